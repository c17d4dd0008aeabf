"""The rule `closure`."""

import datetime as dt
from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from abm.levels import Level
from abm.models import levers
from abm.models.base import Model
from abm.policies.contacts.lockdown import require_lockable
from abm.policies.measure import Measure
from abm.policies.moments import Moments


class Closure(Measure):
    """Close a share of whole workplaces, venues or schools: always the same ones."""

    rule: Literal["closure"] = "closure"
    setting: Literal["workplace", "venue", "school"] = Field(description='"workplace", "venue" or "school"')
    level: Level = Field(description="the share that is closed")

    def settled(self, rules: Sequence[Measure], model: Model, origin: dt.date, agents: int) -> Measure:
        """Where there are no schools to close one by one, it cuts their contacts."""
        if model.structured:
            return self
        return ContactsOfSchools.model_construct(**dict(self), channel=model.school_channels)

    def plan(self, days: Moments) -> None:
        if self.setting == "workplace":
            days.keep_home(self.who, self.level, lever=levers.OPEN_WORKPLACES)
        elif self.setting == "venue":
            days.close(levers.OPEN_VENUES, self.who, self.level)
        else:
            days.shut_schools(self.who, self.level, self.is_holiday)

    @property
    def is_holiday(self) -> bool:
        """Whether it is the school calendar, on whose days off no schooling is lost."""
        return bool(self.when) and self.trigger is None and "weekdays" not in self._recurring

    @property
    def personal(self) -> bool:
        return True

    def without_equations(self, model: Model) -> str | None:
        return f"it closes whole {self.setting}s" if model.structured else None

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        if self.setting == "school" and not model.school_channels:
            raise self.refusal(
                model,
                'no channel has schools as its setting. Give one setting = "school", or see '
                "population.settings",
            )
        if self.setting != "school" and not model.structured:
            raise ValueError(f'rule {self.rule!r} needs population.mixing = "structured"')
        if self.setting == "workplace":
            require_lockable(self.who, model)


class ContactsOfSchools(Closure):
    channel: tuple[str, ...]

    def plan(self, days: Moments) -> None:
        days.shut_schools(self.who, self.level, self.is_holiday, self.channel)

    @property
    def personal(self) -> bool:
        return False
