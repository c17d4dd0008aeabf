"""The rule `passports`."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from abm.levels import Level
from abm.models.levers import PASSPORTS
from abm.policies.measure import Measure
from abm.policies.moments import Moments


class Passports(Measure):
    """Antibody tests exempt a share of the recovered from lockdown."""

    rule: Literal["passports"] = "passports"
    level: Level = Field(default=1.0, description="the share of the recovered who are exempt")

    def plan(self, days: Moments) -> None:
        days.extend(PASSPORTS, self.who, self.level)

    def pointless_among(self, rules: Sequence[Measure]) -> str | None:
        locking = {"lockdown", "sequential_lifting", "shielding", "closure", "python"}
        return None if locking & {rule.rule for rule in rules} else "there is no lockdown to be exempt from"
