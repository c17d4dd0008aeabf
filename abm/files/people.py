"""The user's table of people."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from abm.files.attachment import SUFFIX, Attachment, labels_of
from abm.files.grid import key, read_grid

_OPTIONAL = ("id", "sector", "group", "household", "workplace")
_MISSING = {"", "na", "n/a", "nan", "none", "null", "-"}
_OLDEST = 150


class PeopleTable(Attachment):
    """Text columns hold "" where a value is missing, and have no entries if the table lacks them."""

    kind = "people"
    fields = ("age", *_OPTIONAL)

    def __len__(self) -> int:
        return len(self.arrays["age"])

    def is_consistent(self) -> bool:
        ages = self.arrays["age"]
        return ages.dtype == np.uint8 and all(
            len(column) in (0, len(ages)) for column in self.arrays.values()
        )


def read_people(source: Any) -> PeopleTable:
    if isinstance(source, PeopleTable):
        return source
    path = Path(source).expanduser().absolute() if isinstance(source, str | os.PathLike) else None
    if path and path.suffix == SUFFIX:
        return PeopleTable.from_stored(path)
    grid = read_grid(path or source).below_title()
    names = [key(cell).removesuffix("_id").replace("person", "id") for cell in grid.rows[0]]
    if "age" not in names or len(grid.rows) < 2:
        raise grid.error(
            0,
            f"a table of people needs a header with age, and a row for each person; found {grid.rows[0][:8]}",
        )
    for name in ("age", *_OPTIONAL):
        if names.count(name) > 1:
            raise grid.error(0, f"the column {name!r} appears twice")
    if {"total", "sum"} & set(map(key, grid.rows[-1])):
        raise grid.error(-1, "this looks like a row of totals, not a person. Remove it")
    body = range(1, len(grid.rows))
    arrays = {
        "age": np.array(
            [int(grid.number(row, names.index("age"), 0, _OLDEST)) for row in body], dtype=np.uint8
        )
    }
    for name in _OPTIONAL:
        column = [grid.text(row, names.index(name)) for row in body] if name in names else []
        # A column of numbers with blanks comes out of pandas as 1.0, 2.0 and so on.
        column = [cell.removesuffix(".0") for cell in column]
        arrays[name] = np.array(["" if cell.casefold() in _MISSING else cell for cell in column], dtype=str)
    if len(ids := arrays["id"]):
        seen: set[str] = set()
        for row, name in zip(body, ids.tolist(), strict=True):
            if not name or name in seen:
                raise grid.error(row, f"id {name!r} is missing or repeated")
            seen.add(name)
        arrays["id"] = labels_of(ids)
    return PeopleTable(arrays, path)
