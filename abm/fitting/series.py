"""The data of a fit: read from the user's tables, and kept as plain numbers."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from abm.errors import InputError
from abm.models.base import WEEK
from abm.readers import cells
from abm.readers.account import announce, line_of
from abm.readers.series import headings
from abm.readers.series.header import framed
from abm.readers.series.observed import ObservedData, usual_step
from abm.readers.series.reading import Reading, as_filters, labels_in, series_in, table_for
from abm.results.observables import DEATHS, PART, Observable, observable
from abm.scenario.messages import explain
from abm.scenario.resolved import Resolved

_MOST_PARTS = 500
_CATCHING_UP = 1.5


@dataclass(frozen=True)
class Series:
    """It is fit for JSON, so that a job can keep it."""

    name: str
    source: str
    kind: str
    """As it was read; or "share", of people or of cases."""
    dates: list[int]
    """Ordinals. A new count covers the days since the one before."""
    values: list[float]
    samples: list[float]
    """How many people each share is among, or 0 if that is not known."""
    doubts: list[str]

    def until(self, last: dt.date) -> "Series":
        kept = int(np.searchsorted(self.dates, last.toordinal(), side="right"))
        return replace(self, dates=self.dates[:kept], values=self.values[:kept], samples=self.samples[:kept])

    @property
    def spacing(self) -> int:
        return int(np.median(np.diff(self.dates))) if len(self.dates) > 1 else 1


def read_observed(
    resolved: Resolved, persons: int, data: Any, observe: Mapping[str, Any], until: dt.date | None
) -> list[Series]:
    """Each entry of `observe` is a column of `data`, a dict of further options, or None for all `data`."""
    found = []
    for whole, entry in observe.items():
        if not isinstance(whole, str):
            raise InputError(f"observe: {whole!r} must be the name of a series, such as 'deaths'")
        wanted = observable(resolved.plan, whole)
        for name, values, among in _read(whole, wanted, _options(whole, data, entry), until):
            people = persons * (own := observable(resolved.plan, name)).people(resolved.model)
            found.append(_series(name, own, values, among, round(people)))
    seen: dict[Observable, str] = {}
    for each in found:
        if (earlier := seen.setdefault(observable(resolved.plan, each.name), each.name)) is not each.name:
            raise InputError(f"observe: {earlier} and {each.name} are the same series")
    return found


def _options(name: str, data: Any, entry: Any) -> "dict[str, Any] | ObservedData":
    if isinstance(entry, ObservedData):
        return entry
    if isinstance(data, ObservedData) and entry is None:
        return data
    if not isinstance(entry, str | Mapping | None):
        raise InputError(
            f"observe {name}: give a column's name, what abm.data returns, or a dict of its options"
        )
    own = {"column": entry} if isinstance(entry, str) else dict(entry or {})
    if "file" in own:
        return own
    if isinstance(data, ObservedData):
        raise InputError(
            f"observe {name}: a column needs the file itself as the data, not a series read from it"
        )
    return (dict(data) if isinstance(data, Mapping) else {"file": data}) | own


def _read(
    name: str, wanted: Observable, given: "dict[str, Any] | ObservedData", until: dt.date | None
) -> Iterator[tuple[str, ObservedData, ObservedData | None]]:
    """Each part's name, its values, and any numbers that they are among."""
    if isinstance(given, ObservedData):
        yield name, given, None
        return
    if "file" not in given:
        raise InputError(f"observe {name}: file is missing")
    file, where, by = given.pop("file"), as_filters(given.pop("where", None)), given.pop("by", None)
    is_count = wanted.is_flow and not wanted.among
    try:
        reading = Reading.model_validate(given if is_count else given | {"kind": "level"})
    except ValidationError as error:
        raise InputError(explain(error)) from None
    table = table_for(
        file, reading.model_copy(update={"column": (reading.column or "").split("/")[0]}), where
    )
    header = framed(table, reading.date_column)[0].header
    named = (each for each in header if cells.key(each) in (cells.key(name), cells.key(f"new_{name}")))
    columns = [reading.column or next(named, None)]
    if reading.column and reading.column not in header and reading.column.count("/") == 1 and not is_count:
        columns = [each.strip() for each in reading.column.split("/")]
    readings = [reading.model_copy(update={"column": column}) for column in columns]
    counts = ("new" if name.startswith("new_") else "") if is_count else None
    parts: dict[str, dict[str, list[str]]] = {name: {}}
    if by is not None and PART not in name:
        parts = {f"{name}{PART}{label}": {by: [label]} for label in labels_in(table, readings[0], where, by)}
    if len(parts) > _MOST_PARTS:
        raise InputError(f"by = {by!r} makes {len(parts):,} series, and a fit takes {_MOST_PARTS}")
    for part, rows in parts.items():
        values, *among = (series_in(table, each, where | rows, until, counts) for each in readings)
        yield part, values, next(iter(among), None)


def _series(
    name: str, wanted: Observable, read: ObservedData, among: ObservedData | None, people: int
) -> Series:
    if read._assumed:
        announce("Series", read._title, read._assumed)
    is_count = wanted.is_flow and not wanted.among
    if (read.kind == "level") == is_count:
        fitting = "running totals or new counts" if is_count else "a level, such as beds in use"
        raise InputError(f"{read._source}: {name} must be {fitting}, but this is {read.kind!r}")
    table, kind, doubts = read.table.set_index("date"), read.kind, list(read._doubts)
    values, samples, heading = table["value"], 0 * table["value"].fillna(0), read._value_column
    scale = headings.rate_among(heading)
    fractions = values.max() <= 1 and bool((values % 1 > 0).any())
    if among is not None:
        samples = among.table.set_index("date")["value"].reindex(values.index).fillna(0)
        kind, values = "share", values / samples.where(samples > 0)
    elif is_count and (scale not in (None, people) or fractions):
        raise InputError(
            f"{read._source}: {heading} is a rate, and a fit needs counts of people. "
            "Choose a column of counts" + (f", or multiply it by population / {scale:,}" if scale else "")
        )
    elif not is_count and (wanted.among or fractions or scale not in (None, people)):
        per = scale or (100 if headings.is_percent(heading) else 1)
        kind, values = "share", values / per
    elif not is_count and values.max() <= 100 and (values % 1 > 0).any():
        doubts.append("it is fitted as persons. If it is in percent, put % in its heading")
    for date in values.index[(values < 0) | (values > 1)][:1] if kind == "share" else ():
        advice = "Write POSITIVE/TESTED" if among else "If it is in percent, put % in its heading"
        raise InputError(
            f"{read._source}: {name} is a share of {values[date]:.4g} on {date:%Y-%m-%d}. {advice}"
        )
    if wanted.terms == (DEATHS,) and headings.names_other_than_deaths(heading or read._title):
        doubts.append("it is fitted as deaths, but its name says that it counts something else")
    if not values.fillna(0).any():
        raise InputError(f"{read._source}: {name} is 0 on every date, so there is nothing to fit")
    if kind != "share" and (most := values.sum() if kind == "new" else values.max()) > people:
        doubts.append(f"it counts {most:,.0f} among {people:,} people. Check the population")
    if kind == "new" or wanted.among:
        values = _as_reported(values, read._title, kind == "new")
        samples = samples[values.index]
    dates = [date.toordinal() for date in values.index]
    lines = [line_of("Series", read._title, [doubt]) for doubt in doubts]
    return Series(name, read._title, kind, dates, values.tolist(), pd.Series(samples).tolist(), lines)


def _as_reported(values: "pd.Series[float]", title: str, is_count: bool) -> "pd.Series[float]":
    """Blanks that come round regularly are no missing reports: the next report covers them."""
    days, known = np.array([date.toordinal() for date in values.index]), values.notna().to_numpy()
    if known.all() or known.sum() < 3:
        return values
    if (step := usual_step(days[known])) > usual_step(days) > 0:
        announce("Series", title, [f"each value is read as that of the {step} days up to its date"])
        return values.iloc[np.flatnonzero((days - days[known][0]) % step == 0)]
    weekday = days % WEEK
    never = ~np.isin(weekday, weekday[known])
    after = np.roll(never, 1) & known
    if is_count and after.any() and values[after].mean() > _CATCHING_UP * values[known & ~after].mean():
        announce("Series", title, ["the day after those that are never reported is read as catching up"])
        return values[~never]
    return values
