"""Whether a series is running totals, new counts or a level.

A level that rises and falls is shaped like new counts, and one that only rises like a running total. So a
shape settles it only for what is known to be counted.
"""

import re

import numpy as np

from abm.arrays import Floats


def _words(pattern: str) -> str:
    return rf"(^|[^a-z])({pattern})([^a-z]|$)"


_NEW = _words("new|neue?|nuovi|increase")
_PERIODIC = _words("daily|weekly")
_TOTAL = r"(^|[^a-z])(cum|total|gesamt)|summe"
_STOCK = (
    r"hospitali[sz]ed|patients|icu|ospedal|ricover|intensiv|current|active|occup|ventilat|prevalen|convalesc"
    rf"|quarantin|isolat|employ|{_words('beds?|in.hospital|population|pop')}"
)
_MEASURE = rf"index|percent|%|stringency|mobility|{_words('level|share|rates?|ratio|pct|proportion|price')}"
_EVENTS = (
    r"death|dead|died|deceased|fatal|case|infection|confirmed|admission|admitted|birth|dose|vaccinat|recover"
    rf"|tote|tod|f(ä|ae)lle|deced|d[eé]c[eè]s|muert|fallec|[oó]bito|overled|incidence|{_words('ili|ilitotal|tests?|cas[io]s?')}"
)
_FLOWS = r"death|died|admission|ingressi|discharge"
_NAMELESS = r"|\d+|values?|counts?|n|number"
_LONG_ENOUGH = 60
"""New counts do not rise for this many periods with hardly a fall."""
_TOP_OF_A_SCALE = 100


def kind_of(values: Floats, heading: str, file_name: str) -> str | None:
    """By the column's name if its shape agrees, or by a shape that leaves no doubt."""

    def named(pattern: str, name: str = heading) -> bool:
        return bool(re.search(pattern, re.sub("(?<=[a-z])(?=[A-Z])", "_", name).casefold()))

    steps, top = np.diff(values), max(values.max(), 1e-300)
    falls = -steps[steps < 0].sum() / top
    rises = falls <= 0.1
    events, level = named(_EVENTS), named(_STOCK) or named(_MEASURE)
    if named(_NEW) or (named(_PERIODIC) and (events or not level)):
        return "new"
    if level and not rises:
        # Deaths in intensive care, or a rate of cases, may be for each day.
        return None if named(_FLOWS) or (events and named("rate")) else "level"
    if named(_TOTAL):
        return "cumulative" if rises and (events or not named(_STOCK)) else None
    if level:
        return None
    if 4 * (values < 0).sum() > len(values):
        return None if events else "level"

    whole = not (values % 1).any()
    file_may_count = whole and not named(f"{_STOCK}|{_MEASURE}|hospital", file_name)
    if re.fullmatch(_NAMELESS, heading.casefold()):
        if named(_MEASURE, file_name) and not named(_EVENTS, file_name) and not rises:
            return "level"
        events = file_may_count and named(_EVENTS, file_name)
    elif (
        not events
        and len(steps) >= 12
        and falls > 0.05
        and values.min() > top / 2
        and not _alternates(values)
    ):
        return "level"  # it stays high, and its falls last: neither a total nor counts
    counted = whole and top > _TOP_OF_A_SCALE
    long = len(steps) >= _LONG_ENOUGH
    if rises and (long or (len(steps) >= 8 and steps[-3:].mean() < 0.5 * steps.max())):
        return "cumulative" if events or (counted and (long or not falls) and values[0] < top / 10) else None
    share_falling = np.count_nonzero(steps < 0) / len(steps)
    if events:
        # One great fall in a long series is a total that was reset.
        swings = falls >= 0.5 and (not long or np.count_nonzero(steps < 0) > 3 or not np.median(values))
        return "new" if swings or (not rises and len(steps) >= 8 and share_falling > 0.25) else None
    ebbs = long and whole and falls >= 0.5 and share_falling > 0.15 and values.min() < top / 10
    by_file = file_may_count and named(f"{_EVENTS}|{_PERIODIC}", file_name)
    return "new" if ebbs and (by_file or _alternates(values)) else None


def kind_of_counts(values: Floats) -> str | None:
    """Of what is known to count events. Totals fall little and seldom, though their steps go up and down."""
    steps = np.diff(values)
    falls, turns = steps < 0, np.count_nonzero(np.diff(np.diff(steps) < 0))
    if -steps[falls].sum() > 0.1 * values.max() or (falls.sum() > 2 and falls.mean() > 0.1):
        return "new"
    return "cumulative" if len(steps) >= 16 and turns >= 6 else None


def _alternates(values: Floats) -> bool:
    """Each count has noise of its own, so its steps up and down alternate. A level carries its changes on."""
    steps = np.diff(np.sqrt(np.abs(values)))
    return bool(steps[1:] @ steps[:-1] < -0.1 * (steps @ steps))
