"""What all rules of a scenario have in common."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, ClassVar

from pydantic import Field

from abm.arrays import Array, Floats
from abm.levels import Logistic, Tabulated
from abm.models.base import Model
from abm.policies.calendar import Recurring, falls_on, is_weekly
from abm.policies.moments import Moments
from abm.policies.rule import Rule
from abm.policies.selector import EVERYONE, Selector
from abm.policies.triggers import Trigger
from abm.schema import Day, OneOrMany, Table, day_number

_STRENGTHS = ("level", "adherence", "capacity", "doses", "coverage", "cases", "share")


class Measure(Table):
    """A rule as a scenario holds it: its keys, their checks and its counterpart in the equations.

    It is in force from `start` up to but not including `end`, on the days of `when`, while its trigger, if
    any, is on.
    """

    acts_as: ClassVar[Any] = None
    """For a rule on individuals: a `Rule` that is a dataclass, whose fields are keys of this table."""
    has_counterpart: ClassVar[bool] = False
    """For a rule on individuals: whether the derived equations follow it, in `solver/derived/turns.py`."""
    needs_settings: ClassVar[bool] = False
    """Whether it needs households."""
    finds_cases: ClassVar[bool] = False
    follows_isolation: ClassVar[bool] = False
    """Whether it starts from the newly isolated, and so needs a rule that finds cases."""
    if_nobody_reached: ClassVar[str | None] = None
    """For a rule that tests, isolates or doses people: what to say if it never did."""

    rule: str
    who: Selector = Field(
        default=EVERYONE,
        description='by age, sector, group or region, as in { age = "65+" }; by default, everyone',
    )
    start: Day | None = Field(default=None, description="its first day, as a date or a day number")
    end: Day | None = Field(default=None, description="the first day without it")
    when: OneOrMany[Recurring] | None = Field(
        default=None, description='only on days that come round, such as "weekends" or "12-20 to 01-04"'
    )
    trigger: Trigger | None = Field(
        default=None,
        description='only while a series is high, as in { on = "infected", above = 0.02, release = 0.005 }',
    )

    def plan(self, days: Moments) -> None:
        """Set the controls that agents and equations share."""

    def action(self) -> Rule | None:
        """What it does to individuals as a step begins, if anything."""
        kind = self.acts_as
        return kind(**{each.name: getattr(self, each.name) for each in fields(kind)}) if kind else None

    def settled(self, rules: Sequence["Measure"], model: Model, origin: dt.date, agents: int) -> "Measure":
        """As it runs among these rules, in that many agents."""
        return self

    @property
    def changes_courses(self) -> bool:
        """Whether it starts or alters infections, or protects in part or for a while."""
        return False

    @property
    def counts(self) -> tuple[str, ...]:
        """The totals that it adds to a result, by their names in `counting`."""
        return ()

    @property
    def dose(self) -> str | None:
        """If it vaccinates, the dose's name, which may be empty."""
        return None

    @property
    def personal(self) -> bool:
        """Whether the rule needs to know people one by one."""
        return self.acts_as is not None

    @property
    def foreseen(self) -> bool:
        """Whether it is known in advance what the rule will do, so that people who choose plan for it."""
        return not (self.trigger or self.personal)

    @property
    def holds_people(self) -> bool:
        """Whether it keeps the same people home."""
        return False

    @property
    def regional(self) -> bool:
        """Whether it may be in force in some regions and not in others."""
        return self.who.region is not None or self.trigger is not self.national_trigger

    @property
    def national_trigger(self) -> Trigger | None:
        return None if self.trigger and self.trigger.by else self.trigger

    @property
    def title(self) -> str:
        return self.rule

    @property
    def stream(self) -> str:
        """The name that keys its draws."""
        return self.rule

    @property
    def looks_back(self) -> int:
        """How many past days the rule asks about."""
        return 0

    @property
    def idle(self) -> bool:
        """Whether the rule is known to do nothing."""
        return any(getattr(self, key, 1) == 0 for key in _STRENGTHS)

    @property
    def stepwise(self) -> bool:
        """Whether the rule is constant between its knots."""
        levels = [value for _, value in self if isinstance(value, Logistic | Tabulated)]
        return all(isinstance(level, Tabulated) and level.interpolation == "step" for level in levels)

    def without_equations(self, model: Model) -> str | None:
        """Why the equations have no counterpart of this rule, if they have none."""
        return "it acts on people one by one" if self.personal and not self.has_counterpart else None

    def tells_people_apart(self, model: Model) -> bool:
        """Whether its counterpart needs more than each group's states, which a model's own equations have."""
        return self.personal or any(
            who.splits(group) for who in self.selectors(model) for group in model.groups
        )

    def marks(self, model: Model) -> int:
        """Roughly, at most: the factor by which it multiplies the equations' compartments."""
        return 1

    def pointless_among(self, rules: Sequence["Measure"]) -> str | None:
        """Why the rule can have no effect in this policy, if it can have none."""
        return None

    def selectors(self, model: Model) -> list[Selector]:
        return [self.who]

    def window(self, origin: dt.date) -> tuple[float, float]:
        return (
            0 if self.start is None else day_number(self.start, origin),
            math.inf if self.end is None else day_number(self.end, origin),
        )

    def covers(self, time: Floats, origin: dt.date) -> Array:
        """Whether its dates allow it at each moment."""
        start, end = self.window(origin)
        within = (start <= time) & (time < end)
        return within & falls_on(self._recurring, time, origin) if self.when else within

    @property
    def _recurring(self) -> tuple[str, ...]:
        return (self.when,) if isinstance(self.when, str) else self.when or ()

    def knots(self, origin: dt.date) -> list[float]:
        """Times at which the rule may change abruptly. The solver restarts there."""
        levels = [value for _, value in self if isinstance(value, Logistic | Tabulated)]
        return [*self.window(origin), *(knot for level in levels for knot in level.knots(origin))]

    def check(self, model: Model, origin: dt.date) -> None:
        """Raise ValueError if the rule makes no sense for this model or calendar."""
        if reason := model.meaningless_rules.get(self.rule):
            raise self.refusal(model, reason)
        if model.all_alike and not self.acts_as and self.rule != "python" and self._is_uneven(model):
            raise self.refusal(model, "its people all make one choice, so this must treat them all alike")
        start, end = self.window(origin)
        if end < start:
            begins = f"the scenario's start, {origin}" if self.start is None else f"start = {self.start}"
            raise ValueError(f"end = {self.end} is before {begins}")
        if self.when == ():
            raise ValueError("when must name some days")
        if model.weekly and any(map(is_weekly, self._recurring)):
            raise self.refusal(model, "it moves a week at a time, so `when` cannot name days of the week")
        self.who.check(model.groups)
        for key, value in self:
            if isinstance(value, Tabulated):
                value.check(key, origin)

    def _is_uneven(self, model: Model) -> bool:
        return self.regional or self.tells_people_apart(model)

    def check_among(self, rules: Sequence["Measure"]) -> None:
        """Raise ValueError if it needs another rule that is not there."""
        if self.follows_isolation and not any(other.finds_cases for other in rules):
            raise ValueError(
                f"rule {self.rule!r} starts from people whom testing or isolation finds: add one"
            )

    def refusal(self, model: Model, reason: str) -> ValueError:
        return ValueError(f"rule {self.rule!r} makes no sense for model {model.name!r}: {reason}")
