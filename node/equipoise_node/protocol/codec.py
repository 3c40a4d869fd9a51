"""A payload is a CRC-32 of topic and content, then msgpack `[version, type, fields]`."""

from functools import lru_cache
from typing import Any

from equipoise_node.protocol.checksum import crc32
from equipoise_node.protocol.messages import CARRIED, Letter, Message
from equipoise_node.protocol.schema import Reader, reader_of
from equipoise_node.protocol.standing import Piece
from equipoise_node.protocol.topics import Kind
from equipoise_node.protocol.values import Malformed, pack, unpack

VERSION = 1
MAX_PAYLOAD = 4 * 2**20
MAX_BODY = MAX_PAYLOAD - 1024
"""The largest value that still fits a payload with its envelope."""

_LONG = 2**14
_TAGS = {cls: cls.__name__.lower() for carried in CARRIED.values() for cls in carried}


def _at_a_glance(cls: type[Letter | Piece]) -> Reader:
    """Most of all traffic is letters and pieces without a stamp, which are checked more quickly."""
    usual = [int] * (len(cls._fields) - 2) + [bytes, type(None)]
    read_any = reader_of(cls)

    def read(fields: Any) -> Any:
        if type(fields) is tuple and [*map(type, fields)] == usual:
            numbers = fields[:-2]
            if min(numbers) >= 0 and max(numbers) < 2**64:
                return tuple.__new__(cls, fields)
        return read_any(fields)

    return read


_QUICK: dict[type, Reader] = {Letter: _at_a_glance(Letter), Piece: _at_a_glance(Piece)}
_READERS = {
    kind: {_TAGS[cls]: _QUICK.get(cls) or reader_of(cls) for cls in carried}
    for kind, carried in CARRIED.items()
}


class OtherVersion(Malformed):
    def __init__(self, version: int) -> None:
        super().__init__(f"protocol version {version}, not {VERSION}")
        self.version = version


def encode(topic: str, message: Message) -> bytes:
    return b"".join(Encoder().parts(topic, message))


class Encoder:
    """A message that goes to several topics in a row is packed once, and summed once."""

    def __init__(self) -> None:
        self._message: Message | None = None
        self._content, self._sum = b"", 0

    def parts(self, topic: str, message: Message) -> tuple[bytes, bytes]:
        """The checksum and the content."""
        if message is not self._message:
            self._message, self._content = message, pack((VERSION, _TAGS[type(message)], message))
            self._sum = crc32(self._content) if len(self._content) >= _LONG else 0
        content = self._content
        if len(content) < _LONG:
            return crc32(content, _sum_of(topic)).to_bytes(4, "big"), content
        return (self._sum ^ _share_of(topic, len(content))).to_bytes(4, "big"), content


@lru_cache(maxsize=1024)
def _sum_of(topic: str) -> int:
    return crc32(topic.encode())


@lru_cache(maxsize=1024)
def _share_of(topic: str, size: int) -> int:
    """What the topic adds to the checksum of any content of this size. A CRC is linear."""
    zeros = bytes(size)
    return crc32(zeros, _sum_of(topic)) ^ crc32(zeros)


def decode(topic: str, kind: Kind, payload: bytes) -> Message:
    """The message, checked in full. Raises Malformed, and nothing else, for any other bytes."""
    if len(payload) > MAX_PAYLOAD:
        raise Malformed(f"{len(payload)} bytes, and the limit is {MAX_PAYLOAD}")
    content = memoryview(payload)[4:]
    if crc32(content, _sum_of(topic)).to_bytes(4, "big") != payload[:4]:
        raise Malformed("wrong checksum")
    envelope = unpack(content)
    if type(envelope) is not tuple or len(envelope) != 3 or type(envelope[1]) is not str:
        raise Malformed("not [version, type, fields]")
    version, tag, fields = envelope
    if type(version) is int and version != VERSION:
        raise OtherVersion(version)
    if version != VERSION:
        raise Malformed(f"not protocol version {VERSION}")
    read = _READERS[kind].get(tag)
    if read is None:
        raise Malformed(f"a {kind} topic carries no {tag[:20]!r}")
    message: Message = read(fields)
    return message


def damage(payload: bytes, bit: int) -> bytes:
    """The payload with one bit flipped, as a `corrupt` fault leaves it."""
    damaged = bytearray(payload)
    damaged[bit // 8 % len(damaged)] ^= 1 << bit % 8
    return bytes(damaged)
