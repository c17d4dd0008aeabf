"""The keys to fit, each mapped from 0..1 onto its bounds."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from abm.arrays import Floats
from abm.errors import InputError
from abm.scenario.editing import parse_value
from abm.scenario.schema import Scenario

REPORTING = "reporting."
_WIDE = 20
"""Bounds this many times apart are searched on a logarithmic scale."""


@dataclass(frozen=True)
class Bounds:
    key: str
    low: float
    high: float
    dated: bool

    def at(self, unit: float) -> float:
        if not self.dated and 0 < _WIDE * self.low <= self.high:
            value = self.low * (self.high / self.low) ** unit
        else:
            value = self.low + (self.high - self.low) * unit
        return float(min(max(value, self.low), self.high))


def values_at(bounds: list[Bounds], unit: Floats) -> dict[str, float]:
    return {each.key: each.at(share) for each, share in zip(bounds, unit, strict=True)}


def of_the_epidemic(values: Mapping[str, float]) -> tuple[tuple[str, float], ...]:
    """Those that need a new solution, as keys of reporting do not."""
    return tuple((key, value) for key, value in values.items() if not key.startswith(REPORTING))


def bounds_of(scenario: Scenario, fit: Mapping[str, Any]) -> list[Bounds]:
    found = [_read(scenario, key, given) for key, given in fit.items()]
    for unit in (0, 1 / math.pi, 1):
        try:
            scenario.with_changes({each.key: each.at(unit) for each in found})
        except InputError as error:
            advice = " To fit a date, use a level's midpoint." if "whole" in str(error) else ""
            raise InputError(
                f"fit: every number within the bounds must be valid, but {error}{advice}"
            ) from None
    return found


def as_texts(scenario: Scenario, fit: object) -> dict[str, str]:
    """Each pair of bounds as LOW:HIGH."""
    if not isinstance(fit, Mapping) or not fit:
        raise InputError("fit is missing: name a key and its bounds, as in --fit parameters.zeta=0.1:1")

    def text(each: Bounds) -> str:
        ends = each.low, each.high
        return ":".join(str(scenario.start + dt.timedelta(end) if each.dated else end) for end in ends)

    return {key: text(_read(scenario, key, given)) for key, given in fit.items()}


def _read(scenario: Scenario, key: str, given: Any) -> Bounds:
    try:
        ends: Any = given.split(":") if isinstance(given, str) else given
        ends = [parse_value(end.strip()) if isinstance(end, str) else end for end in ends]
        dated = all(isinstance(end, dt.date) for end in ends)
        low, high = (float(end.toordinal() - scenario.start.toordinal() if dated else end) for end in ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(f"fit {key} = {given!r}: write LOW:HIGH, two numbers or two dates, the lower first")
    return Bounds(key, low, high, dated)
