"""A socket for paho that makes one system call for a burst of packets.

paho reads each packet with three calls and writes each with one. Between processes that share
cores those calls, and the wake-ups that they cause, cost more than all the rest of a message.
"""

import io
import select
import socket
import ssl
import time

_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_MOST_UNSENT = 64 * 2**20


class BatchingSocket:
    def __init__(self, wrapped: socket.socket) -> None:
        wrapped.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.unsent = bytearray()
        self._wrapped = wrapped
        self._received = io.BytesIO()
        self._size = 0
        self._ended = False
        self._bell: socket.socket | None = None
        self._poller = select.poll()  # select() fails above descriptor 1023
        self._poller.register(wrapped, select.POLLIN)

    def heed(self, bell: socket.socket) -> None:
        """Whatever comes on this other socket ends the wait in `transfer`."""
        self._bell = bell
        self._poller.register(bell, select.POLLIN)

    def transfer(self, seconds: float) -> None:
        """Send what is unsent, and wait this long for more to read. paho must have read all."""
        if self.unsent:
            self.flush()
        if self._ended or not (ready := self._poller.poll(1000 * seconds if seconds > 0 else 0)):
            return
        if self._bell and (self._bell.fileno(), select.POLLIN) in ready:
            self._bell.recv(4096)
        try:
            data = self._wrapped.recv(65536)  # more than a TLS record, so none stays half read
        except _WOULD_BLOCK:
            return
        except OSError:
            data = b""
        self._received, self._size, self._ended = io.BytesIO(data), len(data), not data

    def has_more(self) -> bool:
        return self._received.tell() < self._size or self._ended

    def flush(self) -> None:
        if self._ended:
            return
        try:
            while self.unsent:
                del self.unsent[: self._wrapped.send(self.unsent)]
            self._poller.modify(self._wrapped, select.POLLIN)
        except _WOULD_BLOCK:
            self._poller.modify(self._wrapped, select.POLLIN | select.POLLOUT)
        except OSError:
            self._ended = True

    def drain(self, deadline: float) -> None:
        """Send the rest, and pass over what comes, until the other side hangs up."""
        while not self._ended and (left := deadline - time.monotonic()) > 0:
            self.transfer(left)

    # What follows is the interface that paho asks of a socket.

    def recv(self, buffer_size: int) -> bytes:
        data = self._received.read(buffer_size)
        if not data and not self._ended:
            raise BlockingIOError
        return data

    def send(self, buffer: bytes | bytearray) -> int:
        if len(self.unsent) < _MOST_UNSENT:  # otherwise it counts as lost, and is asked for again
            self.unsent += buffer
        return len(buffer)

    def close(self) -> None:
        self._ended = True
        self._wrapped.close()

    def fileno(self) -> int:
        return self._wrapped.fileno()

    def setblocking(self, flag: bool) -> None:
        self._wrapped.setblocking(flag)
