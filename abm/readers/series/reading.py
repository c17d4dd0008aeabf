"""Read one observed series. What is ambiguous is refused, naming the option that settles it."""

import datetime as dt
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import StrictBool, StrictInt, StrictStr

from abm.arrays import Array, Floats
from abm.errors import InputError
from abm.readers.account import counted
from abm.readers.numbers import read_numbers
from abm.readers.series import dates, headings
from abm.readers.series.kinds import kind_of, kind_of_counts
from abm.readers.series.layout import MISSING, Layout, find_layout
from abm.readers.series.observed import ObservedData, usual_step
from abm.readers.series.parts import Parts, added, check_addable, parts_of
from abm.readers.source import FLAGS, Options
from abm.readers.table import TextTable, read_table
from abm.schema import Table

_CODES = (-99, -999, -9999, -99999, -999999, -888, -8888)
"""That publishers write for a missing value."""
WEEKS_MOVED = "each date begins a week, and is moved 6 days on to that week's last day"


class Reading(Table):
    """How to read a file, where the file does not say."""

    column: StrictStr | None = None
    date_column: StrictStr | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    weeks: Literal["iso", "cdc"] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: StrictStr | StrictInt | None = None
    encoding: StrictStr | None = None
    kind: Literal["cumulative", "new", "daily", "weekly", "level"] | None = None
    add_rows: StrictBool = False


def as_filters(where: Any) -> dict[str, list[str]]:
    if not isinstance(where, Mapping | None):
        raise InputError(f'where = {where!r}: must be a mapping such as {{"location": "Spain"}}')
    return {
        str(name): list(map(str, value if isinstance(value, list | tuple) else [value]))
        for name, value in (where or {}).items()
    }


def read_series(source: Any, reading: Reading, where: Mapping[str, Sequence[str]]) -> ObservedData:
    return series_in(table_for(source, reading, where), reading, where)


def labels_in(
    whole: TextTable, reading: Reading, where: Mapping[str, Sequence[str]], column: str
) -> list[str]:
    """The distinct cells of a column, in the rows that are kept."""
    table = find_layout(whole, reading.column, reading.date_column, where).table
    return list(dict.fromkeys(table.texts(table.position(column))))


def table_for(source: Any, reading: Reading, where: Mapping[str, Sequence[str]]) -> TextTable:
    options = Options(reading.sheet, reading.decimal, reading.encoding, FLAGS)
    return read_table(source, options, [*chain(*where.values()), *where, reading.column or ""])


def series_in(
    whole: TextTable,
    reading: Reading,
    where: Mapping[str, Sequence[str]],
    until: dt.date | None = None,
    counts: str | None = None,
) -> ObservedData:
    """No value after `until` has any bearing. If the values are known to count events, `counts` is the kind
    of a series that leaves it open, or "" to refuse one."""
    layout = find_layout(whole, reading.column, reading.date_column, where)
    table, style = layout.table, _style(layout, reading)
    day_of = _days(layout, style)
    numbers, notes = read_numbers(table, layout.values, missing=MISSING, counts=True)
    if dates.begin_weeks(layout.date_title, layout.dates):
        day_of = day_of + 6
        notes.append(WEEKS_MOVED)
    if until:
        if (later := day_of > until.toordinal()).all():
            raise table.source.error(f"it has no date up to {until}")
        numbers = np.where(later, np.nan, numbers)
    numbers, codes, doubts = _without_codes(numbers)
    parts = parts_of(layout, day_of, numbers)
    parts = parts.until(until.toordinal()) if until else parts
    if len(parts.labels) > 1:
        check_addable(layout, parts, reading.add_rows, list(chain(*where.values())))

    _require_two(layout, np.count_nonzero(~np.isnan(parts.values).all(axis=1)))
    kind = {"daily": "new", "weekly": "new"}.get(str(reading.kind), reading.kind) or _kind(
        layout, parts, counts
    )
    values, assumed = _series(parts, kind)
    _require_two(layout, values.count())
    if kind != "level" and usual_step(parts.days) == 1:
        doubts += _rolling_sums(layout, kind, asked=reading.kind is not None)
    used = {*layout.values, *layout.date_columns, *layout.filters, *parts.columns}
    repeats = [counted(parts.repeats, "repeated row")] * bool(parts.repeats)
    return ObservedData(
        str(table.source),
        layout.date_title,
        layout.value_title,
        dates.described([layout.dates[at] for at in np.unique(layout.date_of)], style),
        len(parts.labels),
        kind,
        values,
        (*table.notes, *notes, *codes, *assumed),
        (*repeats, *table.unused(used)),
        tuple(doubts),
    )


def _without_codes(numbers: Floats) -> tuple[Floats, list[str], list[str]]:
    """With NaN for a code such as -999 that is beyond all real values; notes of those; doubts of others."""
    is_code = np.isin(numbers, _CODES)
    real, notes, doubts = numbers[~is_code & ~np.isnan(numbers)], [], []
    for code in np.unique(numbers[is_code]).tolist():
        if code == _CODES[0] and (real < 0).any():  # a revision like the others
            continue
        if -code > np.abs(real).max(initial=0):
            numbers = np.where(numbers == code, np.nan, numbers)
            notes.append(f"{code:.0f} is read as a missing value")
        else:
            doubts.append(f"{code:.0f} is read as a number. If it marks a missing value, leave it blank")
    return numbers, notes, doubts


def _rolling_sums(layout: Layout, kind: str, asked: bool) -> list[str]:
    """Of a daily series, in which sums over several days would count each event several times."""
    title = layout.value_title
    remedy = "Use a column of daily counts or running totals, or keep one row for each such period"
    if headings.is_rolling_sum(title) and not asked:
        raise layout.table.source.error(
            f"{title} is a sum over several days, given for every day, so its values overlap. {remedy}; "
            "or see it as it is with --kind level"
        )
    doubt = f"each value of {title} is read as one day's, but may be a sum over several days. {remedy}"
    return [doubt] if kind == "new" and headings.may_be_rolling_sum(title) else []


def _require_two(layout: Layout, count: Any) -> None:
    if count < 2:
        raise layout.table.source.error(f"a series needs values on two or more dates, and this has {count}")


def _style(layout: Layout, reading: Reading) -> dates.Style:
    day_first = dates.day_first(layout.dates) if reading.date_order is None else reading.date_order == "dmy"
    cdc = reading.weeks == "cdc" if reading.weeks else dates.are_cdc_weeks(layout.dates, layout.table.keys)
    return dates.Style(day_first, cdc)


def _days(layout: Layout, style: dates.Style) -> Array:
    """[row, column of values]: the date's ordinal."""
    days = np.zeros(len(layout.dates), dtype=np.int64)
    for at in np.unique(layout.date_of).tolist():
        try:
            days[at] = dates.parse(layout.dates[at], style).toordinal()
        except ValueError as error:
            row = None if layout.wide else int(np.argmax(layout.date_of == at))
            raise layout.table.error(row, str(error)) from None
    return np.asarray(days[layout.date_of])


def _kind(layout: Layout, parts: Parts, counts: str | None) -> str:
    """By the dates on which all parts are known, or else by whatever is known on each."""
    complete, some = parts.values.sum(axis=1), ~np.isnan(parts.values).all(axis=1)
    for values in (complete[~np.isnan(complete)], np.nansum(parts.values[some], axis=1)):
        kind = kind_of(values, layout.value_title, layout.table.source.name) if len(values) > 1 else None
        if counts is not None and len(values) > 1 and kind in (None, "level"):
            kind = kind_of_counts(values) or counts
        if kind:
            return kind
    of = layout.value_title and f" of {layout.value_title}"
    raise layout.table.source.error(
        f"are the values{of} running totals, new counts, or a level such as "
        "beds in use? Say with --kind cumulative, new or level"
    )


def _series(parts: Parts, kind: str) -> tuple["pd.Series[float]", list[str]]:
    """The sum of the parts from its first known date to its last, and what was assumed."""
    sums, notes = added(parts, kind)
    known = np.flatnonzero(~np.isnan(sums))
    inside = slice(known[0], known[-1] + 1) if len(known) else slice(0)
    partial = np.asarray(~np.isnan(parts.values).all(axis=1))
    if lost := int(partial.sum() - partial[inside].sum()):
        notes.append(
            f"{counted(lost, 'date')} at the start or end left out, since not all series have a value"
        )
    values = pd.Series(sums[inside], list(map(dt.date.fromordinal, parts.days[inside].tolist())), dtype=float)
    # A table that lists no zero, and omits some rows, omits a date on which nothing happened too.
    omits_zeros = kind == "new" and not parts.listed.all() and not (parts.values == 0).any()
    if omits_zeros and len(known) > 1 and (step := usual_step(parts.days)) in (1, 7):
        days = range(parts.days[inside][0], parts.days[inside][-1] + 1, step)
        if empty := len(days) - len(values):
            values = values.reindex(list(map(dt.date.fromordinal, days)), fill_value=0.0)
            notes.append(f"{counted(empty, 'date')} with no row counted as none")
    return values, notes
