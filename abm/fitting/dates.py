"""Dates in an observed series. A time of day is dropped, and an ISO week stands for its Sunday."""

import datetime as dt
import re
from collections.abc import Sequence

import pandas as pd

from abm.files import cells

_TIME = re.compile(r"[ T]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M)? ?(Z|UTC|[+-]\d\d:?\d\d)?$", re.IGNORECASE)
_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)", re.IGNORECASE)
_SERIAL_ORIGIN = dt.date(1899, 12, 30)
_FORMATS = {
    "year-month-day": re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d"),
    "ISO weeks": _WEEK,
    "numeric": re.compile(r"\d\d?([-/.])\d\d?\1(\d{4}|\d\d)"),
    "month names": re.compile(
        r"([a-z]+,? )?(\d\d?(st|nd|rd|th|\.)?[- ]?[a-z]{3,9}\.?|[a-z]{3,9}\.? \d\d?(st|nd|rd|th)?)"
        r",?[- ]?(\d{4}|(?<=-)\d\d)",
        re.IGNORECASE,
    ),
}


def format_of(cell: str) -> str | None:
    text = _TIME.sub("", cell)
    return next((name for name, pattern in _FORMATS.items() if pattern.fullmatch(text)), None)


def day_first(texts: Sequence[str]) -> bool | None:
    return cells.day_comes_first(_TIME.sub("", text) for text in texts)


def parse(cell: str, day_comes_first: bool | None) -> dt.date:
    """Raises ValueError."""
    text, kind = _TIME.sub("", cell), format_of(cell)
    if kind == "numeric":
        if day_comes_first is None:
            raise ValueError(
                f"{cell!r} could have the day or the month first. Say which with --date-order dmy or mdy"
            )
        return cells.date(text, day_comes_first)
    try:
        if week := _WEEK.fullmatch(text):
            return dt.date.fromisocalendar(int(week[1]), int(week[2]), 7)
        if kind == "year-month-day":
            return (
                dt.date(*map(int, re.split(r"\D", text)))
                if not text.isdigit()
                else dt.date.fromisoformat(text)
            )
        if not kind and re.fullmatch(r"[3-6]\d{4}", text):  # only in a column named as that of the dates
            return _SERIAL_ORIGIN + dt.timedelta(int(text))
        if kind:
            return pd.Timestamp(text).date()
    except ValueError:
        pass
    raise ValueError(f"{cell!r} is not a date" if cell else "a date is missing")
