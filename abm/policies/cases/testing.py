"""The rule `testing`."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from abm.levels import Supply
from abm.models.levers import ACTIVE_ILL, ACTIVE_WELL, FOUND_ILL, TESTED_WELL
from abm.policies.cases.screening import Screening
from abm.policies.day import Day
from abm.policies.moments import Moments
from abm.policies.rule import Rule
from abm.schema import Rate, Share, WholeDays


@dataclass
class Testing(Rule):
    """Test people, and isolate the positives when their result comes."""

    stream_name = "testing"
    level: float = 1.0
    target: str = "anyone"
    signal: dict[str, float] | None = None
    capacity: float | None = None
    cost: float = 0.0
    sensitivity: float = 1.0
    specificity: float = 1.0
    delay: int = 0
    duration: int | None = None
    adherence: float = 1.0

    def apply(self, day: Day) -> None:
        tested = day.ration(day.screen(self.level, self.target, self.signal), self.capacity)
        positive = day.test(tested, self.sensitivity, self.specificity, self.cost, self.delay)
        day.isolate(day.adherent(positive, self.adherence), self.duration, self.delay, days_if_well=14)


class TestingMeasure(Screening):
    acts_as = Testing

    rule: Literal["testing"] = "testing"
    target: Literal["anyone", "flagged", "symptomatic"] = Field(
        default="anyone", description='"anyone", "symptomatic", or "flagged" by a signal'
    )
    capacity: Supply | None = Field(
        default=Testing.capacity,
        description="tests a day, as a share of the population; by default, no limit",
    )
    cost: Rate = Field(default=Testing.cost, description="of a test, in days of one worker's output")
    sensitivity: Share = Field(
        default=Testing.sensitivity, description="the chance that someone infected tests positive"
    )
    specificity: Share = Field(
        default=Testing.specificity, description="the chance that anyone else tests negative"
    )
    delay: WholeDays = Field(default=Testing.delay, description="days until the result")

    @property
    def counts(self) -> tuple[str, ...]:
        return ("diagnoses",)

    def plan(self, days: Moments) -> None:
        healthy, infected = self.chances(days)
        days.levers[..., TESTED_WELL] += days.levers[..., ACTIVE_WELL] * healthy
        days.levers[..., FOUND_ILL] += days.levers[..., ACTIVE_ILL] * infected
        days.levers[..., ACTIVE_ILL] *= 1 - infected
