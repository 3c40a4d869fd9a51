"""What a reader was told, and what it has to tell: its remarks and its doubts."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.options import Reading
from equipoise.wording import counted, listing

T = TypeVar("T")


class Findings:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.format = ""
        """The `--format` that would confirm the reading. Values have none."""
        self.remarks: list[str] = []
        """What was assumed or left out, where no other reading is plausible."""
        self.doubts: list[str] = []
        """Each gives the reading that was taken, another one, and the option that settles it."""

    def tell(self, count: int, noun: str, fate: str) -> None:
        """Remark on what became of so many things, unless there were none."""
        if count:
            self.remarks.append(f"{counted(count, noun)} {fate}")

    def choose(self, parts: Mapping[str, T], fitting: Iterable[str], noun: str, flag: str) -> T:
        """The first of the `fitting` sheets or arrays of a file, with a doubt if there are more."""
        first, *others = fitting
        if others:
            self.doubts.append(
                f"the {noun} {shown(first)} was read, but {quoted(others)} could be meant; "
                f"name one with {flag}"
            )
        elif len(parts) > 1:
            self.remarks.append(f"from the {noun} {shown(first)}")
        return parts[first]


def named_part(parts: Mapping[str, object], name: str, noun: str) -> str:
    """The key of the sheet or array that the user asked for."""
    alike = (key for key in parts if key.strip().casefold() == str(name).strip().casefold())
    if (key := name if name in parts else next(alike, None)) is None:
        raise Unreadable(f"no {noun} with data is called {shown(name)}; it has {quoted(parts)}")
    return key


def quoted(names: Iterable[str]) -> str:
    return listing([shown(name) for name in names])
