"""The test-and-isolate model's parameters. Time is in weeks."""

from typing import Self

from pydantic import Field, model_validator

from abm.schema import Duration, Number, Rate, Share, Table

_WEEKLY_DOLLARS = 63_000 / 52
_NORMAL_OUTPUT = 1.01


class TestIsolateParameters(Table):
    initial_hidden: Share = Field(default=0.02, description="hidden cases at the start; known ones follow")
    pi_work: Rate = Field(default=1.5, description="transmission at work, a week")
    pi_home: Rate = Field(default=0.01, description="transmission at home, a week")
    gamma: Share = Field(default=7 / 18, description="weekly chance of leaving infection")
    reveal_chance: Share = Field(default=13 / 36, description="weekly chance that a hidden case shows itself")
    fatality: Share = Field(default=0.005, description="chance that an infection kills")
    theta_s: Share = Field(default=0.0044, description="weekly chance that a susceptible is flagged")
    theta_i: Share = Field(default=0.38, description="weekly chance that a hidden case is flagged")

    hidden_labour: Share = Field(default=0.8, description="labour of a hidden case")
    b_work: Duration = Field(default=1.0, description="weight of work in output")
    b_home: Rate = Field(default=0.1, description="weight of the activity at home")
    sigma: Number = Field(default=2.0, ge=1.01, le=50, description="elasticity of substitution between them")
    test_cost: Rate = Field(
        default=_NORMAL_OUTPUT * 5000 / _WEEKLY_DOLLARS, description="c: T tests cost c T^(1 + nu) / (1 + nu)"
    )
    test_convexity: Number = Field(default=1.0, ge=0, le=10, description="nu")
    treatment_cost: Rate = Field(
        default=_NORMAL_OUTPUT * 7500 / _WEEKLY_DOLLARS, description="utility lost to a known case, a week"
    )
    death_cost: Rate = Field(default=2340 * (0.96 ** (-1 / 52) - 1), description="utility lost to a death")
    discount_factor: Share = Field(default=0.99, description="weekly")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.gamma == 0 or not 0 < self.discount_factor < 1:
            raise ValueError("gamma must be above 0, and discount_factor strictly between 0 and 1")
        if self.reveal_chance == 1 or self.initial_hidden > 1 - self.reveal_chance:
            raise ValueError("initial_hidden / (1 - reveal_chance), the share infected, must be at most 1")
        return self
