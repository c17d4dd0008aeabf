"""The rule `lockdown`."""

import datetime as dt
from typing import Literal

from pydantic import Field

from abm.errors import InputError
from abm.levels import Level
from abm.models.base import Model
from abm.models.levers import ROAMING, UNHELD
from abm.policies.measure import Measure
from abm.policies.moments import Moments
from abm.policies.selector import Selector
from abm.schema import Share


class Lockdown(Measure):
    """Keep a share of the chosen people from work: drawn afresh all the time, or always the same people."""

    has_counterpart = True

    rule: Literal["lockdown"] = "lockdown"
    level: Level = Field(description="the share ordered home")
    assignment: Literal["random", "persistent"] = Field(
        default="random",
        description='"random", drawn afresh all the time; or "persistent", always the same people',
    )
    compliance: Share = Field(default=1.0, description="the share of them who obey")

    def plan(self, days: Moments) -> None:
        days.keep_home(self.who, self.level, self.compliance, UNHELD if self.personal else ROAMING)

    @property
    def personal(self) -> bool:
        return self.assignment == "persistent"

    @property
    def holds_people(self) -> bool:
        return self.personal

    def marks(self, model: Model) -> int:
        return 1 if not self.personal else 2 if isinstance(self.level, float) else 16

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        require_lockable(self.who, model)


def require_lockable(who: Selector, model: Model) -> None:
    """The chosen must include someone whom the model locks down, and name nobody whom it does not."""
    chosen = [group for group in model.groups if who.ages_in(group)]
    exempt = [group for group in chosen if not group.can_lock_down]
    if exempt and (exempt == chosen or who.sector or who.group):
        allowed = ", ".join(repr(group.sector) for group in model.groups if group.can_lock_down)
        raise InputError(
            f"lockdown cannot apply to {exempt[0].name!r}: this model locks down only sector {allowed}"
        )
