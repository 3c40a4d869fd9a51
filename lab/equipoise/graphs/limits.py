"""How much input Equipoise takes, and the error that a reader raises for the rest."""

MAX_BYTES = 100_000_000
MAX_VERTICES = 200_000
MAX_EDGES = 2_000_000
MAX_DEPTH = 100
MAX_ARCHIVES = 2
MAX_MEMBERS = 10_000
MAX_CELLS = 10_000_000
# Together these keep every number under the 4,300 digits that Python will print.
MAX_EXPONENT = 1000
MAX_DIGITS = 2000


class Unreadable(Exception):
    """Why input cannot be used. Whoever opened it adds its name and raises InputError."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line

    def about(self, name: str, line: int | None = None) -> str:
        """The one line for the user. `line` stands in if the cause came without one."""
        line = self.line or line
        return f"{name}, line {line}: {self}" if line else f"{name}: {self}"


def shown(value: object) -> str:
    """A piece of the input, quoted and cut short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def check_size(*, vertices: int = 0, edges: int = 0) -> None:
    """Refuse a graph that has, or merely claims, more than the limits."""
    if vertices > MAX_VERTICES:
        raise Unreadable(f"more vertices than the limit of {MAX_VERTICES:,}")
    if edges > MAX_EDGES:
        raise Unreadable(f"more edges than the limit of {MAX_EDGES:,}")


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise Unreadable(f"larger than the limit of {MAX_BYTES // 10**6} MB, unpacked")


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise Unreadable(f"nesting deeper than the limit of {MAX_DEPTH}")
