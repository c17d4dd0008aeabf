"""The rule `tracing`."""

import datetime as dt
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from abm.levels import Supply
from abm.models.base import Model
from abm.policies.contacts.distancing import channel_names
from abm.policies.day import Day
from abm.policies.measure import Measure
from abm.policies.rule import Rule
from abm.schema import Number, OneOrNamed, Share, WholeDays

Meetings = Annotated[Number, Field(ge=0, le=1000)]


@dataclass
class Tracing(Rule):
    """Ask each newly isolated person whom they met, and quarantine those who are reached."""

    stream_name = "tracing"
    coverage: float | dict[str, float]
    meetings: float | dict[str, float] = 4.0
    lookback: int = 7
    delay: int = 0
    duration: int = 14
    capacity: float | None = None
    adherence: float = 1.0

    def apply(self, day: Day) -> None:
        asked = day.ration(day.newly_isolated(), self.capacity)
        reached = day.trace(asked, self.lookback, self.coverage, self.meetings)
        day.quarantine(day.adherent(reached, self.adherence), self.duration, self.delay)


class TracingMeasure(Measure):
    acts_as = Tracing
    follows_isolation: ClassVar[bool] = True
    if_nobody_reached: ClassVar[str] = "no case was found who had met anyone"

    rule: Literal["tracing"] = "tracing"
    coverage: OneOrNamed[Share] = Field(description="the chance of reaching someone; or a table by channel")
    meetings: OneOrNamed[Meetings] = Field(
        default=Tracing.meetings,
        description="harmless meetings for each infectious contact; or a table by channel",
    )
    lookback: WholeDays = Field(default=Tracing.lookback, description="days asked about")
    delay: WholeDays = Field(default=Tracing.delay, description="days until people are reached")
    duration: WholeDays = Field(default=Tracing.duration, description="days in quarantine")
    capacity: Supply | None = Field(
        default=Tracing.capacity,
        description="interviews a day, as a share of the population; by default, no limit",
    )
    adherence: Share = Field(
        default=Tracing.adherence, description="the share who comply; always the same people"
    )

    @property
    def looks_back(self) -> int:
        return max(self.lookback, 1)

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        if model.weekly:
            raise self.refusal(model, "it has a weekly chance of infection, and no meetings to trace")
        for table in (self.coverage, self.meetings):
            channel_names(tuple(table) if isinstance(table, dict) else None, model)
