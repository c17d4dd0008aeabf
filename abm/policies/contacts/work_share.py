"""The rule `work_share`."""

import datetime as dt
from typing import Literal

from pydantic import Field

from abm.levels import Level
from abm.models.base import Model
from abm.models.levers import RECOVERED_WORK_SHARE, WORK_SHARE
from abm.policies.measure import Measure
from abm.policies.moments import Moments


class WorkShare(Measure):
    """Send a share of people to work each week, and the rest to the activity at home."""

    rule: Literal["work_share"] = "work_share"
    level: Level = Field(description="the share who go to work")
    recovered: Level | None = Field(
        default=None, description="the share of the known recovered who do; by default, the same"
    )

    def plan(self, days: Moments) -> None:
        days.replace(WORK_SHARE, self.who, self.level)
        if self.recovered is not None:
            days.replace(RECOVERED_WORK_SHARE, self.who, self.recovered)

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        if WORK_SHARE not in model.own_levers:
            raise self.refusal(model, "it has no choice between activities; use lockdown")
