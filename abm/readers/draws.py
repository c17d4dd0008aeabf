"""A table of parameter draws: dotted paths across the header, and a row of numbers for each draw."""

from typing import Any

from abm.readers import framing
from abm.readers.account import counted
from abm.readers.cells import REMARKS, key
from abm.readers.numbers import read_numbers
from abm.readers.table import read_table

_PATHS = (
    *("parameters.", "policy.", "costs.", "reporting.", "drift"),
    *("population.locality", "population.hospital_staff"),
)


def read_draws(source: Any) -> list[dict[str, float]]:
    table = read_table(source)
    top = framing.find_header(table, lambda keys: any(name.startswith(_PATHS) for name in keys))
    table = framing.with_header(table, framing.below_title(table) if top is None else top)
    columns: dict[str, int] = {}
    for column, heading in enumerate(table.header):
        if key(heading) in REMARKS or (column == 0 and key(heading) in ("", "#")):  # or the rows' numbers
            continue
        path = heading.lower() if heading.isupper() or heading.istitle() else heading
        if not path.startswith(_PATHS):
            raise table.error(
                None,
                f"the column {heading!r} must be a path within parameters, policy or population.locality, "
                "or within costs, reporting or drift",
            )
        if columns.setdefault(path, column) != column:
            raise table.error(None, f"the column {heading!r} appears twice")
    if not len(table) or not columns:
        raise table.error(None, "there is a header but no draw")
    values, notes = read_numbers(table, list(columns.values()))
    table.noting(*notes).announce("Draws", counted(len(table), "row"), columns.values())
    return [dict(zip(columns, row, strict=True)) for row in values.tolist()]
