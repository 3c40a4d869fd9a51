"""A journal on disk: a header line, then records, each with its length and two checksums.

The first record stands alone: it is a snapshot, or the start of a run. It is written to a new
file that then takes the journal's place, so a crash leaves either the old journal or the new.
"""

import fcntl
import os
import struct
from pathlib import Path
from typing import NamedTuple

from equipoise_node.protocol.checksum import crc32
from equipoise_node.protocol.machine import Record
from equipoise_node.protocol.values import Malformed, pack, unpack

HEADER = b"equipoise journal 2\n"
_READABLE = (b"equipoise journal 1\n", HEADER)
"""The two differ only in their snapshots, which say what they are."""
SNAPSHOT_BYTES = 256 * 1024

_FRAME = struct.Struct(">III")  # length, CRC of the record, CRC of those two


class JournalError(Exception):
    """The journal cannot be used. The message names the file and the cause."""


class Contents(NamedTuple):
    records: list[Record]
    size: int
    """Where the last whole record ends. What follows is a torn write."""


def frame(record: Record) -> bytes:
    data = pack(record)
    head = struct.pack(">II", len(data), crc32(data))
    return head + crc32(head).to_bytes(4, "big") + data


def read(data: bytes) -> Contents:
    """Raises Malformed for anything but whole records and, perhaps, the start of one more."""
    if not data.startswith(_READABLE):
        newer = data.startswith(HEADER[:-2]) and len(data) >= len(HEADER)
        raise Malformed("a newer Equipoise wrote it" if newer else "it has no journal's header")
    records: list[Record] = []
    offset = len(HEADER)
    while offset + _FRAME.size <= len(data):
        length, checksum, head_checksum = _FRAME.unpack_from(data, offset)
        if crc32(data[offset : offset + 8]) != head_checksum:
            raise Malformed(f"record {len(records) + 1} has a damaged length")
        body = data[offset + _FRAME.size : offset + _FRAME.size + length]
        if len(body) < length:
            break
        if crc32(body) != checksum:
            raise Malformed(f"record {len(records) + 1} fails its checksum")
        records.append(unpack(body))
        offset += _FRAME.size + length
    return Contents(records, offset)


class Journal:
    """Holds the file, and a lock that keeps a second process away from it."""

    def __init__(self, path: Path, *, fsync: bool) -> None:
        self.path = path
        self.records: list[Record] = []
        """What the journal held when it was opened."""
        self.damage = ""
        """What was wrong with it then, in words."""
        self._fsync = fsync
        self._size = 0
        self._limit = SNAPSHOT_BYTES
        self._descriptor: int | None = None
        try:
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._lock = os.open(path.with_suffix(".lock"), os.O_CREAT | os.O_RDWR, 0o600)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if path.exists():
                self._load()
        except BlockingIOError:
            os.close(self._lock)
            raise JournalError(f"it is running twice: another process holds {path}") from None
        except OSError as error:
            raise JournalError(f"cannot open its journal {path}: {error.strerror}") from None

    def _load(self) -> None:
        data = self.path.read_bytes()
        try:
            self.records, self._size = read(data)
        except Malformed as error:
            kept = self.path.replace(self.path.with_suffix(".damaged"))
            self.damage = f"its journal cannot be read: {error}; the file is kept as {kept}"
            return
        self._descriptor = os.open(self.path, os.O_WRONLY | os.O_APPEND)
        if self._size < len(data):
            # Nothing is sent before its record is whole, so a crash in mid-write loses nothing.
            # If a power cut took more, the clock's memory of this service gives it away.
            self.damage = f"its journal {self.path} was torn after record {len(self.records)}"
            os.ftruncate(self._descriptor, self._size)

    @property
    def wants_snapshot(self) -> bool:
        return self._size > self._limit

    def postpone_snapshot(self) -> None:
        self._limit = 2 * self._size

    def append(self, records: list[Record]) -> None:
        data = b"".join(map(frame, records))
        try:
            assert self._descriptor is not None, "the first record is always a fresh one"
            self._write(self._descriptor, data)
        except OSError as error:
            raise self._unwritable(error) from None
        self._size += len(data)

    def replace(self, record: Record) -> None:
        data = HEADER + frame(record)
        draft = self.path.with_suffix(".new")
        try:
            if self._descriptor is not None:
                os.close(self._descriptor)
                self._descriptor = None
            self._descriptor = os.open(draft, os.O_CREAT | os.O_TRUNC | os.O_WRONLY, 0o600)
            self._write(self._descriptor, data)
            draft.replace(self.path)
            if self._fsync:
                folder = os.open(self.path.parent, os.O_RDONLY)
                os.fsync(folder)
                os.close(folder)
        except OSError as error:
            raise self._unwritable(error) from None
        self._size, self._limit = len(data), max(SNAPSHOT_BYTES, 4 * len(data))

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        os.close(self._lock)

    def _write(self, descriptor: int, data: bytes) -> None:
        while data:
            data = data[os.write(descriptor, data) :]
        if self._fsync:
            os.fsync(descriptor)

    def _unwritable(self, error: OSError) -> JournalError:
        return JournalError(f"it cannot write its journal {self.path}: {error.strerror}")
