"""What testing and isolation share: whom they pick, and how long they keep them apart."""

import datetime as dt
import math
from typing import ClassVar, Literal

from pydantic import Field

from abm.arrays import Floats
from abm.errors import InputError
from abm.levels import Level
from abm.models.base import Model, Screens
from abm.policies.measure import Measure
from abm.policies.moments import Moments
from abm.schema import Share, Table, WholeDays

DAYS_IF_WELL = 14
"""Of isolation, for a positive who is not infected."""


class Signal(Table):
    """The chance of being flagged in a step."""

    healthy: Share
    infected: Share


class Screening(Measure):
    finds_cases = has_counterpart = True
    if_nobody_reached: ClassVar[str] = "nobody was there to be picked while it was in force"

    target: Literal["anyone", "flagged", "symptomatic"]
    signal: Signal | None = Field(
        default=None,
        description="the chances of a flag in each step, as in { healthy = 0.004, infected = 0.4 }",
    )
    level: Level = Field(default=1.0, description="the share of the target that is picked in each step")
    duration: WholeDays | None = Field(
        default=None, description="days of isolation; by default, until the infection ends"
    )
    adherence: Share = Field(default=1.0, description="the share who comply; always the same people")

    def chances(self, days: Moments) -> tuple[Floats, Floats]:
        """For the equations: the chances that a susceptible and a hidden case are picked."""
        level, (healthy, infected) = (
            days.strength(self.who, self.level),
            flag_chances(days.model, self.target, self.signal),
        )
        return level * healthy, level * infected

    def tells_people_apart(self, model: Model) -> bool:
        if not isinstance(model, Screens) or any(map(self.who.splits, model.groups)):
            return True
        plain = {"rule", "who", "start", "end", "trigger", "target", "signal", "level"}
        return any(key not in plain and value != type(self).model_fields[key].default for key, value in self)

    def marks(self, model: Model) -> int:
        delay = math.ceil(getattr(self, "delay", 0) / model.step_days)
        also_the_well = delay or getattr(self, "specificity", 1) < 1
        days = self.duration or (DAYS_IF_WELL if also_the_well else 0)
        results = sum(math.comb(delay, count) for count in range(4))
        return 2 * results + math.ceil(days / model.step_days) + 2 * (self.adherence < 1)

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        if self.target == "symptomatic" and not model.symptomatic:
            raise self.refusal(model, 'no case goes about with symptoms; use target = "flagged"')
        flag_chances(model, self.target, self.signal)


def flag_chances(model: Model, target: str, signal: Signal | None) -> tuple[float, float]:
    """That someone healthy and someone infected are in the target."""
    if target != "flagged":
        if signal:
            raise InputError(f'signal needs target = "flagged", not {target!r}')
        return 1.0, 1.0
    if signal:
        return signal.healthy, signal.infected
    if isinstance(model, Screens):
        return model.signal
    raise InputError('target = "flagged" needs a signal, such as { healthy = 0.004, infected = 0.4 }')
