"""The page's socket, and the names under which it answers."""

import ipaddress
import os
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from equipoise.errors import InputError
from equipoise.watch.options import USUAL_PORT, Page, in_url

_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::[0-9]+)?", re.ASCII)


class Listener:
    def __init__(self, bound: socket.socket, page: Page) -> None:
        self.socket = bound
        address = ipaddress.ip_address(page.host)
        shown = "127.0.0.1" if page.host == "0.0.0.0" else "::1" if page.host == "::" else page.host
        self.url = f"http://{in_url(shown)}:{bound.getsockname()[1]}/"
        self._is_private = address.is_loopback
        self._names = {"localhost", *filter(None, (page.allow_host or "").split(","))}
        if not self._is_private:
            self._names.add(socket.gethostname().lower())

    def answers_to(self, host_header: str) -> bool:
        """Any web site can point its own name at this machine, and have a browser read from it.

        That cannot be done with an address. The port does not count, as a tunnel changes it.
        """
        if not (found := _HOST_HEADER.fullmatch(host_header.lower())):
            return False
        host = found[1] or found[2]
        with suppress(ValueError):
            if ipaddress.ip_address(host).is_loopback or not self._is_private:
                return True
        return host in self._names


@contextmanager
def listening(page: Page) -> Iterator[Listener]:
    """Raises InputError."""
    with _bound(page.host, [USUAL_PORT, 0] if page.port is None else [page.port]) as bound:
        yield Listener(bound, page)


def _bound(host: str, ports: list[int]) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in ports:
        try:
            return socket.create_server((host, port), family=family)
        except OSError as error:
            cause = os.strerror(error.errno).lower() if error.errno else str(error)
    raise InputError(
        f"cannot listen on {in_url(host)}:{ports[0]}: {cause}; choose another --port or --host"
    )
