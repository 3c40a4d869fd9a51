"""Applies patterns in a process of their own, which the kernel ends if one takes too long.

A regular expression can take years on a short text. In this process it would stop every thread,
and nothing could interrupt it. The libraries that promise linear time are compiled, and a bundle
for Pis holds only Python.
"""

import marshal
import subprocess
import sys
import threading
import time
from contextlib import suppress

_MOST_SECONDS = 0.1
"""Of processor time, for one text."""
_REST = 9
"""A source rests for so many times the processor time that its pattern took."""
_CHILD = f"""
import marshal, re, signal, sys, time
while sys.stdin.buffer.peek(1):
    pattern, text = marshal.load(sys.stdin.buffer)
    pattern, began = re.compile(pattern), time.process_time()
    signal.setitimer(signal.ITIMER_PROF, {_MOST_SECONDS})
    found = pattern.search(text)
    signal.setitimer(signal.ITIMER_PROF, 0)
    group = next((each for each in found.groups() if each is not None), None) if found else None
    marshal.dump((group, time.process_time() - began), sys.stdout.buffer)
    sys.stdout.flush()
"""


class Patterns:
    """The process starts with the first search, and ends with the agent."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def search(self, pattern: str, text: str) -> str | None:
        """The first group that takes part in the first match. Raises TimeoutError or OSError."""
        with self._lock:
            answer = self._ask(pattern, text)
        group, seconds = answer or (None, _MOST_SECONDS)
        time.sleep(_REST * seconds)
        if answer is None:
            raise TimeoutError
        return group

    def close(self) -> None:
        with self._lock:
            self._end()

    def _ask(self, pattern: str, text: str) -> tuple[str | None, float] | None:
        child = self._child = self._child or subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _CHILD],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            process_group=0,  # Ctrl-C is for the agent
        )
        assert child.stdin is not None and child.stdout is not None
        try:
            marshal.dump((pattern, text), child.stdin)
            child.stdin.flush()
            group, seconds = marshal.load(child.stdout)
        except (EOFError, OSError):
            self._end()
            return None
        return group, seconds

    def _end(self) -> None:
        if self._child:
            with suppress(OSError), self._child as child:
                child.kill()
        self._child = None
