"""The sequential model's parameters. A per-group one is a list, or one number for all groups."""

from typing import Self

from pydantic import Field, model_validator

from abm.models.groups import GroupedParameters
from abm.schema import Age, Listed, Name, OneOrMany, Rate, Share


class SequentialParameters(GroupedParameters):
    PER_GROUP = (
        "fatality",
        "hospital_share",
        "critical_share",
        "adult_share",
        "participation",
        "initial_infected",
    )

    groups: Listed[Name] = ("young", "old")
    shares: Listed[Share] = (0.7106, 0.2894)
    ages: Listed[tuple[Age, Age]] = ((0, 54), (55, 99))
    fatality: OneOrMany[Share] = Field(default=(0.0006, 0.0267), description="chance that an infection kills")
    hospital_share: OneOrMany[Share] = Field(default=(0.0122, 0.0956), description="of current cases")
    critical_share: OneOrMany[Share] = Field(default=(0.0008, 0.0375), description="of current cases")
    adult_share: OneOrMany[Share] = Field(default=(0.6388, 0.3612), description="of all aged 16 and over")
    participation: OneOrMany[Share] = Field(
        default=(0.7585, 0.3975), description="of those in the labour force"
    )
    initial_infected: OneOrMany[Share] = Field(default=0.0001, description="share of each group in week 1")

    r0: Rate = 2.4
    gamma: Share = Field(default=7 / 18, description="share of cases that end each week")
    restricted_contact: Share = Field(default=0.25, description="q: contact when both people are restricted")
    between_groups: Share = Field(default=0.25, description="x: contact when one of the two is")
    home_output: Share = Field(default=0.46, description="of a restricted worker, relative to a free one")
    hospital_capacity: Share = Field(default=0.0029, description="beds a person; it changes no outcome")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.gamma == 0:
            raise ValueError("gamma must be above 0")
        if not (self.each("adult_share") * self.each("participation")).any():
            raise ValueError("adult_share times participation must be above 0 for some group")
        return self
