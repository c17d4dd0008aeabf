"""What testing and isolation share: whom they pick, and how long they keep them apart."""

import datetime as dt
from typing import TYPE_CHECKING, Literal

import numpy as np

from abm.arrays import Array, Floats
from abm.models.base import Model
from abm.policies.days import Days
from abm.policies.levels import Level
from abm.policies.measure import Measure
from abm.schema import Share, Table, WholeDays

if TYPE_CHECKING:
    from abm.engine.day import Day


class Signal(Table):
    """The chance of being flagged in a step."""

    healthy: Share
    infected: Share


class Screening(Measure):
    target: Literal["anyone", "flagged", "symptomatic"]
    signal: Signal | None = None
    level: Level = 1.0
    duration: WholeDays | None = None
    adherence: Share = 1.0

    @property
    def personal(self) -> bool:
        return True

    def picked(self, day: "Day") -> Array:
        """A share `level` of the target, among those who are neither isolated nor plainly ill or immune."""
        level = day._level(self.level)
        if self.target == "symptomatic":
            people = day.among(day.in_state(*day._model.symptomatic), self.who)
            people = people[day.draw(people, "picked") < level]
        else:
            healthy, infected = (level * chance for chance in self.flag_chances(day._model))
            people = day.sample(healthy, self.who)
            if infected != healthy:
                ill = day.among(day.in_state("infected"), self.who)
                ill = ill[day.draw(ill, "picked") < infected]
                people = np.concatenate([people[~day.is_in(people, "infected")], ill])
        return people[
            ~day.is_isolated(people) & ~day.is_in(people, *day._model.known, *day._model.final_states[1:])
        ]

    def adherent(self, day: "Day", people: Array) -> Array:
        """Adherence is a trait: the same people always comply."""
        return people[day.draw(people, "adheres", daily=False) < self.adherence]

    def flag_chances(self, model: Model) -> tuple[float, float]:
        if self.target != "flagged":
            return 1.0, 1.0
        return (self.signal.healthy, self.signal.infected) if self.signal else model.signal or (0.0, 0.0)

    def chances(self, days: Days) -> tuple[Floats, Floats]:
        """For the equations: the chances that a susceptible and a hidden case are picked."""
        level, (healthy, infected) = days.strength(self.who, self.level), self.flag_chances(days.model)
        return level * healthy, level * infected

    def without_equations(self, model: Model) -> str | None:
        if model.signal is None or any(map(self.who.splits, model.groups)):
            return super().without_equations(model)
        plain = {"rule", "who", "start", "end", "trigger", "target", "signal", "level"}
        for key, value in self:
            if key not in plain and value != type(self).model_fields[key].default:
                return f"it sets {key} = {value}"
        return None

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        if self.target == "symptomatic" and not model.symptomatic:
            raise self.refusal(model, 'no case goes about with symptoms; use target = "flagged"')
        if self.target == "flagged" and not (self.signal or model.signal):
            raise ValueError('target = "flagged" needs a signal, such as { healthy = 0.004, infected = 0.4 }')
        if self.target != "flagged" and self.signal:
            raise ValueError(f'signal needs target = "flagged", not {self.target!r}')
