"""The rule `travel_ban`."""

import datetime as dt
from typing import Literal

from pydantic import Field

from abm.levels import Level
from abm.models.base import Model
from abm.policies.measure import Measure
from abm.policies.moments import Moments
from abm.policies.selector import EVERYONE

_LEAST_AT_HOME = 0.01


class TravelBan(Measure):
    """The residents of the chosen regions spend a share of their time away in their own region instead."""

    rule: Literal["travel_ban"] = "travel_ban"
    level: Level = Field(description="the share of time away that is spent at home")

    def plan(self, days: Moments) -> None:
        days.ban_travel(self.level)

    @property
    def regional(self) -> bool:
        return True

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        if model.geography is None or not len(model.geography.trips[0]):
            raise ValueError("rule 'travel_ban' needs population.regions and population.travel")
        if self.who.anywhere != EVERYONE:
            raise ValueError(
                "rule 'travel_ban' is for all of a region's people, so its who takes only region"
            )
        if (home := 1 - model.geography.time_away).min() < _LEAST_AT_HOME:
            raise ValueError(
                f"rule 'travel_ban': the people of {str(model.geography.table.labels[home.argmin()])!r} "
                "spend under "
                f"{_LEAST_AT_HOME:.0%} of their time there. Lower population.time_away"
            )
