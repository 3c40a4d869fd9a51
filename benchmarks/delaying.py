"""A relay on loopback that makes its clients seem far away."""

import queue
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


@contextmanager
def delayed(port: int, seconds: float) -> Iterator[int]:
    """A port that leads to this one. All that a client sends comes so much later."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        _start(_accept, listener, port, seconds)
        yield listener.getsockname()[1]


def _accept(listener: socket.socket, port: int, seconds: float) -> None:
    while True:
        client, server = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
        for source, sink, delay in ((client, server, seconds), (server, client, 0.0)):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            held: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
            _start(_read, source, held, delay)
            _start(_write, sink, held)


def _read(
    source: socket.socket, held: "queue.SimpleQueue[tuple[float, bytes]]", delay: float
) -> None:
    while data := source.recv(65536):
        held.put((time.monotonic() + delay, data))


def _write(sink: socket.socket, held: "queue.SimpleQueue[tuple[float, bytes]]") -> None:
    while True:
        due, data = held.get()
        time.sleep(max(0.0, due - time.monotonic()))
        sink.sendall(data)


def _start(work: Callable[..., None], *arguments: object) -> None:
    def quietly() -> None:
        with suppress(OSError):
            work(*arguments)

    threading.Thread(target=quietly, daemon=True).start()
