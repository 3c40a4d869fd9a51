"""The CRC-32 of payloads and journals. zlib-ng gives the same sums, several times sooner."""

try:
    from zlib_ng.zlib_ng import crc32
except ImportError:  # a device need not have it
    from zlib import crc32

__all__ = ["crc32"]
