"""Find the dates, the values and the labels in a long or a wide table."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from textwrap import shorten

from abm.errors import InputError, suggestion
from abm.files import cells
from abm.files.grid import Grid, key
from abm.fitting import dates

MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "-", "--", ".", "#n/a"})
"""In a column of values. In a column of labels, NA is Namibia."""

_SAMPLE = 300
_TOTAL = ("total", "totals", "sum", "grand total", "totale", "summe", "gesamt")
_UNIT = re.compile(
    r"\(.*\)|\[.*\]|[ymd]+([-/.][ymd]+){2}|persons|people|count|number|units?|n|%|-", re.IGNORECASE
)


@dataclass(frozen=True)
class Entry:
    row: int
    labels: tuple[str, ...]
    date: str
    value: str


@dataclass(frozen=True)
class Layout:
    grid: Grid
    entries: list[Entry]
    label_names: list[str]
    date_column: str
    value_column: str
    all_dates: list[str]
    """Of the whole file, since any of them may show whether the day comes first."""


def find_layout(
    grid: Grid, column: str | None, date_column: str | None, where: Mapping[str, Sequence[str]]
) -> Layout:
    grid = _from_header(grid)
    header = grid.rows[0]
    across = [index for index, cell in enumerate(header) if dates.format_of(cell)]
    if len(across) == 1:  # no header: the columns go by their numbers
        header = [str(number) for number in range(1, len(header) + 1)]
    first, end = int(len(across) != 1), len(grid.rows)
    if not across:  # a row of units may stand under the header, and a total under the last date
        first += end > 1 and _is_units(grid.rows[1])
        end -= (
            end > first
            and grid.rows[-1][0].casefold().rstrip(":") in _TOTAL
            and not any(map(dates.format_of, grid.rows[-1]))
        )
    body = range(first, end)
    if not body:
        raise grid.error(0, "there is a header but no data")
    rows = _matching(grid, header, body, where)

    def mostly(index: int, test: Callable[[str], object]) -> bool:
        filled = [
            cell
            for row in body[:: len(body) // _SAMPLE + 1]
            if (cell := grid.rows[row][index]).casefold() not in MISSING
        ]
        return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)

    others = [index for index in range(len(header)) if len(across) < 2 or index not in across]
    dated = [index for index in others if mostly(index, dates.format_of)]
    numeric = [index for index in others if index not in dated and mostly(index, cells.is_number)]
    labelled = [index for index in others if index not in dated and index not in numeric]
    names = [header[index] for index in labelled]

    def entry(row: int, date: str, index: int) -> Entry:
        return Entry(row, tuple(grid.rows[row][label] for label in labelled), date, grid.rows[row][index])

    if len(across) > 1:
        if column or date_column:
            raise grid.error(
                0, "the dates run across the header, so there is no column to choose. Pick rows with --where"
            )
        entries = [entry(row, header[index], index) for row in rows for index in across]
        return Layout(grid, entries, names, "the header", "", [header[index] for index in across])
    when = _chosen(grid, header, date_column, dated, "dates", "--date-column")
    what = _chosen(grid, header, column, [index for index in numeric if index != when], "numbers", "--column")
    entries = [entry(row, grid.rows[row][when], what) for row in rows]
    return Layout(grid, entries, names, header[when], header[what], [grid.rows[row][when] for row in body])


def _from_header(grid: Grid) -> Grid:
    """The header is the first row with several dates, or the row above the first with one."""
    for index, row in enumerate(grid.rows[:_SAMPLE]):
        found, filled = sum(bool(dates.format_of(cell)) for cell in row), sum(map(bool, row))
        if found and filled > 1:
            top = index
            while top and any(map(dates.format_of, grid.rows[top - 1])):
                top -= 1  # dates whose values are blank
            top -= top > 1 and _is_units(grid.rows[top - 1]) and sum(map(bool, grid.rows[top - 2])) > 1
            named = top > 0 and sum(map(bool, grid.rows[top - 1])) > 1
            wide = 2 * found > filled and found > 2
            return grid.from_row(top - 1 if named and not wide else index)
    return grid.below_title()


def _is_units(row: Sequence[str]) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in row if cell)


def _position(grid: Grid, header: Sequence[str], name: str) -> int:
    found = [index for index, cell in enumerate(header) if key(cell) == key(name)]
    if len(found) > 1:
        raise grid.error(0, f"the column {name!r} appears twice")
    if not found:
        raise grid.error(
            0,
            f"there is no column {name!r}. {suggestion(name, [c for c in header if not dates.format_of(c)])}",
        )
    return found[0]


def _chosen(
    grid: Grid, header: Sequence[str], name: str | None, fitting: list[int], holding: str, option: str
) -> int:
    if name is not None:
        return _position(grid, header, name)
    if len(fitting) != 1:
        listed = ", ".join(header[index] for index in fitting or range(len(header)))
        raise InputError(
            f"{grid.source}: {len(fitting) or 'no'} columns hold {holding}. Name one with {option}: {listed}"
        )
    return fitting[0]


def _matching(
    grid: Grid, header: Sequence[str], body: range, where: Mapping[str, Sequence[str]]
) -> list[int]:
    rows = list(body)
    for name, values in where.items():
        index = _position(grid, header, name)
        present = {_label(grid.rows[row][index]): grid.rows[row][index] for row in rows}
        for value in values:
            if _label(value) not in present:
                hint = shorten(suggestion(value, present.values()), 300)
                raise InputError(f"{grid.source}: no row has {name} = {value!r}. {hint}")
        wanted = set(map(_label, values))
        rows = [row for row in rows if _label(grid.rows[row][index]) in wanted]
    return rows


def _label(cell: str) -> str:
    return cell.casefold().rstrip(".") or cell
