"""The rule `caution`."""

import datetime as dt
import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, StrictStr

from abm.arrays import Floats
from abm.errors import suggestion
from abm.levels import Level
from abm.models.base import Model
from abm.policies.contacts.distancing import channel_names
from abm.policies.measure import Measure
from abm.policies.moments import Moments
from abm.policies.triggers import Trigger
from abm.schema import MAX_DAYS, Duration, Number, OneOrMany, Whole, WholeDays

FLOWS = ("new_deaths", "new_infections", "new_diagnoses")


class Caution(Measure):
    """People cut their contacts by level x / (x + half_at), where x is what they have lately heard of."""

    rule: Literal["caution"] = "caution"
    half_at: Annotated[Number, Field(gt=0)] = Field(
        description="the value of x at which people make half their cut, as a share of the population"
    )
    on: StrictStr = Field(
        default="new_deaths", description="the series that people watch, whose recent mean is x"
    )
    over: Annotated[Whole, Field(ge=1, le=MAX_DAYS)] = Field(
        default=7, description="days to take the mean of"
    )
    delay: WholeDays = Field(default=0, description="days until people hear of it")
    level: Level = Field(default=1.0, description="the largest share of contacts that they cut")
    fatigue: Duration | None = Field(
        default=None, description="days in which their response halves; by default, it lasts"
    )
    channel: OneOrMany[StrictStr] | None = Field(
        default=None, description="a channel or a list of them; by default, all"
    )

    @property
    def watch(self) -> Trigger:
        return Trigger(on=self.on, above=self.half_at, over=self.over)

    def delay_in(self, model: Model) -> int:
        return math.ceil(self.delay / model.step_days)

    def at_full_strength(self, days: Moments) -> None:
        days.hold_back(self.who, channel_names(self.channel, days.model))

    def patience(self, time: Floats, origin: dt.date) -> Floats:
        """It halves with each `fatigue`, from the rule's start."""
        return np.asarray(0.5 ** (np.maximum(time - self.window(origin)[0], 0) / (self.fatigue or np.inf)))

    def heard(self, known: int, model: Model) -> slice:
        """Of a series with so many values so far, the part that people go by."""
        end = max(known - self.delay_in(model), 0)
        return slice(max(end - self.watch.steps(model.step_days), 0), end)

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        if model.unaware:
            raise ValueError(
                "with parameters.choice, people already choose their activity: give that or this rule"
            )
        if model.chooses:
            raise self.refusal(model, "its people already choose their activity")
        if self.trigger or self.regional:
            raise ValueError(
                "rule 'caution' takes no trigger and no region: people go by the nation's series"
            )
        known = [*FLOWS["dead" not in model.states :], *model.gauges(model.initial_shares())]
        if self.on == "new_deaths" and self.on not in known:
            raise ValueError(
                f'people go by deaths, and nobody dies in model {model.name!r}. Use on = "infected"'
            )
        if self.on not in known:
            raise ValueError(
                f"on = {self.on!r} is no series of this model that people can watch. "
                f"{suggestion(self.on, known)}"
            )
        if self.half_at >= 1 and self.on != "hospital_load":
            raise ValueError(
                f"half_at = {self.half_at:g}: {self.on} is a share of the population, so 2 in a million is "
                "2e-6"
            )
        if self.on == "new_diagnoses" and not model.counts_diagnoses:
            raise self.refusal(model, 'it counts no diagnoses; use on = "known"')
        channel_names(self.channel, model)

    def check_among(self, rules: Sequence[Measure]) -> None:
        if self.on == "new_diagnoses" and not any("diagnoses" in rule.counts for rule in rules):
            raise ValueError('on = "new_diagnoses" needs a rule that tests people: add one')
