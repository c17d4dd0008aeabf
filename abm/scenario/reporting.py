"""How a series of the epidemic becomes the reports that are published of it."""

from typing import Annotated

from pydantic import AfterValidator, Field, StrictStr, field_validator

from abm.models.base import WEEK
from abm.schema import FrozenDict, Listed, Number, Rate, Share, Table, Whole


class Reporting(Table):
    share: Share = Field(default=1.0, description="of the true number, that is ever reported")
    delay: Number = Field(default=0.0, ge=0, le=365, description="mean days until it is")
    background: Number = Field(default=0.0, ge=0, description="persons a day, reported for other causes")
    weekdays: Listed[Rate] | None = Field(default=None, description="relative counts, Monday first")
    dispersion: Number | None = Field(
        default=None, ge=0, le=10, description="variance of the factor by which each report is off"
    )
    period: Whole | None = Field(default=None, ge=1, le=366, description="days from one report to the next")
    missing: Share = Field(default=0.0, description="the chance that a report is not made")
    sample: Whole | None = Field(default=None, ge=1, description="people asked, if it is a survey's share")

    @field_validator("weekdays")
    @classmethod
    def _a_week(cls, given: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if given is not None and (len(given) != WEEK or not any(given)):
            raise ValueError("must be seven numbers, Monday first, and not all 0")
        return given


Reportings = Annotated[dict[StrictStr, Reporting], AfterValidator(FrozenDict)]
"""By the name of a series."""
