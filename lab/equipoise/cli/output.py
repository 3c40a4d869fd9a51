"""What every command shares: exit statuses, and results and notes on the right stream."""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from typer import Exit

from equipoise.backends.signals import descriptor_of, write
from equipoise.errors import InputError
from equipoise.wording import printable

DONE, NO, BAD_INPUT, UNFINISHED = 0, 1, 2, 3


def exit_status(status: str) -> int:
    """For a run's status."""
    return {"infeasible": NO, "unfinished": UNFINISHED, "invalid": UNFINISHED}.get(status, DONE)


@contextmanager
def unfinished_on(*kinds: type[Exception]) -> Iterator[None]:
    """For errors that are no fault of the input, such as a broker that cannot be reached."""
    try:
        yield
    except kinds as error:
        note(f"error: {error}")
        raise Exit(UNFINISHED) from None


def discard_closed_streams() -> None:
    """After `>&-`, the next file to be opened would take the stream's place, and get its text."""
    for descriptor, name in (1, "stdout"), (2, "stderr"):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
            os.set_inheritable(descriptor, True)
            setattr(sys, name, os.fdopen(descriptor, "w", errors="backslashreplace", closefd=False))


def say(text: str) -> None:
    """Print part of a result, on standard output."""
    _write(printable(text))


def note(text: str) -> None:
    """Print a note, a warning or an error, on standard error."""
    if (descriptor := descriptor_of(sys.stderr)) is None:
        print(printable(text), file=sys.stderr)
    else:
        write(descriptor, f"{printable(text)}\n".encode(sys.stderr.encoding, "backslashreplace"))


def say_json(document: Mapping[str, object]) -> None:
    _write(json.dumps(document, allow_nan=False))


def _write(line: str) -> None:
    """A reader that has left, as `head` does, changes neither the work nor the exit status."""
    try:
        print(line, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write to standard output: {error.strerror}") from None
