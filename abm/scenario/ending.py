"""The key `end`, a date that stands for `days`."""

import datetime as dt
from collections.abc import Callable, Mapping
from typing import Any

from abm.errors import InputError
from abm.schema import MAX_DAYS, Date, Table


class _Dates(Table):
    start: Date | None = None
    end: Date


def with_days(keys: dict[str, Any], usual_start: Callable[[], dt.date | None]) -> dict[str, Any]:
    """With `days` in place of any `end`. `usual_start` gives None if the other keys are at fault."""
    rest = {key: value for key, value in keys.items() if key != "end"}
    if keys.get("end") is None:
        return rest
    if "days" in keys:
        raise InputError("days and end both give the length of the run: give only one")
    dates = _Dates.model_validate(_among(keys, "start", "end"))
    if (start := dates.start or usual_start()) is None:
        return rest
    if not 1 <= (days := (dates.end - start).days) <= MAX_DAYS:
        raise InputError(f"end = {dates.end}: must be from 1 to {MAX_DAYS:,} days after the start, {start}")
    return rest | {"days": days}


def _among(keys: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: keys[name] for name in names if name in keys}
