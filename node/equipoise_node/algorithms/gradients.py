"""How a user's gradient function is called: with tuples, or with arrays if it asks for them."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from equipoise_node.algorithm import CannotContinue
from equipoise_node.algorithms.vectors import Vector, as_vector, numpy
from equipoise_node.floats import Floats

Gradient = Callable[[Any, Any], Iterable[float]]

_Function = TypeVar("_Function", bound=Gradient)


def takes_arrays(gradient: _Function) -> _Function:
    """Marks a gradient function that wants x, and the numbers in its data, as NumPy arrays."""
    gradient.takes_arrays = True  # type: ignore[attr-defined]
    return gradient


def bound(gradient: Gradient, data: Any) -> Callable[[Vector], Vector]:
    """The gradient of one agent's function, given its data as it arrived."""
    if not getattr(gradient, "takes_arrays", False):
        plain = _as_tuples(data)
        return lambda x: as_vector(gradient(tuple(x), plain))
    if not numpy():
        raise CannotContinue("its gradient takes arrays, but NumPy is not installed there")
    arrays = _as_arrays(data)
    return lambda x: as_vector(gradient(numpy().array(x), arrays))


def _as_tuples(value: Any) -> Any:
    if type(value) is dict:
        return {key: _as_tuples(each) for key, each in value.items()}
    if type(value) is tuple:
        return tuple(map(_as_tuples, value))
    return tuple(value) if type(value) is Floats else value


def _as_arrays(value: Any) -> Any:
    """They cannot be written to, since a change would be lost when an agent restarts."""
    if type(value) is dict:
        return {key: _as_arrays(each) for key, each in value.items()}
    if type(value) is tuple:
        value = tuple(map(_as_arrays, value))
        kinds = {(type(each), getattr(each, "shape", ())) for each in value}
        are_rows = len(kinds) == 1 and isinstance(value[0], numpy().ndarray)
        if not (are_rows or kinds <= {(float, ()), (int, ()), (bool, ())}):
            return value
    elif type(value) is not Floats:
        return value
    array = numpy().asarray(value)
    array.flags.writeable = False
    return array
