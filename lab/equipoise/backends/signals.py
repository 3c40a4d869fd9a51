"""Lets a command end in order after Ctrl-C, even if nobody reads what it prints."""

import io
import os
import select
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

_READER_SECONDS = 1.0
"""After Ctrl-C, a reader that takes nothing for so long is no longer waited for."""

_is_interrupted = False
_unread: set[int] = set()


@contextmanager
def interruptions(words: str) -> Iterator[list[int]]:
    """The first Ctrl-C or SIGTERM lands in the list, so that the run ends in order."""
    global _is_interrupted
    _is_interrupted = False
    _unread.clear()
    caught: list[int] = []

    def handle(number: int, _frame: object) -> None:
        global _is_interrupted
        if caught:
            raise KeyboardInterrupt
        caught.append(number)
        _is_interrupted = True
        # A user's algorithm that never returns would keep the run from ending.
        write(2, f"\n{words} Ctrl-C again quits at once.\n".encode())

    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    earlier = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def descriptor_of(stream: TextIO) -> int | None:
    """None if it is no plain file, as in a notebook."""
    with suppress(io.UnsupportedOperation):
        return stream.fileno() if isinstance(stream, io.TextIOWrapper) else None
    return None


def write(descriptor: int, text: bytes) -> None:
    """It waits for a slow reader until Ctrl-C. One that has left, as `head` does, stops nothing."""
    start = 0
    with suppress(OSError):
        while start < len(text):
            seconds = 0 if descriptor in _unread else _READER_SECONDS
            if select.select([], [descriptor], [], seconds)[1]:
                # A pipe with room takes this much at once. Others may write between our lines.
                most = start + select.PIPE_BUF
                end = text.rfind(b"\n", start, most) + 1 or most
                with suppress(BlockingIOError):
                    start += os.write(descriptor, text[start:end])
            elif _is_interrupted:
                _unread.add(descriptor)
                return
