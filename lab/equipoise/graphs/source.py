"""From a path to text: standard input, compression and encodings, for graphs and values alike."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from equipoise.graphs.limits import MAX_BYTES, MAX_MEMBERS, Unreadable, check_bytes

_PACKERS: dict[re.Pattern[bytes], Callable[[io.BytesIO], Any]] = {
    re.compile(rb"\x1f\x8b"): gzip.open,
    re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"): bz2.open,
    re.compile(rb"\xfd7zXZ\0"): lzma.open,
}
# UTF-32 comes first, since one of its marks begins with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]+)""")


def name_of(path: str | os.PathLike[str]) -> str:
    return "standard input" if path == "-" else os.fspath(path)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The file's content, unpacked. No more than the limit is ever held."""
    try:
        if path != "-":
            with open(path, "rb") as file:
                content = file.read(MAX_BYTES + 1)
        elif sys.stdin is None:
            raise Unreadable("it is closed")
        else:
            content = sys.stdin.buffer.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise Unreadable(f"cannot read it: {getattr(error, 'strerror', error)}") from None
    return unpacked(content)


def unpacked(content: bytes) -> bytes:
    for magic, unpack in _PACKERS.items():
        if len(content) <= MAX_BYTES and magic.match(content):
            try:
                with unpack(io.BytesIO(content)) as file:
                    content = file.read(MAX_BYTES + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise Unreadable(f"the compressed data is damaged: {error}") from None
            break
    check_bytes(len(content))
    return content


def unzipped(content: bytes) -> dict[str, bytes]:
    """The files in a zip archive. The limit holds for their sum, whatever sizes they claim."""
    members, total = {}, 0
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
            if len(entries) > MAX_MEMBERS:
                raise Unreadable(f"more files in the archive than the limit of {MAX_MEMBERS:,}")
            check_bytes(sum(entry.file_size for entry in entries))
            for entry in entries:
                if entry.flag_bits & 1:
                    raise Unreadable("this archive needs a password; unpack it first")
                # For any other method, zipfile unpacks without bound before it counts.
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise Unreadable("this archive is not packed with deflate; unpack it first")
                with archive.open(entry) as file:
                    members[entry.filename] = file.read(MAX_BYTES - total + 1)
                check_bytes(total := total + len(members[entry.filename]))
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OverflowError, RuntimeError):
        raise Unreadable(
            "this is a damaged workbook or zip archive; save it as CSV, or pack it again"
        ) from None
    return members


def decode(content: bytes, remarks: list[str]) -> str:
    """The text, with its line ends as they are. A guessed encoding is added to `remarks`."""
    if wide := _wide_encoding(content):
        try:
            text = content.decode(wide)
        except UnicodeDecodeError:
            raise Unreadable(f"this is not text, or it is damaged {wide.upper()}") from None
    else:
        text = _decode_narrow(content, remarks)
    # Old DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if not text or text.isspace():
        raise Unreadable("the file is empty")
    return text


def plain_lines(text: str) -> str:
    """The text with one kind of line end. NUL, which no editor writes, means damage."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
    if (at := text.find("\0")) >= 0:
        raise Unreadable("this is not text: it has a NUL byte", text.count("\n", 0, at) + 1)
    return text


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each separator and digit.
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 4 and others.count(0) < len(others) / 20:
            return encoding
    return None


def _decode_narrow(content: bytes, remarks: list[str]) -> str:
    # Text in a legacy code page is hardly ever valid UTF-8, while declarations are often stale.
    try:
        return content.decode()
    except UnicodeDecodeError:
        content = content.removeprefix(codecs.BOM_UTF8)
    if declared := _DECLARED.match(content):
        try:
            return content.decode(declared[1].decode())
        except (LookupError, ValueError):
            pass
    # What is valid UTF-8 stays so: a stray byte must not garble every other accent in the file.
    text = content.decode(errors="surrogateescape")
    remarks.append("bytes that are not UTF-8 read as Windows-1252")
    return text.translate(_WINDOWS_1252)
