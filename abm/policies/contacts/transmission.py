"""The rule `transmission`."""

import datetime as dt
from typing import Literal

from pydantic import Field, StrictStr

from abm.levels import Factor
from abm.models.base import Model
from abm.policies.contacts.distancing import channel_names
from abm.policies.measure import Measure
from abm.policies.moments import Moments
from abm.schema import OneOrMany


class Transmission(Measure):
    """Multiply the contacts of the chosen people, in some channels or all. The factor may exceed 1."""

    rule: Literal["transmission"] = "transmission"
    factor: Factor = Field(description="on contacts: 0.3 cuts them by 70%")
    channel: OneOrMany[StrictStr] | None = Field(
        default=None, description="a channel or a list of them; by default, all"
    )

    def plan(self, days: Moments) -> None:
        days.multiply(self.who, self.factor, channel_names(self.channel, days.model))

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        channel_names(self.channel, model)
