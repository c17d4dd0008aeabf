"""How strong a rule is over time: a constant, a logistic curve or a table."""

import datetime as dt
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag

from abm.arrays import Floats
from abm.schema import MAX_RATE, Day, Instant, Number, Share, Table, day_number


class Logistic(Table):
    """height / (1 + exp(-slope (t - midpoint))). A negative slope phases the rule out."""

    height: Share
    slope: Number = Field(ge=-MAX_RATE, le=MAX_RATE)
    midpoint: Instant

    def at(self, time: Floats, origin: dt.date) -> Floats:
        # The same curve through tanh, which cannot overflow.
        swing: Floats = np.tanh(self.slope / 2 * (time - day_number(self.midpoint, origin)))
        return self.height / 2 * (1 + swing)

    def knots(self, origin: dt.date) -> list[float]:
        return [day_number(self.midpoint, origin)]


class Tabulated(Table):
    """Zero before the first day; the last value holds for ever."""

    days: tuple[Day, ...] = Field(min_length=1)
    values: tuple[Share, ...]
    interpolation: Literal["step", "linear"] = "step"

    def at(self, time: Floats, origin: dt.date) -> Floats:
        knots, values = _arrays(self.days, self.values, origin)
        if self.interpolation == "linear":
            return np.interp(time, knots, values[1:], left=0.0)
        return values[np.searchsorted(knots, time, side="right")]

    def knots(self, origin: dt.date) -> list[float]:
        return [day_number(day, origin) for day in self.days]

    def check(self, key: str, origin: dt.date) -> None:
        if len(self.days) != len(self.values):
            raise ValueError(f"{key} has {len(self.days)} days but {len(self.values)} values")
        for earlier, later in pairwise(self.days):
            if day_number(later, origin) <= day_number(earlier, origin):
                raise ValueError(f"{key}.days must increase, but {later} follows {earlier}")


@lru_cache(maxsize=64)
def _arrays(days: tuple[Day, ...], values: tuple[float, ...], origin: dt.date) -> tuple[Floats, Floats]:
    return np.array([day_number(day, origin) for day in days], dtype=float), np.array([0.0, *values])


def _kind(level: Any) -> str:
    if isinstance(level, dict):
        return "<table>" if level.keys() & Tabulated.model_fields.keys() else "<logistic>"
    if isinstance(level, Logistic):
        return "<logistic>"
    return "<table>" if isinstance(level, Tabulated) else "<constant>"


Level = Annotated[
    Annotated[Share, Tag("<constant>")]
    | Annotated[Logistic, Tag("<logistic>")]
    | Annotated[Tabulated, Tag("<table>")],
    Discriminator(_kind),
]


def level_at(level: Level, time: Floats, origin: dt.date) -> Floats:
    return level.at(time, origin) if isinstance(level, Logistic | Tabulated) else np.full(len(time), level)


def ever_above_zero(level: Level) -> bool:
    if isinstance(level, Tabulated):
        return any(level.values)
    return bool(level.height if isinstance(level, Logistic) else level)
