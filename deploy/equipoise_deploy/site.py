"""All that the plan needs to know of the place where the services run."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from equipoise_node.link.endpoint import Endpoint

Keep = Callable[[str, str], str]
"""Gets the name of a credential and a new secret, and returns the secret to use."""


class Paths(NamedTuple):
    """As one service sees them."""

    private: str
    """Goes before the name of each file that only it may read."""
    state: str
    """The folder that it may write."""
    home: str = ""
    """The folder with its other files."""
    code: str = ""
    """The folder or archive with the package `equipoise_node`."""
    is_on_path: bool = False
    """Whether a program finds that code with no PYTHONPATH of ours, which would replace its own."""


class Site(NamedTuple):
    broker: Endpoint
    """How the services reach it."""
    paths: Callable[[str], Paths]
    keep: Keep
    is_nats: bool = False
    routes: Sequence[str] = ()
    """Of a cluster: the `HOST:PORT` at which each server hears from the others."""
    is_loopback: bool = False
    authority: str = ""
    identity: str = ""
    """With TLS: what the clients trust, and the broker's key and certificate."""
