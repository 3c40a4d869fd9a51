"""What every command shares: exit statuses, and results and notes on the right stream."""

import json
import sys
from collections.abc import Mapping

DONE, NO, BAD_INPUT, UNFINISHED = 0, 1, 2, 3


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a name cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(text: str) -> None:
    """Print part of a result, on standard output."""
    print(printable(text))


def note(text: str) -> None:
    """Print a note, a warning or an error, on standard error."""
    print(printable(text), file=sys.stderr)


def say_json(document: Mapping[str, object]) -> None:
    print(json.dumps(document, allow_nan=False))
