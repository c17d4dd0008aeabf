"""A table of text cells from CSV, TSV, xlsx or a DataFrame. Every reader of tables starts here."""

import csv
import datetime as dt
import io
import math
import os
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from abm.errors import InputError
from abm.files import cells
from abm.files.text import decode, encoding_of, read_bytes

MAX_BYTES = 200_000_000

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 200
_COMMENT = re.compile(r"\s*#(?!N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!|SPILL!)")
"""A row that begins with a spreadsheet's error is no comment, and must not vanish."""
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
"""Headings of columns that are for people."""


@dataclass(frozen=True)
class Grid:
    """Rows of equal width, trimmed, with no blank row, blank column or comment."""

    source: str
    rows: list[list[str]]
    lines: list[int]
    """Each row's line in the file."""
    decimal_comma: bool = False
    unknown_encoding: bool = False

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.source}, line {self.lines[row]}: {problem}")

    def number(self, row: int, column: int, least: float, most: float = math.inf) -> float:
        try:
            value = cells.number(self.rows[row][column], self.decimal_comma)
        except ValueError as error:
            raise self.error(row, f"column {column + 1}: {error}") from None
        if not least <= value <= most:
            allowed = f"at least {least:g}" if value < least else f"at most {most:g}"
            raise self.error(row, f"column {column + 1}: {self.rows[row][column]} must be {allowed}")
        return value

    def text(self, row: int, column: int) -> str:
        """A cell that is kept as text, and so must have been readable."""
        cell = self.rows[row][column]
        if self.unknown_encoding and "\ufffd" in cell:
            raise self.error(row, f"column {column + 1} is not UTF-8 text. Save the file as UTF-8")
        return cell

    def below_title(self) -> "Grid":
        """Without first rows that fill only one cell of a wider table."""
        first = next((index for index, row in enumerate(self.rows) if sum(map(bool, row)) > 1), 0)
        return self.from_row(first) if first else self

    def from_row(self, row: int) -> "Grid":
        below = _grid(self.source, list(zip(self.lines, self.rows, strict=True))[row:], self.decimal_comma)
        return replace(below, unknown_encoding=self.unknown_encoding)


def key(cell: str) -> str:
    """A heading as it is compared: `Start Day` is `start_day`."""
    return re.sub(r"[\s_:-]+", "_", cell.casefold()).strip("_")


def read_grid(source: Any) -> Grid:
    """`source` is a path or a DataFrame."""
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "columns"):
            raise InputError(f"a table must be a path or a DataFrame, not {type(source).__name__}")
        rows = [source.columns, *source.astype(object).where(source.notna(), None).itertuples(index=False)]
        return _grid("the table", [(line, list(map(_text, row))) for line, row in enumerate(rows, 1)], False)
    path = Path(source).expanduser()
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return _grid(str(path), _sheet(path, content), False)
    text = decode(content, encoding := encoding_of(content))
    if "\0" in text[:10_000]:
        raise InputError(f"{path}: not a text table. Save it as CSV or xlsx.")
    separator, skipped = separator_of(text)
    lines = ["" if _COMMENT.match(line) else line for line in io.StringIO(text)]
    reader = csv.reader(["", *lines[1:]] if skipped else lines, delimiter=separator, skipinitialspace=True)
    try:
        numbered = [(reader.line_num, row) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    grid = _grid(str(path), numbered, _has_decimal_commas(numbered, separator))
    return replace(grid, unknown_encoding="\ufffd" in text and "\ufffd".encode(encoding) not in content)


def separator_of(text: str) -> tuple[str, bool]:
    """The separator that splits most lines evenly, and whether the first line only declares it."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1], True
    sample = [
        line.strip(" ")
        for line in text[:100_000].split("\n")[:_SAMPLE_LINES]
        if line.strip()[:1] not in ("", "#")
    ]

    def evenness(separator: str) -> int:
        rows = csv.reader(sample, delimiter=separator, skipinitialspace=True)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    scores = {separator: evenness(separator) for separator in _SEPARATORS}
    # Spaces also occur within cells and titles, so they count only when nothing else does.
    best = max(_SEPARATORS[:-1], key=scores.__getitem__)
    return (best if 2 * scores[best] > scores[" "] or not scores[" "] else " "), False


def _has_decimal_commas(rows: list[tuple[int, list[str]]], separator: str) -> bool:
    """Decided by numbers that could not be read the other way, and else by the separator."""
    sample = "\n".join(cell.strip() for _, row in rows[:5000] for cell in row)
    comma, point = (
        re.search(rf"(?m)^[-+]?(0{mark}\d+|\d*{mark}(\d\d?|\d{{4,}}))\s*%?$", sample) is not None
        for mark in (",", r"\.")
    )
    return comma if comma != point else separator == ";"


def _sheet(path: Path, content: bytes) -> list[tuple[int, list[str]]]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = [
            [list(map(_text, row)) for row in sheet.iter_rows(values_only=True)] for sheet in book.worksheets
        ]
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None
    filled = [rows for rows in sheets if any(map(any, rows))]
    if len(filled) > 1:
        raise InputError(f"{path}: {len(filled)} sheets hold data. Save the one that you mean by itself.")
    return list(enumerate(filled[0], 1)) if filled else []


def _text(value: Any) -> str:
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return value.date().isoformat()
    return "" if value is None else str(value)


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFKC", cell)).replace("\u2212", "-")
    return cell.strip()


def _grid(source: str, numbered: list[tuple[int, list[str]]], decimal_comma: bool) -> Grid:
    cleaned = [(line, trimmed) for line, row in numbered if any(trimmed := list(map(_clean, row)))]
    if not cleaned:
        raise InputError(f"{source}: the table is empty")
    used = sorted({column for _, row in cleaned for column, cell in enumerate(row) if cell})
    rows = [[row[column] if column < len(row) else "" for column in used] for _, row in cleaned]
    return Grid(source, rows, [line for line, _ in cleaned], decimal_comma)
