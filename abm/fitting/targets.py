"""Turn an observed series into the reports that a fit is to match."""

import datetime as dt
import math

import numpy as np
import pandas as pd

from abm.arrays import Floats
from abm.fitting.series import Series
from abm.models.base import WEEK

COLUMNS = ["series", "day", "begin", "end", "observed", "sample"]
"""`day` is a report's date, as a day number. It covers from `begin` up to `end`, which are one for a level.
`sample` is NaN for persons, and for a share as in `Series`."""


def targets_of(series: Series, is_flow: bool, start: dt.date, period: int, whole_days: bool) -> pd.DataFrame:
    """Reports of at least `period` days each, counted back from the last date.

    With `whole_days`, a new count covers the day of its date, as a result's does. Without, it ends as that
    day begins, and the first count is not used.
    """
    days, values, samples = (np.array(each) for each in (series.dates, series.values, series.samples))
    days, lag = days - start.toordinal(), lag_of(series, is_flow) * whole_days
    if series.kind == "share":
        begins = days + lag - series.spacing * is_flow
        rows = np.column_stack([days, begins, days + lag, values, samples])[(begins >= 0) & ~np.isnan(values)]
    else:
        if whole_days and series.kind != "cumulative" and len(days):
            gap = series.spacing if is_flow else period
            days, values = np.append(days[0] - gap, days), np.append(0, values)
        kept = (days + lag >= -period * (whole_days and not is_flow)) & (
            ~np.isnan(values) | (series.kind == "new")
        )
        spans = _spans((days + lag)[kept].tolist(), values[kept], series.kind, period)
        rows = np.array([(end - lag, begin, end, count, math.nan) for begin, end, count in spans if end >= 0])
    table = pd.DataFrame(rows.reshape(-1, 5), columns=COLUMNS[1:]).astype(dict.fromkeys(COLUMNS[1:4], int))
    return table.assign(series=series.name)[COLUMNS]


def lag_of(series: Series, is_flow: bool) -> int:
    """A total is as of the start of its day, as a result's states are."""
    return int(is_flow and series.kind != "cumulative")


def _spans(days: list[int], values: Floats, kind: str, period: int) -> list[tuple[int, int, float]]:
    """One that a revision makes negative joins the one before. One with a gap in new counts is left out."""
    found, end = [], len(days) - 1
    for begin in range(end - 1, -1, -1):
        if days[end] - days[begin] < period:
            continue
        if kind == "level":
            row = (days[end], days[end], values[end])
        else:
            count = values[begin + 1 : end + 1].sum() if kind == "new" else values[end] - values[begin]
            row = (days[begin], days[end], count)
        if row[2] < 0 and kind != "level":
            continue
        if row[2] >= 0:
            found.append(row)
        end = begin
    return found[::-1]


def weeks_ahead(seen: pd.DataFrame, is_flow: bool, today: int, weeks: int) -> pd.DataFrame:
    """The reports of a series that are to come, after those `seen`."""
    last, days = seen.iloc[-1], today + WEEK * np.arange(1, weeks + 1)
    ends, span = days + last["end"] - last["day"], max(last["end"] - last["begin"], 1)
    sample = last["sample"] * (WEEK / span if is_flow else 1)
    columns = last["series"], days, ends - WEEK * is_flow, ends, math.nan, sample
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def week_ending(series: Series, is_flow: bool, date: int) -> float:
    """What a forecast for that date is of. NaN if the data do not say."""
    dates, values = np.array(series.dates), np.array(series.values)
    if date not in dates:
        return math.nan
    if not is_flow:
        return float(values[dates == date][0])
    if series.kind == "cumulative":
        return float(values[dates == date][0] - np.append(values[dates == date - WEEK], math.nan)[0])
    within = (date - WEEK < dates) & (dates <= date)
    if date - WEEK not in dates:
        return math.nan
    if series.kind == "new":
        return float(values[within].sum())
    return float(np.average(values[within], weights=np.array(series.samples)[within].clip(min=1)))
