"""The rule `isolation`."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from abm.models.levers import ACTIVE_ILL, ACTIVE_WELL
from abm.policies.cases.screening import Screening
from abm.policies.day import Day
from abm.policies.moments import Moments
from abm.policies.rule import Rule


@dataclass
class Isolation(Rule):
    """Isolate people with no test: the symptomatic until they are well, or the flagged for one step."""

    stream_name = "isolation"
    level: float = 1.0
    target: str = "symptomatic"
    signal: dict[str, float] | None = None
    duration: int | None = None
    adherence: float = 1.0

    def apply(self, day: Day) -> None:
        if self.target == "flagged":
            people, days = day.screen(self.level, "flagged", self.signal), 1
        else:  # each illness is considered once, or its isolation would be renewed for as long as it lasts
            ill, days = day.newly_symptomatic(), None
            people = day.pick(ill, self.level, "picked", daily=False, by_infection=True)
        day.isolate(day.adherent(people, self.adherence), days if self.duration is None else self.duration)


class IsolationMeasure(Screening):
    acts_as = Isolation

    rule: Literal["isolation"] = "isolation"
    target: Literal["flagged", "symptomatic"] = Field(
        default="symptomatic", description='"symptomatic", or "flagged" by a signal'
    )

    def plan(self, days: Moments) -> None:
        healthy, infected = self.chances(days)
        days.levers[..., ACTIVE_WELL] *= 1 - healthy
        days.levers[..., ACTIVE_ILL] *= 1 - infected
