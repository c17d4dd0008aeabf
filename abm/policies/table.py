"""The policy table: rows of [start, end) with a level in each column. See docs/optimal-policy.md."""

import datetime as dt
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from abm.arrays import Floats, Ints
from abm.errors import InputError, suggestion
from abm.files import cells
from abm.files.grid import REMARKS, Grid, key, read_grid
from abm.models.base import Model
from abm.schema import MAX_DAYS, day_number

_DECIMALS = 8
_NOT_LEVELS = ("model", "start", "end", *REMARKS)


def columns_of(model: Model) -> dict[str, dict[str, Any]]:
    """Each column that a model's table may have, and the rule whose level it is."""
    columns: dict[str, dict[str, Any]] = {}
    for rule in ("lockdown", "shielding", "passports", "vaccine"):
        columns[rule] = {"rule": rule}
        for group in model.groups:
            if {
                "lockdown": group.can_lock_down,
                "shielding": not model.shop_channel or group.ages[0] >= 65,
            }.get(rule, True):
                columns[key(f"{rule} {group.name}")] = {"rule": rule, "who": {"group": group.name}}
    columns["distancing"] = {"rule": "distancing"}
    columns |= {key(f"distancing {name}"): {"rule": "distancing", "channel": name} for name in model.channels}
    if model.assigns_work:
        columns |= {"work_share": {"rule": "work_share"}, "recovered_work_share": {"rule": "work_share"}}
    if model.signal:
        columns["testing"] = {"rule": "testing"}
        columns["targeted_testing"] = {"rule": "testing", "target": "flagged"}
        columns["isolation"] = {"rule": "isolation", "target": "flagged"}
    return columns


def tabulate(model: Model, edges: Ints, levels: Mapping[str, Floats]) -> dict[str, Any]:
    """A table's columns, from a level for each interval. Equal neighbouring rows are joined."""
    values = np.column_stack(list(levels.values())).round(_DECIMALS) + 0.0
    first = np.flatnonzero(np.append(True, np.diff(values, axis=0).any(axis=1)))
    times = {"start": edges[first], "end": np.append(edges[first[1:]], edges[-1])}
    return {"model": model.name, **times, **dict(zip(levels, values[first].T, strict=True))}


def read_rules(source: Any, model: Model, origin: dt.date) -> list[dict[str, Any]]:
    """A table, from a path or a DataFrame, as a scenario's rules."""
    grid, known = _from_header(read_grid(source)), columns_of(model)
    header = list(map(key, grid.rows[0]))
    _check_columns(grid, header, model, known)
    spans = _spans(grid, header, origin)
    rules: dict[str, dict[str, Any]] = {}
    for name in filter(header.__contains__, known):  # so that the order of columns does not matter
        values = [_level(grid, row, header.index(name)) for _, _, row in spans]
        if known[name]["rule"] == "vaccine":
            rules |= _vaccine_rules(grid, name, known[name], spans, values)
            continue
        level = {"days": [*(start for start, _, _ in spans), spans[-1][1]], "values": [*values, 0.0]}
        rules[name] = known[name] | {"start": spans[0][0], "end": spans[-1][1], "level": level}
    if recovered := rules.pop("recovered_work_share", None):
        rules["work_share"]["recovered"] = recovered["level"]
    return list(rules.values())


def _from_header(grid: Grid) -> Grid:
    """Anything above the header is a title."""
    for index, row in enumerate(grid.rows):
        if {"start", "end"} <= set(map(key, row)):
            return grid.from_row(index)
    raise InputError(
        f"{grid.source}: no header with columns start and end; line {grid.lines[0]} has {grid.rows[0][:6]}"
    )


def _check_columns(grid: Grid, header: list[str], model: Model, known: Mapping[str, Any]) -> None:
    for row in range(1, len(grid.rows) if "model" in header else 0):
        named = grid.rows[row][header.index("model")]
        if named and key(named) != key(model.name):
            raise grid.error(
                row, f"this table is for model {named!r}, but the scenario's model is {model.name!r}"
            )
    for column, name in enumerate(header):
        if not name:
            row = next(row for row, values in enumerate(grid.rows) if values[column])
            raise grid.error(
                row,
                f"{grid.rows[row][column]!r} is in a column with no heading. Is a decimal comma unquoted?",
            )
        if name not in known and name not in _NOT_LEVELS:
            raise grid.error(0, f"model {model.name!r} has no column {name!r}. {suggestion(name, known)}")
        if header.count(name) > 1:
            raise grid.error(0, f"the column {name!r} appears twice")
    if not known.keys() & set(header) or len(grid.rows) < 2:
        raise grid.error(0, f"the table needs a row, and a column of levels. Allowed: {', '.join(known)}.")
    if "recovered_work_share" in header and "work_share" not in header:
        raise grid.error(0, "recovered_work_share needs a column work_share beside it")


def _spans(grid: Grid, header: list[str], origin: dt.date) -> list[tuple[int, int, int]]:
    """(start, end, row) in order of time, with no gap and no overlap."""
    columns = header.index("start"), header.index("end")
    day_first = cells.day_comes_first(row[column] for row in grid.rows for column in columns)

    def day(row: int, column: int) -> int:
        cell = grid.rows[row][column]
        try:
            if cells.is_number(cell):
                value = cells.number(cell, grid.decimal_comma)
            else:
                value = day_number(cells.date(cell, day_first), origin)
        except ValueError as error:
            raise grid.error(row, f"{header[column]}: {error}") from None
        if not 0 <= value <= MAX_DAYS or value % 1:
            raise grid.error(
                row,
                f"{header[column]} = {cell}: must be a whole day from 0 to {MAX_DAYS:,}, "
                f"or a date from {origin} on",
            )
        return int(value)

    spans = sorted((day(row, columns[0]), day(row, columns[1]), row) for row in range(1, len(grid.rows)))
    for start, end, row in spans:
        if end <= start:
            raise grid.error(row, f"the end, day {end}, is not after the start, day {start}")
    for (_, end, earlier), (start, _, row) in pairwise(spans):
        if start != end:
            raise grid.error(
                row,
                f"{'a gap' if start > end else 'an overlap'} in time: this row starts on day {start}, "
                f"and line {grid.lines[earlier]} ends on day {end}. "
                "A row must start on the day that the last one ends.",
            )
    return spans


def _level(grid: Grid, row: int, column: int) -> float:
    name, cell = grid.rows[0][column], grid.rows[row][column]
    try:
        value = cells.number(cell, grid.decimal_comma)
    except ValueError as error:
        raise grid.error(row, f"{name}: {error}") from None
    if not 0 <= value <= 1:
        raise grid.error(row, f"{name} = {cell}: a level must be from 0 to 1, or from 0% to 100%")
    return value


def _vaccine_rules(
    grid: Grid, name: str, rule: dict[str, Any], spans: list[tuple[int, int, int]], values: list[float]
) -> dict[str, dict[str, Any]]:
    for (_, _, row), value, before in zip(spans, values, [0.0, *values], strict=False):
        if value not in (before, 1):
            raise grid.error(row, f"{name} must be 0 until the vaccine comes, and 1 from then on")
    return {name: rule | {"start": spans[values.index(1)][0]}} if 1 in values else {}
