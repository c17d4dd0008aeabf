"""What a rule is, and what it may do."""

import datetime as dt
import math
from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from abm.arrays import Floats
from abm.models.base import Group
from abm.policies.levels import Level
from abm.policies.selector import Selector
from abm.schema import Day, Table, day_number


class Days:
    """Some moments of a run, and the policy in force at each. Rules act on it in turn."""

    def __init__(self, time: Floats, origin: dt.date, groups: tuple[Group, ...]) -> None:
        self.time = time
        self.origin = origin
        self.groups = groups
        self.present = np.ones((len(time), len(groups)))
        self._in_force = np.ones(len(time), dtype=bool)

    def impose(self, rules: Iterable["Rule"]) -> None:
        for rule in rules:
            start, end = rule.window(self.origin)
            self._in_force = (start <= self.time) & (self.time < end)
            rule.apply(self)

    def keep_home(self, who: Selector, share: Level) -> None:
        """Rules act independently, so the shares that they leave present multiply."""
        level = share if isinstance(share, float | int) else share.at(self.time, self.origin)
        chosen = [group.can_lock_down and who.matches(group) for group in self.groups]
        self.present *= 1 - np.outer(level * self._in_force, chosen)


class Rule(Table):
    """A measure in force from `start` up to, but not including, `end`."""

    rule: str
    start: Day | None = None
    end: Day | None = None

    @abstractmethod
    def apply(self, days: Days) -> None: ...

    def window(self, origin: dt.date) -> tuple[float, float]:
        return (
            0 if self.start is None else day_number(self.start, origin),
            math.inf if self.end is None else day_number(self.end, origin),
        )

    def knots(self, origin: dt.date) -> list[float]:
        """Times at which the rule may change abruptly. The solver restarts there."""
        return list(self.window(origin))

    def check(self, origin: dt.date, groups: tuple[Group, ...]) -> None:
        """Raise ValueError if the rule makes no sense for this calendar or these groups."""
        start, end = self.window(origin)
        if end < start:
            begins = f"the scenario's start, {origin}" if self.start is None else f"start = {self.start}"
            raise ValueError(f"end = {self.end} is before {begins}")
