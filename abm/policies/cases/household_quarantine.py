"""The rule `household_quarantine`."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from pydantic import Field

from abm.policies.day import Day
from abm.policies.measure import Measure
from abm.policies.rule import Rule
from abm.schema import Share, WholeDays


@dataclass
class HouseholdQuarantine(Rule):
    """When someone is isolated, the rest of their household stays at home together."""

    stream_name = "household_quarantine"
    duration: int = 14
    adherence: float = 1.0

    def apply(self, day: Day) -> None:
        others = day.housemates(day.newly_isolated(), themselves=False)
        day.quarantine(day.adherent(others, self.adherence), self.duration)


class HouseholdQuarantineMeasure(Measure):
    acts_as = HouseholdQuarantine
    needs_settings: ClassVar[bool] = True
    follows_isolation: ClassVar[bool] = True
    if_nobody_reached: ClassVar[str] = "no case was found who has housemates"

    rule: Literal["household_quarantine"] = "household_quarantine"
    duration: WholeDays = Field(default=HouseholdQuarantine.duration, description="days in quarantine")
    adherence: Share = Field(
        default=HouseholdQuarantine.adherence, description="the share who comply; always the same people"
    )
