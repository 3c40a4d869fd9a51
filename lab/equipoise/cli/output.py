"""What every command shares: exit statuses, and results and notes on the right stream."""

import json
import os
import sys
from collections.abc import Mapping

from equipoise.errors import InputError
from equipoise.wording import printable

DONE, NO, BAD_INPUT, UNFINISHED = 0, 1, 2, 3


def exit_status(status: str) -> int:
    """For a run's status."""
    return {"infeasible": NO, "unfinished": UNFINISHED, "invalid": UNFINISHED}.get(status, DONE)


def say(text: str) -> None:
    """Print part of a result, on standard output."""
    _write(printable(text))


def note(text: str) -> None:
    """Print a note, a warning or an error, on standard error."""
    print(printable(text), file=sys.stderr)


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
