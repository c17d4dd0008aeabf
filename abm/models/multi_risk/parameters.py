"""The multi-risk model's parameters. A per-group one is a list, or one number for all groups."""

from typing import Literal, Self

from pydantic import Field, StrictBool, model_validator

from abm.models.groups import GroupedParameters, check_matrix
from abm.schema import Age, Duration, Listed, Matrix, Name, Number, OneOrMany, Rate, Share


class MultiRiskParameters(GroupedParameters):
    PER_GROUP = (
        *("fatality", "wage", "working_years", "max_lockdown", "initial_infected", "initial_recovered"),
        *("theta", "theta_catching", "tau", "phi", "iota", "kappa"),
    )

    groups: Listed[Name] = ("young", "middle", "old")
    shares: Listed[Share] = Field(default=(0.53, 0.26, 0.21), description="of adults")
    ages: Listed[tuple[Age, Age]] = ((20, 49), (50, 64), (65, 99))
    fatality: OneOrMany[Share] = Field(default=(0.001, 0.01, 0.06), description="with empty hospitals")
    wage: OneOrMany[Rate] = (1.0, 1.0, 0.0)
    working_years: OneOrMany[Rate] = Field(default=(30.0, 7.5, 0.0), description="lost in a death")
    max_lockdown: OneOrMany[Share] = Field(
        default=(0.7, 0.7, 1.0), description="the most that a planner may choose"
    )
    initial_infected: OneOrMany[Share] = Field(default=0.01, description="share of each group")
    initial_recovered: OneOrMany[Share] = 0.01

    beta: Rate = Field(default=0.2, description="infectious contacts a day")
    gamma: Duration = Field(default=1 / 18, description="rate of leaving infection, a day")
    rho: Matrix = Field(default=1.0, description="contact between groups; or rows [who catches][from whom]")
    alpha: Number = Field(default=2.0, ge=1, le=2, description="returns to scale in matching")
    theta: OneOrMany[Share] = Field(default=0.75, description="how far lockdown cuts contact")
    theta_catching: OneOrMany[Share] | None = Field(default=None, description="for catching, if not theta")
    tau: OneOrMany[Share] = Field(default=0.0, description="share of cases detected and isolated")
    phi: OneOrMany[Share] | None = Field(default=None, description="the same among ICU cases, if not tau")
    iota: OneOrMany[Share] | None = Field(default=None, description="share of cases in ICU; needed with phi")
    kappa: OneOrMany[Share] = Field(default=1.0, description="share of the recovered exempt from lockdown")
    crowding: Rate = Field(default=4 / 0.3, description="lambda: fatality is multiplied by 1 + lambda load")

    chi: Rate = Field(default=20.0, description="non-wage cost of a death, in years of GDP an adult")
    wage_loss: Share = Field(default=1.0, description="xi: share of the wage lost when kept home")
    detected_work: StrictBool = Field(default=False, description="whether detected cases keep their wages")
    interest: Share = Field(default=0.01, description="yearly")
    gdp: Duration | None = Field(default=None, description="yearly, an adult; by default the mean wage")
    vaccine_mean_years: Duration | None = Field(
        default=None, description="makes the vaccine's date random; otherwise it comes as the run ends"
    )
    scheme: Literal["accurate", "weekly"] = Field(
        default="accurate",
        description='"weekly" is the backward Euler scheme that gives the paper\'s numbers',
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_matrix("rho", self.rho, len(self.groups))
        if self.phi is not None and self.iota is None and (self.each("phi") != self.each("tau")).any():
            raise ValueError("phi differs from tau, so iota, the share of cases in ICU, must be given")
        if (self.each("initial_infected") + self.each("initial_recovered") > 1).any():
            raise ValueError("initial_infected and initial_recovered must sum to at most 1")
        if not self.each("wage").any():
            raise ValueError("wage must be above 0 for some group, or there is no output")
        return self
