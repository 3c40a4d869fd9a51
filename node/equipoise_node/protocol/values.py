"""Values as msgpack, with extension types for big integers and fractions."""

from fractions import Fraction
from typing import Any

import msgpack

MAX_DEPTH = 64

_BIG_INTEGER, _FRACTION = 1, 2


class Malformed(ValueError):
    """Bytes that are not what the protocol says. They count as lost."""


def _integer_bytes(number: int) -> bytes:
    return number.to_bytes(number.bit_length() // 8 + 1, "big", signed=True)


def _extend(value: Any) -> Any:
    if isinstance(value, int):
        return msgpack.ExtType(_BIG_INTEGER, _integer_bytes(value))
    if isinstance(value, Fraction):
        top = _integer_bytes(value.numerator)
        data = len(top).to_bytes(4, "big") + top + _integer_bytes(value.denominator)
        return msgpack.ExtType(_FRACTION, data)
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars, without importing NumPy
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be sent")


def _restore(code: int, data: bytes) -> int | Fraction:
    if code == _BIG_INTEGER:
        return int.from_bytes(data, "big", signed=True)
    if code == _FRACTION:
        split = 4 + int.from_bytes(data[:4], "big")
        return Fraction(
            int.from_bytes(data[4:split], "big", signed=True),
            int.from_bytes(data[split:], "big", signed=True),
        )
    raise ValueError(f"unknown extension type {code}")


# A packer is costly to make. One that is in use is off this list, so threads never share one.
_idle_packers: list[Any] = []


def pack(value: Any) -> bytes:
    """Raises TypeError or ValueError for a value that cannot be sent."""
    try:
        packer = _idle_packers.pop()
    except IndexError:
        packer = msgpack.Packer(default=_extend)
    data: bytes = packer.pack(value)
    _idle_packers.append(packer)
    return data


def unpack(data: bytes | memoryview) -> Any:
    """The value, with tuples for arrays."""
    try:
        return msgpack.unpackb(data, ext_hook=_restore, use_list=False, strict_map_key=False)
    except (ValueError, TypeError, ArithmeticError, RecursionError, msgpack.OutOfData) as error:
        raise Malformed(f"not a msgpack value ({str(error) or type(error).__name__})") from None


def unpack_shallow(data: bytes) -> Any:
    """Like `unpack`, for a value from elsewhere: one nested too deep is refused."""
    value = unpack(data)
    if len(data) > MAX_DEPTH:  # each level takes a byte
        level = [value]
        for _ in range(MAX_DEPTH + 1):
            containers = [item for item in level if type(item) in (tuple, dict)]
            if not containers:
                return value
            level = [part for item in containers for part in item]
            level += [part for item in containers if type(item) is dict for part in item.values()]
        raise Malformed(f"nested more than {MAX_DEPTH} deep")
    return value
