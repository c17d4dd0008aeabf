"""Bytes to text."""

import codecs
import re
from pathlib import Path

from abm.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def read_bytes(path: Path, most: int) -> bytes:
    """The content, unpacked if it is gzipped."""
    import gzip
    import zlib

    try:
        with path.open("rb") as file:
            zipped = file.peek(2)[:2] == b"\x1f\x8b"
            content = (gzip.GzipFile(fileobj=file) if zipped else file).read(most + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', None) or error})") from None
    if len(content) > most:
        raise InputError(f"{path}: such a file may have at most {most // 10**6:,} MB")
    return content


def encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Our formats begin with ASCII and hold no NUL, so a NUL here is half of a UTF-16 character.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(content.find(b"\0", 0, 2), "utf-8")


def decode(content: bytes, encoding: str) -> str:
    """With plain line endings and no byte-order mark. Unreadable bytes become U+FFFD."""
    text = content.decode(encoding, errors="replace").lstrip("\ufeff").removesuffix("\x1a")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text
