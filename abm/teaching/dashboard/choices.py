"""What the page's controls hold, and the scenario that they stand for."""

import datetime as dt
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from abm.errors import InputError
from abm.models.levers import TAX, WORK_SHARE
from abm.scenario.schema import Scenario, transmission_of
from abm.schema import MAX_DAYS
from abm.teaching.dashboard.subjects import FEWEST_PEOPLE, MOST_GROUPS, MOST_PEOPLE, Subject

FOR_LIFE = math.inf


@dataclass(frozen=True)
class Choices:
    """Levels are in percent. None leaves a setting as the scenario has it."""

    subject: Subject
    people: int | None = None
    country: str | None = None
    transmission: int = 100
    locality: int = 0
    immunity: float | None = None
    """Mean days."""
    lockdown: tuple[int, ...] = (0,) * MOST_GROUPS
    """For each of the subject's `lockable`."""
    lockdown_days: int = 120
    testing: int = 0
    doses: float = 0
    vaccine: dt.date | None = None
    seed: int = 1
    respond: bool = True
    """Whether people heed the risk, in a model where they choose."""

    @property
    def agents(self) -> int:
        return self.people if self.people and self.subject.resizable else self.subject.people

    def given(self) -> "Choices":
        """What a planner cannot choose, and its answer depends on."""
        kept = "country", "transmission", "immunity", "vaccine", "respond"
        return Choices(self.subject, **{name: getattr(self, name) for name in kept})

    def scenario(self) -> Scenario:
        base, factor = self.subject.base, self.transmission / 100
        rules, rates = [*base.policy, *self._lockdowns(), *self._remedies()], transmission_of(base)
        changes: dict[str, Any] = {"name": "dashboard", "population.agents": self.agents}
        if all(isinstance(rate, float) for rate in rates.values()):
            changes |= {key: rate * self.transmission / 100 for key, rate in rates.items()}
        elif factor != 1:
            rules.append({"rule": "transmission", "factor": factor})
        if self.country:
            changes["population.country"] = self.country
        if self.immunity is not None:
            changes["parameters.immunity"] = self._waning(self.immunity)
        if not self.respond:
            changes["parameters.response"] = "none"
        if self.locality:
            changes["population"] = {"mixing": "structured", "locality": self.locality / 100}
        return base.with_changes(changes | {"policy": rules})

    def _lockdowns(self) -> Iterator[dict[str, Any]]:
        model = self.subject.model
        for group, level in zip(self.subject.lockable, self.lockdown, strict=False):
            if not (level and self.lockdown_days):
                continue
            rule: dict[str, Any] = {"rule": "lockdown", "level": level / 100, "end": self.lockdown_days}
            if WORK_SHARE in model.own_levers:
                usual = float(model.default_levers()[0, WORK_SHARE])
                yield rule | {"rule": "work_share", "level": usual * (1 - level / 100)}
            elif TAX in model.own_levers:
                yield rule | {"rule": "consumption_tax"}
            else:
                yield rule | ({"who": {"group": group.name}} if group else {})

    def _remedies(self) -> Iterator[dict[str, Any]]:
        if self.testing:
            yield {"rule": "testing", "target": self.subject.tested, "level": self.testing / 100}
        if self.doses:
            yield {"rule": "vaccination", "doses": round(self.doses / 100, 6)}
        if self.vaccine:
            yield {"rule": "vaccine", "start": self.vaccine}

    def _waning(self, mean: float) -> dict[str, Any] | None:
        """In the scenario's own law, if it has one."""
        if mean == FOR_LIFE:
            return None
        own = self.subject.immunity
        law = own.model_dump(exclude_none=True) if own else {}
        return law | {"mean": mean} | ({"sd": own.variation * mean} if own and own.sd else {})


def read_immunity(text: str) -> float:
    if not text.strip():
        return FOR_LIFE
    if re.fullmatch(r"\d{1,9}(\.\d{1,2})?", text.strip()) and 1 <= float(text) <= MAX_DAYS:
        return float(text)
    raise InputError(f"Enter days from 1 to {MAX_DAYS}, or nothing for life")


def read_people(text: str) -> int:
    text = text.strip()
    if re.fullmatch(r"\d(\.\d+)?[eE]\d", text):
        text = f"{float(text):.0f}"
    digits = re.sub(r"\D", "", text) if re.fullmatch(r"\d{1,9}|\d{1,3}([ ,._]\d{3}){1,2}", text) else "0"
    if not FEWEST_PEOPLE <= int(digits) <= MOST_PEOPLE:
        raise InputError(f"Enter a whole number from {FEWEST_PEOPLE:,} to {MOST_PEOPLE:,}")
    return int(digits)


def read_vaccine(text: str, base: Scenario) -> dt.date | None:
    if not text.strip():
        return None
    last = base.start + dt.timedelta(base.days)
    try:
        if base.start <= (date := dt.date.fromisoformat(text.strip())) <= last:
            return date
    except ValueError:
        pass
    raise InputError(f"Enter a date from {base.start} to {last}, or nothing")
