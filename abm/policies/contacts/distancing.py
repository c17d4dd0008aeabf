"""The rule `distancing`."""

import datetime as dt
from typing import Literal

from pydantic import Field, StrictStr

from abm.errors import InputError, suggestion
from abm.levels import Level
from abm.models.base import Model
from abm.policies.measure import Measure
from abm.policies.moments import Moments
from abm.policies.selector import EVERYONE, Selector
from abm.schema import OneOrMany


class Distancing(Measure):
    """Cut contacts between the chosen people and the others, in some channels or all. Nobody loses work."""

    rule: Literal["distancing"] = "distancing"
    level: Level = Field(description="the share of contacts that is cut")
    others: Selector = Field(
        default=EVERYONE, description="with whom contacts are cut, given as who is; by default, everyone"
    )
    channel: OneOrMany[StrictStr] | None = Field(
        default=None, description="a channel or a list of them; by default, all"
    )

    def plan(self, days: Moments) -> None:
        days.distance(self.who, self.level, self.others, channel_names(self.channel, days.model))

    def selectors(self, model: Model) -> list[Selector]:
        return [self.who, self.others]

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        if self.others.region is not None:
            raise ValueError(
                "others takes no region. To cut contacts between regions, use the rule travel_ban"
            )
        self.others.check(model.groups, "others")
        channel_names(self.channel, model)


def channel_names(given: str | tuple[str, ...] | None, model: Model) -> tuple[str, ...]:
    names = model.channels if given is None else given if isinstance(given, tuple | list) else (given,)
    for name in names:
        if name not in model.channels:
            raise InputError(f"channel = {name!r} is unknown. {suggestion(str(name), model.channels)}")
    return names
