"""The rule `vaccine`."""

from typing import Literal

from abm.policies.days import Days
from abm.policies.measure import Measure


class Vaccine(Measure):
    """A perfect vaccine reaches all the chosen people at once, which ends transmission to them."""

    rule: Literal["vaccine"] = "vaccine"

    def plan(self, days: Days) -> None:
        days.protect(self.who)
