"""The rule `household_shielding`."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from pydantic import Field

from abm.levels import Level
from abm.models.ages import OLD_AGE
from abm.policies.day import Day
from abm.policies.measure import Measure
from abm.policies.rule import Rule
from abm.policies.selector import Selector
from abm.schema import Age


@dataclass
class HouseholdShielding(Rule):
    """A share of the households whose oldest member has reached an age stay at home, young and old alike."""

    stream_name = "household_shielding"
    age: int = OLD_AGE
    level: float = 1.0

    def apply(self, day: Day) -> None:
        people = day.among(day.housemates(day.sample(1, Selector(age=(self.age, 150)))))
        day.quarantine(day.pick(people, self.level, "rank", daily=False, by_household=True), 1)


class HouseholdShieldingMeasure(Measure):
    acts_as = HouseholdShielding
    needs_settings: ClassVar[bool] = True
    if_nobody_reached: ClassVar[str] = "no household of that age was picked"

    rule: Literal["household_shielding"] = "household_shielding"
    age: Age = Field(default=HouseholdShielding.age, description="that the oldest member must have reached")
    level: Level = Field(
        default=HouseholdShielding.level, description="the share of such households that stay at home"
    )
