"""Read one observed series. What is ambiguous is refused, naming the option that settles it."""

import datetime as dt
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import StrictBool, StrictStr

from abm.errors import InputError
from abm.files import cells
from abm.files.grid import read_grid
from abm.fitting import dates
from abm.fitting.layout import MISSING, Layout, find_layout
from abm.fitting.observed import Observed
from abm.schema import Table

_TOTALS = re.compile(r"\b(totals?|totale|all|world|overall|national|gesamt|insgesamt|sum)\b", re.IGNORECASE)
_HINTS = {
    "new": r"(^|[^a-z])(new|daily|weekly|neue?|nuovi|increase)([^a-z]|$)",
    "level": r"hospitali[sz]ed|patients|icu|ospedal|ricover|intensiv|current|active",
    "cumulative": r"(^|[^a-z])(cum|total|gesamt)",
}
_LONG_ENOUGH = 60
"""New counts do not rise for this many periods with hardly a fall."""


class Reading(Table):
    """How to read a file, where the file does not say."""

    column: StrictStr | None = None
    date_column: StrictStr | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    kind: Literal["cumulative", "new", "daily", "weekly", "level"] | None = None
    add_rows: StrictBool = False


def read_series(source: Any, reading: Reading, where: Mapping[str, Sequence[str]]) -> Observed:
    layout = find_layout(read_grid(source), reading.column, reading.date_column, where)
    day_first = (
        dates.day_first(layout.all_dates) if reading.date_order is None else reading.date_order == "dmy"
    )
    parts = _parts(layout, day_first, _decimal_comma(layout, reading.decimal))
    if parts.shape[1] > 1 and not reading.add_rows:
        _check_addable(layout, parts, where)

    values = parts.sum(axis=1, skipna=False)
    if values.count() < 2:
        raise InputError(
            f"{layout.grid.source}: a series needs values on two or more dates, and this has {values.count()}"
        )
    values = values.loc[values.first_valid_index() : values.last_valid_index()]
    kind = {"daily": "new", "weekly": "new"}.get(str(reading.kind), reading.kind) or _kind(
        layout, values.dropna()
    )
    formats = dict.fromkeys(
        dates.format_of(entry.date) or "spreadsheet day numbers" for entry in layout.entries
    )
    described = ", ".join(formats).replace("numeric", "day/month/year" if day_first else "month/day/year")
    return Observed(
        layout.grid.source, layout.date_column, layout.value_column, described, parts.shape[1], kind, values
    )


def _decimal_comma(layout: Layout, decimal: str | None) -> bool:
    if decimal:
        return decimal == ","
    text = "\n".join(entry.value for entry in layout.entries)
    if exponent := re.search(r"([.,])\d+[eE][+-]?\d", text):
        return exponent[1] == ","
    for mark, other in (",.", ".,"):
        m, o = re.escape(mark), re.escape(other)
        if re.search(
            rf"(?m)^-?(0{m}\d+|\d+{m}(\d\d?|\d{{4,}})|\d{{4,}}{m}\d+|[\d{o}]+{o}\d{{3}}({m}\d+|{o}\d{{3}}))$",
            text,
        ):
            return mark == ","
    # Only numbers such as 1.234 are left. As a decimal, that would be a strange count.
    usual = "," if layout.grid.decimal_comma else "."
    for entry in layout.entries:
        if usual in entry.value and entry.value.casefold() not in MISSING and cells.is_number(entry.value):
            raise layout.grid.error(
                entry.row,
                f"is the mark in {entry.value} for decimals or thousands? Name the decimal with --decimal",
            )
    return layout.grid.decimal_comma


def _parts(layout: Layout, day_first: bool | None, decimal_comma: bool) -> pd.DataFrame:
    """A row for each date, and a column for each combination of labels."""
    parsed: dict[str, dt.date] = {}
    found: dict[dt.date, list[tuple[int, tuple[str, ...], float]]] = {}
    for entry in layout.entries:
        try:
            if entry.date not in parsed:
                parsed[entry.date] = dates.parse(entry.date, day_first)
            value = (
                math.nan if entry.value.casefold() in MISSING else cells.number(entry.value, decimal_comma)
            )
        except ValueError as error:
            raise layout.grid.error(entry.row, str(error)) from None
        found.setdefault(parsed[entry.date], []).append((entry.row, entry.labels, value))

    telling = _telling([[labels for _, labels, _ in rows] for rows in found.values()])
    _check_one_place(layout, found, telling)
    parts: dict[tuple[str, ...], dict[dt.date, float]] = {}
    for date, rows in found.items():
        for row, labels, value in rows:
            own = parts.setdefault(tuple(labels[index] for index in telling), {})
            if date in own and not np.array_equal(own[date], value, equal_nan=True):
                raise layout.grid.error(
                    row, f"{date} appears again with another value. Pick one series with --where"
                )
            own[date] = value
    table = pd.DataFrame(
        {number: pd.Series(own, dtype=float) for number, own in enumerate(parts.values())}
    ).sort_index()
    table.attrs = {"labels": list(parts), "names": [layout.label_names[index] for index in telling]}
    return table


def _telling(by_date: list[list[tuple[str, ...]]]) -> list[int]:
    """The labels that tell series apart. A note does not: it is the same for all, or blank and needless."""

    def series(indices: list[int]) -> int:
        return sum(len({tuple(labels[index] for index in indices) for labels in rows}) for rows in by_date)

    telling = [index for index in range(len(by_date[0][0])) if series([index]) > len(by_date)]
    for index in telling[::-1]:
        rest = [other for other in telling if other != index]
        if not all(labels[index] for rows in by_date for labels in rows) and series(rest) == series(telling):
            telling = rest
    return telling


def _check_one_place(layout: Layout, found: Mapping[dt.date, Any], telling: list[int]) -> None:
    """Places whose dates do not overlap must not be spliced into one series."""
    for index, name in enumerate(layout.label_names if not telling else ()):
        labels = [rows[0][1][index] for _, rows in sorted(found.items())]
        if (
            re.search(r"country|location|state|region|area|county|iso", name, re.IGNORECASE)
            and len(set(labels) - {""}) > 1
        ):
            raise InputError(
                f"{layout.grid.source}: the rows are for several values of {name}. Pick one with --where"
            )


def _check_addable(layout: Layout, parts: pd.DataFrame, where: Mapping[str, Sequence[str]]) -> None:
    labels, names = parts.attrs["labels"], parts.attrs["names"]
    # The column that tells most series apart, and of equals the one with the most readable values.
    best = max(range(len(names)), key=lambda at: (len({own[at] for own in labels}), len(max(labels)[at])))
    name = names[best]
    if not where:
        example = f'--where "{name}={next(own[best] for own in labels if own[best])}"'
        raise InputError(
            f"{layout.grid.source}: it holds {len(labels):,} series, told apart by {', '.join(names)}. "
            f"Pick with {example}, or add them all with --add-rows"
        )
    complete = parts.dropna()
    for number, own in enumerate(labels):
        # Two parts may be equal by chance, so only among three does a half look like a total.
        half = (
            len(labels) > 2
            and complete[number].any()
            and np.allclose(2 * complete[number], complete.sum(axis=1), rtol=0.01)
        )
        if half or not any(own) or any(map(_TOTALS.search, own)):
            raise InputError(
                f"{layout.grid.source}: the rows with {name} = {own[best]!r} may be a total of the others. "
                f'Pick them with --where "{name}={own[best]}", or add all {len(labels)} with --add-rows'
            )


def _kind(layout: Layout, values: "pd.Series[float]") -> str:
    """By the column's name if its shape agrees, or by a shape that leaves no doubt."""
    steps, top = np.diff(values), max(values.max(), 1e-300)
    falls = -steps[steps < 0].sum() / top
    hint = next(
        (kind for kind, pattern in _HINTS.items() if re.search(pattern, layout.value_column, re.IGNORECASE)),
        None,
    )
    rises = falls <= 0.1
    levels_off = len(steps) >= _LONG_ENOUGH or (len(steps) >= 8 and steps[-3:].mean() < 0.5 * steps.max())
    if hint == "new" or (hint == "cumulative" and rises) or (hint == "level" and not rises):
        return hint
    if hint is None and rises and levels_off:
        return "cumulative"
    if hint is None and falls >= 0.5:
        return "new"
    of = layout.value_column and f" of {layout.value_column}"
    raise InputError(
        f"{layout.grid.source}: are the values{of} running totals, new counts, or a level such as "
        "beds in use? Say with --kind cumulative, new or level"
    )
