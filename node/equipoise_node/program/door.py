"""Lets a program at its agent, or says in words why that would hang or go wrong."""

import math
import os
from collections.abc import Callable
from threading import get_ident

from equipoise_node.program.baton import Runtime


class Door:
    """Any thread may come in, but only one at a time may wait inside."""

    def __init__(self, name: str, runtime: Runtime, leave: Callable[[], None]) -> None:
        self.is_shut = False
        self.is_waited_at = False
        self._name, self._runtime, self._leave = name, runtime, leave
        self._pid = os.getpid()
        self._inside: set[int] = set()
        self._leaver: int | None = None
        """The thread whose signal handler has shut the door, and which leaves on its way out."""

    def __enter__(self) -> Runtime:
        if (thread := get_ident()) in self._inside or self.is_shut or os.getpid() != self._pid:
            raise self._refusal()
        self._inside.add(thread)
        try:
            return self._runtime.__enter__()
        except BaseException:
            self._inside.remove(thread)
            raise

    def __exit__(self, *_: object) -> None:
        try:
            self._runtime.__exit__()
        finally:
            self._inside.remove(thread := get_ident())
        if thread == self._leaver:
            self._leaver = None
            self._leave()

    def require_no_other(self) -> None:
        """Inside the block."""
        if self.is_shut or self.is_waited_at:
            raise self._refusal()

    def wait(self, is_over: Callable[[], bool], deadline: float = math.inf) -> None:
        """Inside the block, after `require_no_other`. It raises if the door is shut meanwhile."""
        self.is_waited_at = True
        try:
            self._runtime.wait(lambda: self.is_shut or is_over(), deadline)
        finally:
            self.is_waited_at = False
        if self.is_shut:
            raise self._refusal()

    def shut(self) -> bool:
        """Returns whether the caller is to leave now. A forked child shares our socket, so not."""
        if self.is_shut or os.getpid() != self._pid:
            return False
        self.is_shut = True
        if get_ident() in self._inside:
            self._leaver = get_ident()
        return self._leaver is None

    def _refusal(self) -> RuntimeError:
        if os.getpid() != self._pid:
            return RuntimeError(
                f"agent {self._name!r} belongs to the process that joined, and this is a forked "
                "child of it. Hand the child's result to its parent, and make the call there"
            )
        if self.is_shut:
            return RuntimeError(f"agent {self._name!r} has left the network")
        return RuntimeError(
            f"agent {self._name!r} is still in a call or in iterations(), on another thread or "
            "under this signal handler. Make those from one thread at a time: start_mix() mixes "
            "while the program goes on. A signal handler may call only close()"
        )
