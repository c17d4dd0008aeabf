"""The rule `consumption_tax`."""

import datetime as dt
from typing import Literal

from pydantic import Field

from abm.levels import Change
from abm.models.base import Model
from abm.models.levers import TAX
from abm.policies.measure import Measure
from abm.policies.moments import Moments


class ConsumptionTax(Measure):
    """Tax consumption, and pay it all back in equal rebates. Below 0 it is a subsidy. Several compound."""

    rule: Literal["consumption_tax"] = "consumption_tax"
    level: Change = Field(description="the rate of tax")

    def plan(self, days: Moments) -> None:
        days.levers[..., TAX] += (1 + days.levers[..., TAX]) * days.strength(self.who, self.level)

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        if TAX not in model.own_levers:
            raise self.refusal(model, "its people do not choose what to buy, as those of macro-sir do")
        if self.trigger:
            raise self.refusal(model, "budgets are solved in advance, so a tax needs dates, not a trigger")
