"""What `exchange` carries: msgpack, with extension types so that a value comes back as it went.

Nothing is unpickled. An array is its type, its shape and its bytes.
"""

import importlib
import sys
from fractions import Fraction
from typing import Any

import msgpack

from equipoise_node.program.numbers import array_of, unmasked
from equipoise_node.protocol import values

_EXACT, _TUPLE, _COMPLEX, _ARRAY, _SCALAR, _TENSOR = range(16, 22)
_PLAIN_KINDS = "biufcSU"


def wrap(message: Any) -> bytes:
    """Raises TypeError or ValueError."""
    data: bytes = msgpack.packb(message, default=_extend, strict_types=True)
    return data


def unwrap(data: bytes | memoryview) -> Any:
    """Raises ValueError."""
    try:
        return msgpack.unpackb(data, ext_hook=_restore, strict_map_key=False)
    except (TypeError, AttributeError, RecursionError, ImportError) as error:
        raise ValueError(str(error)) from None


def _extend(x: Any) -> Any:
    numpy, torch = sys.modules.get("numpy"), sys.modules.get("torch")
    if numpy and isinstance(x, numpy.ndarray | numpy.generic) and x.dtype.kind in _PLAIN_KINDS:
        flat = _flat(unmasked(x, "a part of the message"))
        return msgpack.ExtType(_ARRAY if isinstance(x, numpy.ndarray) else _SCALAR, flat)
    if torch and isinstance(x, torch.Tensor):
        return msgpack.ExtType(_TENSOR, _flat(array_of(x), str(x.dtype).removeprefix("torch.")))
    if type(x) in (int, Fraction):
        return msgpack.ExtType(_EXACT, values.pack(x))
    if isinstance(x, tuple):
        return msgpack.ExtType(_TUPLE, wrap(list(x)))
    if isinstance(x, complex):
        return msgpack.ExtType(_COMPLEX, wrap([x.real, x.imag]))
    for plain in (dict, list, int, float):
        if issubclass(type(x), plain):
            return plain(x)
    raise TypeError(f"a {type(x).__name__} cannot be sent")


def _flat(array: Any, *more: str) -> bytes:
    return wrap([array.dtype.str, list(array.shape), array.tobytes(), *more])


def _restore(code: int, data: bytes) -> Any:
    if code == _EXACT:
        return values.unpack(data)
    parts = unwrap(data)
    if code in (_TUPLE, _COMPLEX):
        return tuple(parts) if code == _TUPLE else complex(*parts)
    dtype, shape, content, *more = parts
    # NumPy refuses to make objects from bytes.
    array = importlib.import_module("numpy").frombuffer(content, dtype).reshape(shape).copy()
    if code == _TENSOR:
        torch = importlib.import_module("torch")
        return torch.from_numpy(array).to(getattr(torch, *more))
    return array[()] if code == _SCALAR else array
