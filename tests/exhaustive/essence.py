"""What a machine's state comes to, so that a state which is reached twice is known again."""

from collections import deque
from fractions import Fraction
from hashlib import blake2b
from random import Random
from types import FunctionType, MethodType

_PLAIN = {type(None), bool, int, float, str, bytes, Fraction}
_TALLIES = {"resends", "restarts", "_lag"}
"""They only go into a run's report. Left in, no two ways of recovering would ever meet again."""


def essence(thing):
    """Equal if all attributes are, to any depth. The order of a dictionary does not count."""
    visited = {}

    def spelled(x):
        kind = type(x)
        if kind in _PLAIN:
            return repr(x)
        if isinstance(x, tuple | list | deque):
            return f"{kind.__name__}[{','.join(map(spelled, x))}]"
        if isinstance(x, set | frozenset):
            return f"{{{','.join(sorted(map(spelled, x)))}}}"
        if isinstance(x, dict):
            return f"{{{','.join([f'{key!r}:{spelled(x[key])}' for key in sorted(x, key=repr)])}}}"
        if isinstance(x, type | FunctionType):
            return x.__qualname__
        if kind is MethodType:
            return f"{spelled(x.__self__)}.{x.__name__}"
        if kind is Random:
            return str(hash(x.getstate()[1]))
        if id(x) in visited:
            return f"@{visited[id(x)]}"
        visited[id(x)] = len(visited)
        if not hasattr(x, "__dict__"):
            return spelled(x.__reduce__())
        return kind.__name__ + spelled({k: v for k, v in vars(x).items() if k not in _TALLIES})

    return blake2b(spelled(thing).encode(), digest_size=16).digest()
