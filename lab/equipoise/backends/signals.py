"""Lets a command end in order after Ctrl-C."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def interruptions(words: str) -> Iterator[list[int]]:
    """The first Ctrl-C or SIGTERM lands in the list, so that the run ends in order."""
    caught: list[int] = []

    def handle(number: int, _frame: object) -> None:
        if caught:
            raise KeyboardInterrupt
        caught.append(number)
        # A user's algorithm that never returns would keep the run from ending.
        with suppress(OSError):
            os.write(2, f"\n{words} Ctrl-C again quits at once.\n".encode())

    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    earlier = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
