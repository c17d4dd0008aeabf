"""Read a TOML file as editors on any system save it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from abm.errors import InputError

MAX_BYTES = 10_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: a scenario file may have at most {MAX_BYTES // 10**6} MB")

    encoding = _encoding(content)
    text = content.decode(encoding, errors="replace").lstrip("\ufeff").removesuffix("\x1a")
    text = re.sub(r"\r+\n?", "\n", text)
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from None

    # Bytes of an unknown code page do no harm in a comment. In a value, we would have to guess.
    if _UNREADABLE in repr(keys) and _UNREADABLE.encode(encoding) not in content:
        line = text.count("\n", 0, text.index(_UNREADABLE)) + 1
        raise InputError(f"{path}: line {line} is not {encoding.upper()} text. Save the file as UTF-8.")
    return keys


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # TOML begins with ASCII and holds no NUL, so a NUL here is half of a UTF-16 character.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(content.find(b"\0", 0, 2), "utf-8")


def _hint(text: str, error: str) -> str:
    """The line at fault, and the remedy for slips that word processors and locales cause."""
    found = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    remedies = {
        "[\u201c\u201d\u2018\u2019]": "Use straight quotes.",
        "\u00a0": "Replace the no-break space with a plain one.",
        r"=\s*\d+,\d": "Write decimals with a point, and thousands with _ or nothing.",
        r"=\s*[\d.]+\s*%": "Write a share as a fraction, such as 0.5.",
        r"=\s*\d+[/.]\d+[/.]\d+": "Write a date as 2020-03-21.",
    }
    remedy = next((advice for slip, advice in remedies.items() if re.search(slip, line)), "")
    return f": {line.strip()[:80]!r}. {remedy}".rstrip()
