"""The rule `activity`."""

import datetime as dt
from typing import Literal

import numpy as np
from pydantic import Field

from abm.levels import Factor, Logistic, lowest
from abm.models.base import Model
from abm.models.levers import ACTIVITY, ORDERED
from abm.policies.measure import Measure
from abm.policies.moments import Moments


class Activity(Measure):
    """Set the activity of those who may be susceptible, in place of their own choice. 1 is normal."""

    rule: Literal["activity"] = "activity"
    level: Factor = Field(description="activity, of which 1 is normal")

    def plan(self, days: Moments) -> None:
        ordered = days.strength(self.who, self.level)  # 0 where it is not in force
        days.levers[..., ACTIVITY] = np.where(ordered > 0, ordered, days.levers[..., ACTIVITY])
        days.levers[..., ORDERED] = np.maximum(ordered > 0, days.levers[..., ORDERED])

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        if ORDERED not in model.own_levers:
            raise self.refusal(model, "it is for social-activity; use distancing")
        if isinstance(self.level, Logistic) or lowest(self.level) <= 0:
            raise ValueError(
                "level must be a number or a table that stays above 0: no activity costs infinitely"
            )
