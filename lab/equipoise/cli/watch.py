"""`equipoise watch`: a standing network as a live page, and as metrics."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from equipoise.cli.flags import Json
from equipoise.cli.output import note, say, say_json, unfinished_on
from equipoise.cli.status import Way
from equipoise.watch.options import Forwarding, Page, Watching


def watch(
    way: Way,
    page: Page,
    forwarding: Forwarding,
    secret_file: Annotated[
        str | None, Option(metavar="FILE", help="The watcher's password, if there is no folder.")
    ] = None,
    json: Json = False,
) -> None:
    """Serve a live page of a standing network, and its metrics for Prometheus."""
    from equipoise.backends.signals import interruptions
    from equipoise.watch.forward import Forwarder, destination_of
    from equipoise.watch.listener import listening
    from equipoise.watch.service import endpoint_of, keep_watch
    from equipoise_node.link.endpoint import Unreachable

    endpoint = endpoint_of(way.deployment, way.broker, secret_file)
    destination = destination_of(forwarding)
    with listening(page) as listener, interruptions("Stopping.") as interrupted:
        url = listener.url
        if json:
            say_json({"format": 1, "url": url, "metrics": f"{url}metrics"})
        else:
            say(f"Watching at {url} until Ctrl-C.")
        forwarder = Forwarder(destination, endpoint, note) if destination else None
        with unfinished_on(Unreachable):
            keep_watch(endpoint, listener, lambda: bool(interrupted), note, forwarder)


def beside_serve(watching: Watching, stack: ExitStack) -> Callable[[Path], str | None]:
    """Takes the port at once, so that a refusal comes before any agent is started.

    The result starts to watch a folder, until `stack` closes, and returns the page's address.
    """
    if not watching.watch:
        return lambda _: None
    from equipoise.watch.forward import Forwarder, destination_of
    from equipoise.watch.listener import listening
    from equipoise.watch.service import endpoint_of, watch_on_a_thread

    destination = destination_of(watching)
    listener = stack.enter_context(listening(watching))

    def start(folder: Path) -> str:
        endpoint = endpoint_of(str(folder))
        forwarder = Forwarder(destination, endpoint, note) if destination else None
        stack.enter_context(watch_on_a_thread(endpoint, listener, note, forwarder))
        return listener.url

    return start
