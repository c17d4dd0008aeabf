"""The rule `sequential_lifting`."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import Field

from abm.levels import Level
from abm.models.base import WEEK, Model
from abm.policies.contacts.lockdown import require_lockable
from abm.policies.measure import Measure
from abm.policies.moments import Moments
from abm.policies.selector import Selector
from abm.schema import MAX_DAYS, Day, FrozenDict, Named, Whole, day_number


class SequentialLifting(Measure):
    """Lock down the named groups together, and free each on its own day, or week counted from 1."""

    rule: Literal["sequential_lifting"] = "sequential_lifting"
    level: Level = Field(default=1.0, description="the share ordered home")
    lift: Named[Day] = Field(
        default=FrozenDict(), description="each group's first free day, as in { young = 2020-04-19 }"
    )
    lift_weeks: Named[Annotated[Whole, Field(ge=1, le=MAX_DAYS)]] = Field(
        default=FrozenDict(), description="each group's first free week, as in { young = 16 }"
    )

    def plan(self, days: Moments) -> None:
        for group, lifted in self._lifts(days.origin).items():
            days.keep_home(self.who.model_copy(update={"group": group}), self.level, days.time < lifted)

    def knots(self, origin: dt.date) -> list[float]:
        return [*super().knots(origin), *self._lifts(origin).values()]

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        if not self._lifts(origin) or self.lift.keys() & self.lift_weeks.keys() or self.who.group:
            raise ValueError(
                "name each group once, in lift or lift_weeks and not in who: lift_weeks = { old = 45 }"
            )
        for group, lifted in self._lifts(origin).items():
            Selector(group=group).check(model.groups, "lift")
            require_lockable(Selector(group=group), model)
            if lifted < (start := self.window(origin)[0]):
                raise ValueError(f"{group!r} is lifted on day {lifted:g}, before the start on day {start:g}")

    def _lifts(self, origin: dt.date) -> dict[str, float]:
        by_week = {group: (week - 1) * WEEK for group, week in self.lift_weeks.items()}
        return {group: day_number(day, origin) for group, day in self.lift.items()} | by_week
