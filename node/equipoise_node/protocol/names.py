"""Names of agents and quantities: their order, and their spelling inside topics and file names."""

import hashlib
import re
from collections.abc import Iterable

MAX_NAME_LENGTH = 200
_MOST_IN_QUANTITY = 64

_DIGIT_RUN = re.compile(r"([0-9]+)")
_UNSAFE_BYTE = re.compile(rb"[^A-Za-z0-9]")
_ESCAPED_BYTE = re.compile(rb"_([0-9a-f]{2})")
_PLAIN_SLUG = re.compile(r"[a-z0-9]{1,24}")


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sort key that puts 2 before 10. The name itself parts "01" from "1"."""
    parts = _DIGIT_RUN.split(name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def in_order(names: Iterable[str]) -> tuple[str, ...]:
    """The names in the one order that every part of Equipoise uses."""
    return tuple(sorted(names, key=natural_key))


def quantity_name(text: str) -> str:
    """Raises ValueError. With no comma in it, every name can be given to `--quantities`."""
    is_line = text.isprintable() and text == text.strip() and "," not in text
    if not is_line or not 0 < len(text) <= _MOST_IN_QUANTITY:
        raise ValueError(
            f"a quantity's name has 1 to {_MOST_IN_QUANTITY} characters, with no comma, "
            f"and no space at its ends; not {text!r:.80}"
        )
    return text


def escape(name: str) -> str:
    """One topic level: ASCII letters and digits stay, every other UTF-8 byte becomes `_xx`."""
    return _UNSAFE_BYTE.sub(lambda found: b"_%02x" % found[0][0], name.encode()).decode()


def unescape(level: str) -> str:
    """The name that `escape` turned into `level`. Raises ValueError if there is none."""
    name = _ESCAPED_BYTE.sub(lambda found: bytes([int(found[1], 16)]), level.encode()).decode()
    if escape(name) != level:
        raise ValueError(f"{level!r} is not an escaped name")
    return name


def slug(name: str) -> str:
    """A short spelling for files, hosts and containers, distinct even where case is ignored."""
    if _PLAIN_SLUG.fullmatch(name):
        return name
    hint = "-".join(re.findall(r"[a-z0-9]+", name.lower()))[:20].strip("-")
    return f"{hint or 'x'}-{hashlib.sha256(name.encode()).hexdigest()[:10]}"
