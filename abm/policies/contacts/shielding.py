"""The rule `shielding`."""

import datetime as dt
from typing import Literal

from pydantic import Field

from abm.levels import Level
from abm.models.ages import OLD_AGE
from abm.models.base import Model
from abm.models.levers import SHIELDED
from abm.policies.measure import Measure
from abm.policies.moments import Moments
from abm.policies.selector import EVERYONE, Selector


class Shielding(Measure):
    """Keep the old out of shops, where others go for them. In a model with no shops, lock them down."""

    rule: Literal["shielding"] = "shielding"
    level: Level = Field(default=1.0, description="the share of the old who are shielded")

    def plan(self, days: Moments) -> None:
        (who,) = self.selectors(days.model)
        if shops := days.model.own_levers.get(SHIELDED):
            days.shut_in(who, self.level, shops)
        else:
            days.keep_home(who, self.level)

    def selectors(self, model: Model) -> list[Selector]:
        """By default the group that begins at the highest age, or those over 65 if no group is old."""
        if self.who.anywhere != EVERYONE:
            return [self.who]
        oldest = max(model.groups, key=lambda group: group.ages[0])
        if oldest.ages[0] < 50:
            return [Selector(age=(OLD_AGE, 150))]
        parts = tuple(group.name for group in model.groups if group.part_of == oldest.part_of)
        return [Selector(group=parts if oldest.part_of else oldest.name)]

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        (who,) = self.selectors(model)
        who.check(model.groups)
        if SHIELDED in model.own_levers and any(
            who.ages_in(group) for group in model.groups if group.ages[0] < OLD_AGE
        ):
            raise self.refusal(
                model, f"the young shop for the old, so only those over {OLD_AGE} can be shut in"
            )
