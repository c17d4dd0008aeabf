"""A user's own rule, written in Python."""

import copy
import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, StrictStr

from abm.models.base import Model
from abm.policies.measure import Measure

if TYPE_CHECKING:
    from abm.engine.day import Day


class Rule(ABC):
    """Subclass this, and list an instance in a scenario's policy.

        class Brake(abm.Rule):
            def apply(self, day):
                if day.share("infected") > 0.01:
                    day.keep_home(0.5)

    Each replicate works on its own deep copy, so a rule may keep state in `self`. The attributes below
    mean what they mean in a scenario file.
    """

    who: Mapping[str, Any] | None = None
    start: dt.date | int | str | None = None
    end: dt.date | int | str | None = None
    trigger: Mapping[str, Any] | None = None

    @abstractmethod
    def apply(self, day: "Day") -> None:
        """Called as each day begins, or each week in a weekly model."""


class OwnRule(Measure):
    """A `Rule` within a scenario. Files hold only its name: code is never stored or loaded."""

    rule: Literal["python"] = "python"
    name: StrictStr
    code: Any = Field(default=None, exclude=True, repr=False)

    @classmethod
    def of(cls, rule: Rule) -> "OwnRule":
        given = {key: getattr(rule, key) for key in ("who", "start", "end", "trigger")}
        keys = {key: value for key, value in given.items() if value is not None}
        try:
            return cls(name=type(rule).__name__, code=copy.deepcopy(rule), **keys)
        except TypeError as error:
            raise ValueError(
                f"each replicate needs a copy of the rule, which cannot be made: {error}"
            ) from None

    def apply(self, day: "Day") -> None:
        if "rule" not in day._memory:
            day._memory["rule"] = copy.deepcopy(self.code)
        try:
            day._memory["rule"].apply(day)
        except Exception as error:
            error.add_note(f"in the rule {self.name}, on day {day.number}")
            raise

    @property
    def personal(self) -> bool:
        return True

    def without_equations(self, model: Model) -> str:
        return f"{self.name} is written in Python"

    def __hash__(self) -> int:
        return hash(self.name)
