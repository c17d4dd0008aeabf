"""The rule `lockdown`."""

import datetime as dt
from typing import Literal

from abm.models.base import Group
from abm.policies.levels import Level, Tabulated
from abm.policies.rule import Days, Rule
from abm.policies.selector import EVERYONE, Selector


class Lockdown(Rule):
    """Keep a share of the chosen people from work. Who they are is drawn afresh for each contact."""

    rule: Literal["lockdown"] = "lockdown"
    who: Selector = EVERYONE
    level: Level

    def apply(self, days: Days) -> None:
        days.keep_home(self.who, share=self.level)

    def knots(self, origin: dt.date) -> list[float]:
        return super().knots(origin) + ([] if isinstance(self.level, float) else self.level.knots(origin))

    def check(self, origin: dt.date, groups: tuple[Group, ...]) -> None:
        super().check(origin, groups)
        self.who.check(groups)
        if isinstance(self.level, Tabulated):
            self.level.check(origin)
        if not any(group.can_lock_down for group in groups if self.who.matches(group)):
            allowed = ", ".join(repr(group.sector) for group in groups if group.can_lock_down)
            raise ValueError(
                f"lockdown cannot apply to {self.who.sector or self.who.group!r}: "
                f"this model locks down only sector {allowed}"
            )
