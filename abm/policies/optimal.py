"""The rule `optimal`, and what a planner may be asked."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import Field, StrictStr, field_validator

from abm.errors import InputError
from abm.models.base import Model
from abm.policies.measure import Measure
from abm.policies.moments import Moments
from abm.schema import Duration, Named, Rate, Share, Table, Whole

LIMITS = ("max_hospital_load", "max_infected", "budget", "max_change")


class Goal(Table):
    """Which optimum is wanted."""

    policy_class: StrictStr | None = Field(
        default=None, description="the kind of policy to search among; by default, the model's first"
    )
    weights: Named[Rate] | None = Field(
        default=None, description="for safer: on each group's utility; by default, equal"
    )
    value_of_life: Rate | None = Field(
        default=None, description="a death's cost, in years of one person's share of output"
    )
    max_hospital_load: Duration | None = Field(
        default=None, description="a limit on the peak of hospital_load"
    )
    max_infected: Annotated[Share, Field(gt=0)] | None = Field(
        default=None, description="a limit on prevalence, as a share of the population"
    )
    budget: Duration | None = Field(
        default=None, description="a limit on the run's cost, as a share of a year's output"
    )
    max_change: Rate | None = Field(default=None, description="a limit on any level's change in a day")
    max_iterations: Whole = Field(default=5000, ge=1, le=10**7, description="for each start of the search")

    @field_validator("weights", mode="before")
    @classmethod
    def _one_group(cls, weights: Any) -> Any:
        return {weights: 1.0} if isinstance(weights, str) else weights


class Optimal(Measure, Goal):
    """Stands for the planner's policy, which takes its place before a run starts."""

    rule: Literal["optimal"] = "optimal"

    def plan(self, days: Moments) -> None:
        raise InputError("rule 'optimal' must be solved before a run starts, which cannot be done here")

    def check(self, model: Model, origin: dt.date) -> None:
        for key in ("who", "start", "end", "trigger"):
            if getattr(self, key) != Measure.model_fields[key].default:
                raise ValueError(f"rule 'optimal' takes no {key}: the planner chooses whom and when")
