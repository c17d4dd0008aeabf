"""The rule `treatment`."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from pydantic import Field, model_validator

from abm.levels import Level, Supply
from abm.models.base import Model
from abm.policies.day import Day
from abm.policies.measure import Measure
from abm.policies.rule import Rule
from abm.schema import Rate, Share


@dataclass
class Treatment(Rule):
    """Test people, and treat the positives; or treat those whom another rule has just isolated."""

    stream_name = "treatment"
    changes_courses = True
    level: float = 1.0
    target: str = "symptomatic"
    shortens: float = 0.0
    against_death: float = 0.0
    capacity: float | None = None
    sensitivity: float = 1.0
    cost: float = 0.0
    adherence: float = 1.0

    def apply(self, day: Day) -> None:
        if self.target == "isolated":
            found = day.ration(day.pick(day.newly_isolated(), self.level), self.capacity)
        else:
            tested = day.ration(day.untreated(day.screen(self.level, self.target)), self.capacity)
            found = day.test(tested, self.sensitivity, cost=self.cost)
        day.treat(day.adherent(found, self.adherence), self.shortens, self.against_death)


class TreatmentMeasure(Measure):
    acts_as, has_counterpart = Treatment, True
    if_nobody_reached: ClassVar[str] = "nobody was there to be picked while it was in force"

    rule: Literal["treatment"] = "treatment"
    level: Level = Field(
        default=Treatment.level, description="the share of the target that is picked in each step"
    )
    target: Literal["symptomatic", "anyone", "isolated"] = Field(
        default="symptomatic",
        description='"symptomatic" or "anyone", who are tested first; or those just "isolated"',
    )
    shortens: Share = Field(
        default=Treatment.shortens, description="the share of what is left of the infection that is cut"
    )
    against_death: Share = Field(
        default=Treatment.against_death, description="the share of deaths that it prevents"
    )
    capacity: Supply | None = Field(
        default=Treatment.capacity,
        description="tests a day, as a share of the population; by default, no limit",
    )
    sensitivity: Share = Field(
        default=Treatment.sensitivity, description="the chance that someone infected tests positive"
    )
    cost: Rate = Field(default=Treatment.cost, description="of a test, in days of one worker's output")
    adherence: Share = Field(
        default=Treatment.adherence, description="the share who comply; always the same people"
    )

    @model_validator(mode="before")
    @classmethod
    def _has_an_effect(cls, data: object) -> object:
        if isinstance(data, dict) and data.keys() <= cls.model_fields.keys() - {"shortens", "against_death"}:
            raise ValueError(
                "give shortens or against_death: the share of the illness or of deaths that it prevents"
            )
        return data

    @property
    def changes_courses(self) -> bool:
        return True

    @property
    def counts(self) -> tuple[str, ...]:
        return ("treated",) if self.target == "isolated" else ("treated", "diagnoses")

    def without_equations(self, model: Model) -> str | None:
        return (
            "a stay that it shortens is rounded up to whole weeks" if model.weekly and self.shortens else None
        )

    def marks(self, model: Model) -> int:
        return 2 + (self.adherence < 1)

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        if self.target == "symptomatic" and not model.symptomatic:
            raise self.refusal(model, 'no case goes about with symptoms; use target = "anyone"')
        if self.against_death and not self.shortens and "dead" not in model.states:
            raise self.refusal(model, "nobody dies, so only shortens has a meaning")

    def check_among(self, rules: Sequence[Measure]) -> None:
        if self.target == "isolated" and not any(other.finds_cases for other in rules):
            raise ValueError('target = "isolated" needs a rule that isolates, such as testing: add one')
