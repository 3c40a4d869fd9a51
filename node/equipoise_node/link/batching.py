"""A socket for paho that makes one system call for a burst of packets, and copies little.

paho reads each packet with three calls and writes each with one. Between processes that share
cores those calls, and the wake-ups that they cause, cost more than all the rest of a message.
"""

import itertools
import mmap
import select
import socket
import ssl
import time
from collections import deque
from collections.abc import Iterator

_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_MOST_UNSENT = 64 * 2**20
_LONG = 2**14
"""Data of this size is queued as it is, and shorter data is copied together."""
_LEAST_ROOM = 2**16
"""For each read. It is more than a TLS record, so that none stays half read."""


class BatchingSocket:
    def __init__(self, wrapped: socket.socket) -> None:
        wrapped.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.unsent = 0
        self.has_ended = False
        self.heard_at = 0.0
        self.for_paho = b""
        """What paho's next reads give."""
        self._wrapped = wrapped
        self._queue: deque[bytearray | memoryview] = deque()
        # Its pages cost no memory until they are used, and most agents use only the first.
        self._received = memoryview(mmap.mmap(-1, 2 * _LEAST_ROOM, mmap.MAP_PRIVATE))
        self._start = self._end = 0
        self._is_blocked = False
        self._bell: socket.socket | None = None
        self._poller = select.poll()  # select() fails above descriptor 1023
        self._poller.register(wrapped, select.POLLIN)

    def heed(self, bell: socket.socket) -> None:
        """Whatever comes on this other socket ends the wait in `transfer`."""
        self._bell = bell
        self._poller.register(bell, select.POLLIN)

    def transfer(self, seconds: float) -> None:
        """Send what is unsent, and wait this long for more to read."""
        if self.unsent:
            self.flush()
        if self.has_ended or not (ready := self._poller.poll(1000 * max(seconds, 0))):
            return
        if self._bell and (self._bell.fileno(), select.POLLIN) in ready:
            self._bell.recv(4096)
        if self._start == self._end:
            self._start = self._end = 0
        elif len(self._received) - self._end < _LEAST_ROOM:
            self._make_room(0)
        try:
            size = self._wrapped.recv_into(self._received[self._end :])
        except _WOULD_BLOCK:
            return
        except OSError:
            size = 0
        self._end += size
        self.has_ended, self.heard_at = not size, time.monotonic()

    def packets(self) -> Iterator[tuple[memoryview, int]]:
        """Each whole packet, and the size of its fixed header. A view lasts until the next."""
        data, end = self._received, self._end
        while (at := self._start + 1) < end:
            size, shift = data[at] & 127, 7
            while data[at] > 127:
                self.has_ended |= shift > 21
                if (at := at + 1) == end or shift > 21:
                    return
                size, shift = size | (data[at] & 127) << shift, shift + 7
            start, stop = self._start, at + 1 + size
            if stop > end:
                if stop + _LEAST_ROOM > len(data):
                    self._make_room(stop - start)
                return
            self._start = stop
            yield data[start:stop], at + 1 - start

    def _make_room(self, packet_size: int) -> None:
        rest = self._received[self._start : self._end]
        if (size := max(packet_size, len(rest)) + _LEAST_ROOM) > len(self._received):
            self._received = memoryview(bytearray(size + min(3 * size, 2**20)))
            # Once glibc has freed so large a block, it stops handing smaller ones back to the
            # kernel, which would then have to clear every page of every long letter anew.
            bytes(30 * 2**20)
        self._received[: len(rest)] = rest
        self._start, self._end = 0, len(rest)

    def queue(self, head: bytes | bytearray, body: bytes = b"") -> None:
        """One packet. If too much is unsent, it counts as lost, and is asked for again."""
        if self.unsent >= _MOST_UNSENT:
            return
        self.unsent += len(head) + len(body)
        queue = self._queue
        if not queue or type(last := queue[-1]) is not bytearray:
            queue.append(last := bytearray())
        last += head
        if len(body) < _LONG:
            last += body
        else:
            queue.append(memoryview(body))

    def flush(self) -> None:
        queue, wrapped, is_blocked = self._queue, self._wrapped, False
        try:
            while queue and not self.has_ended:
                if len(queue) == 1 or isinstance(wrapped, ssl.SSLSocket):
                    sent = wrapped.send(queue[0])
                else:
                    sent = wrapped.sendmsg(itertools.islice(queue, 64))
                self.unsent -= sent
                while queue and sent >= len(queue[0]):
                    sent -= len(queue.popleft())
                if sent:
                    queue[0] = memoryview(queue[0])[sent:]
        except _WOULD_BLOCK:
            is_blocked = True
        except OSError:
            self.has_ended = True
        if is_blocked != self._is_blocked and not self.has_ended:
            self._is_blocked = is_blocked
            self._poller.modify(wrapped, select.POLLIN | select.POLLOUT * is_blocked)

    def drain(self, deadline: float) -> None:
        """Send the rest, and pass over what comes, until the other side hangs up."""
        while not self.has_ended and (left := deadline - time.monotonic()) > 0:
            self._start = self._end
            self.transfer(left)

    # What follows is the interface that paho asks of a socket.

    def recv(self, buffer_size: int) -> bytes:
        data, self.for_paho = self.for_paho[:buffer_size], self.for_paho[buffer_size:]
        return data

    def send(self, buffer: bytes | bytearray) -> int:
        self.queue(buffer)
        return len(buffer)

    def close(self) -> None:
        self.has_ended = True
        self._wrapped.close()

    def fileno(self) -> int:
        return self._wrapped.fileno()

    def setblocking(self, flag: bool) -> None:
        self._wrapped.setblocking(flag)
