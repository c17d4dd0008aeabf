"""An age contact matrix, with or without labels."""

from collections.abc import Sequence
from typing import Any

from abm.files import cells, framing
from abm.files.account import Account
from abm.files.bands import abutting, band_of
from abm.files.numbers import read_numbers
from abm.files.source import Options
from abm.files.table import read_table


def read_matrix(source: Any, options: Options) -> tuple[list[list[float]], list[int] | None, Account]:
    """The rows, and the youngest age of each band if labels such as 0-4 give it."""
    if hasattr(source, "columns"):  # a DataFrame's labels are its index and its columns, whatever they hold
        labelled = source.rename(columns=lambda label: label if isinstance(label, str) else "column")
        source = labelled.rename(index=lambda label: label if isinstance(label, str) else "row")
        source = source.reset_index(names="age", allow_duplicates=True)
    whole = read_table(source, options)
    top = framing.find_header(whole, lambda keys: sum(map(bool, map(band_of, keys))) > 1)
    if top is None or any(map(cells.is_number, whole.row(top)[1:])):
        top = framing.below_title(whole)
    table = framing.without_header(whole.rows(slice(top, top + 1)), 0)
    first = table.row(0)
    blank_corner = len(whole) > top + 1 and whole.row(top).index(first[0]) > _first_filled(whole.row(top + 1))
    if blank_corner or not all(map(cells.is_number, first[1:] or first)):
        table = framing.with_header(whole, top)
    else:
        table = framing.without_header(whole, top)

    left = int(blank_corner or not any(map(cells.is_number, table.texts(0))) or table.header[:1] == [""])
    columns = [at for at in range(left, len(table.columns)) if cells.key(table.title(at)) not in cells.TOTALS]
    if len(table) != len(columns) or not columns:
        raise table.source.error(
            f"a contact matrix must be square, but this has {len(table)} rows of {len(columns)} numbers"
        )
    across, down = _starts([table.title(at) for at in columns]), _starts(table.texts(0) * left)
    if across and down and across != down:
        raise table.error(None, "the columns' age bands are not those of the rows")
    if (bands := across or down) and bands != sorted(set(bands)):
        raise table.error(None, f"the age bands must rise from youngest to oldest, but they begin at {bands}")
    values, notes = read_numbers(table, columns, least=0)
    account = table.noting(*notes).account([0, *columns])
    return values.tolist(), bands, Account(table.source.name, tuple(account))


def _first_filled(row: Sequence[str]) -> int:
    return next(place for place, cell in enumerate(row) if cell)


def _starts(labels: Sequence[str]) -> list[int] | None:
    bands = [band for label in labels if (band := band_of(label))]
    return [band.youngest for band in abutting(bands)] if labels and len(bands) == len(labels) else None
