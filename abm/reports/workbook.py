"""A result as a spreadsheet."""

import datetime as dt
import io
import math
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from abm.errors import InputError
from abm.reports.display import Summary

MOST_ROWS = 1_048_575
"""Excel's, below a heading."""
_BOLD, _RIGHT = Font(bold=True), Alignment(horizontal="right")


def write_workbook(
    path: Path, summaries: Sequence[Summary], notes: Sequence[str], tables: Mapping[str, pd.DataFrame]
) -> None:
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: the name of a spreadsheet must end in .xlsx")
    book, content = Workbook(write_only=True), io.BytesIO()
    too_long = [name for name, table in tables.items() if len(table) > MOST_ROWS]
    left_out = [f"The sheet {name} is left out: it has more rows than Excel allows." for name in too_long]
    sheet = _sheet(book, "Summary", [36, *[20] * 7])
    for row in _summary_rows(sheet, summaries, [*notes, *left_out]):
        sheet.append(row)
    for name, table in tables.items():
        if len(table) and name not in too_long:
            _add_table(book, name, table)
    book.save(content)
    aside = path.with_name(f".{uuid.uuid4().hex}.tmp")  # so that a failure leaves any earlier file whole
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        aside.write_bytes(content.getvalue())
        aside.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
    finally:
        if os.path.lexists(aside):
            aside.unlink()


def _sheet(book: Any, name: str, widths: Iterable[int]) -> Any:
    sheet = book.create_sheet(name)
    for place, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(place)].width = width
    return sheet


def _summary_rows(sheet: Any, summaries: Sequence[Summary], notes: Sequence[str]) -> Iterator[list[Any]]:
    def row(texts: Sequence[str], bold: bool = False) -> list[Any]:
        cells = [_text(sheet, text, bold) for text in texts]
        for cell in cells[1:]:
            cell.alignment = _RIGHT
        return cells

    for each in summaries:
        yield row([each.title], bold=True)
        yield from (row([line]) for line in (each.subtitle, *each.inputs) if line)
        yield row(each.header, bold=True)
        yield from map(row, each.rows)
        yield from (row([note]) for note in each.notes)
        yield []
    yield from (row([note]) for note in notes)


def _add_table(book: Any, name: str, table: pd.DataFrame) -> None:
    table = table.reset_index() if table.index.name else table
    widths = (
        max(len(str(heading)), 10, *(min(len(each), 60) for each in column[:1000] if isinstance(each, str)))
        + 3
        for heading, column in table.items()
    )
    sheet = _sheet(book, name, widths)
    sheet.freeze_panes = "B2"
    sheet.append([_text(sheet, str(heading), bold=True) for heading in table.columns])
    for row in table.itertuples(index=False, name=None):
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if pd.isna(value) is True:
        return None
    if isinstance(value, dt.datetime):
        return value.date()
    if isinstance(value, int | dt.date) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return _text(sheet, str(value))


def _text(sheet: Any, text: str, bold: bool = False) -> Any:
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
    cell.data_type = "s"  # or text that begins with = would be a formula
    if bold:
        cell.font = _BOLD
    return cell
