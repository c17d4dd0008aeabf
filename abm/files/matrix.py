"""An age contact matrix, with or without labels."""

import re
from typing import Any

from abm.errors import InputError
from abm.files import cells
from abm.files.grid import read_grid

_BAND = re.compile(r"\D{0,4}?(\d+)\s*(\+|(-|\u2013|to|_|,)\s*\d+[)\]]?)")


def read_matrix(source: Any) -> tuple[list[list[float]], list[int] | None]:
    """The rows, and the youngest age of each band if labels such as 0-4 give it."""
    if hasattr(source, "columns"):  # a DataFrame's labels are its index and its columns, whatever they hold
        labelled = source.rename(
            columns=lambda label: f"{label}" if isinstance(label, str) else f"column {label}"
        )
        source = labelled.rename(index=lambda label: label if isinstance(label, str) else "row").reset_index(
            names="age"
        )
    grid = read_grid(source).below_title()
    rows = grid.rows
    top = int(not all(map(cells.is_number, rows[0][1:] or rows[0])) or not rows[0][0])
    left = int(len(rows) > top and (not any(cells.is_number(row[0]) for row in rows[top:]) or not rows[0][0]))
    height, width = len(rows) - top, len(rows[0]) - left
    if height != width or not height:
        raise InputError(
            f"{grid.source}: a contact matrix must be square, but this has {height} rows of {width} numbers"
        )
    across, down = _bands(rows[0][left:] * top), _bands([row[0] for row in rows[top:]] * left)
    if across and down and across != down:
        raise grid.error(0, "the columns' age bands are not those of the rows")
    if (bands := across or down) and bands != sorted(set(bands)):
        raise grid.error(0, f"the age bands must rise from youngest to oldest, but they begin at {bands}")
    values = [
        [grid.number(row, column, least=0) for column in range(left, left + width)]
        for row in range(top, len(rows))
    ]
    return values, bands


def _bands(labels: list[str]) -> list[int] | None:
    found = [match for label in labels if (match := _BAND.fullmatch(label))]
    return [int(match[1]) for match in found] if labels and len(found) == len(labels) else None
