"""SAFER in plain Mesa, to read in class. It shares no code with the engine, only the parameters' values.

Time is continuous: people put what will happen to them in a diary, and each day works through it in order.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import mesa

from abm.scenario.schema import Scenario

STATES = ("susceptible", "asymptomatic", "fever", "hospital", "recovered", "dead")
CHANNELS = ("work", "consumption", "home", "hospital")
SHARES = {"basic": 0.3859, "luxury": 0.4641, "old": 0.15}


class Person(mesa.Agent):  # type: ignore[misc]
    def __init__(self, model: "MesaSafer", group: str) -> None:
        super().__init__(model)
        self.group, self.state = group, "susceptible"

    # The course of an infection.

    def catch(self) -> None:
        p = self.model.parameters
        days = self.stay("asymptomatic", p.asymptomatic_days, then=self.show_symptoms_or_recover)
        self.meet(self.at_work, p.zeta * p.alpha_w, days)
        self.meet(self.in_a_shop, p.zeta * p.alpha_c, days)
        self.meet(self.at_home, p.zeta * p.beta_h, days)

    def show_symptoms_or_recover(self) -> None:
        p, self.state = self.model.parameters, "recovered"
        if self.happens(p.fever_chance):
            days = self.stay("fever", p.fever_days, then=self.worsen_or_recover)
            self.meet(self.at_home, p.zeta * p.beta_h, days)

    def worsen_or_recover(self) -> None:
        p, self.state = self.model.parameters, "recovered"
        if self.happens(getattr(p.hospital_chance, self.group)):
            days = self.stay("hospital", p.hospital_days, then=self.die_or_recover)
            self.meet(self.in_hospital, p.beta_e, days)

    def die_or_recover(self) -> None:
        chance = getattr(self.model.parameters.death_chance, self.group) + self.model.overload
        self.state = "dead" if self.happens(chance) else "recovered"

    # The four channels. In each, this person is infectious and meets another.

    def at_work(self, other: "Person") -> None:
        if self.is_working() and other.is_working() and self.happens(self.model.bustle_at_work):
            other.expose("work")

    def in_a_shop(self, other: "Person") -> None:
        if self.happens(self.model.bustle_in_shops):
            other.expose("consumption")

    def at_home(self, other: "Person") -> None:
        other.expose("home")

    def in_hospital(self, other: "Person") -> None:
        if other.group == "basic":  # the sector that staffs hospitals
            other.expose("hospital")

    def is_working(self) -> bool:
        return self.group == "basic" or (self.group == "luxury" and not self.happens(self.model.lockdown))

    def expose(self, channel: str) -> None:
        if self.state == "susceptible":
            self.model.infections[channel] += 1
            self.catch()

    # Chance.

    def happens(self, chance: float) -> bool:
        return bool(self.random.random() < chance)

    def stay(self, state: str, mean_days: float, then: Callable[[], None]) -> float:
        self.state, days = state, float(self.random.expovariate(1 / mean_days))
        self.model.after(days, then)
        return days

    def meet(self, place: Callable[["Person"], None], rate: float, days: float) -> None:
        """Meet people at random times, `rate` a day on average."""
        wait = 0.0
        while rate and (wait := wait + self.random.expovariate(rate)) < days:
            self.model.after(wait, lambda: place(self.random.choice(self.model.people)))


class MesaSafer(mesa.Model):  # type: ignore[misc]
    """`lockdown` is the share of the luxury sector that is closed. Change it between steps at will."""

    def __init__(
        self,
        agents: int = 2000,
        *,
        first_cases: float = 0.01,
        lockdown: float = 0.0,
        parameters: Mapping[str, Any] | None = None,
        rng: int | None = None,
    ) -> None:
        super().__init__(rng=rng)
        self.parameters = Scenario(  # which checks every argument
            model="safer",
            parameters={**(parameters or {}), "first_cases": first_cases},
            population={"agents": agents},
            policy=[{"rule": "lockdown", "level": lockdown}],
        ).parameters
        self.lockdown, self.day, self.now = lockdown, 0, 0.0
        self.diary: list[tuple[float, float, Callable[[], None]]] = []
        self.infections = dict.fromkeys(CHANNELS, 0)
        self.people = [Person(self, group) for group in SHARES for _ in range(round(SHARES[group] * agents))]
        for person in self.random.sample(self.people, round(first_cases * len(self.people))):
            person.catch()
        self.datacollector = mesa.DataCollector({state: lambda m, s=state: m.share(s) for state in STATES})
        self.count()

    def step(self) -> None:
        p, m = self.parameters, self.lockdown
        able = ("susceptible", "asymptomatic", "recovered")
        basic, luxury = (sum(self.share(state, group) for state in able) for group in ("basic", "luxury"))
        output = basic + (1 - m) * luxury
        # The most crowded businesses close first, so what stays open is quieter.
        self.bustle_at_work = (basic + (1 - m) ** 2 * luxury) / output if output else 0.0
        self.bustle_in_shops = self.bustle_at_work * (1 - m * p.shops_close) * output
        excess = max(self.share("hospital") - p.hospital_capacity, 0)
        self.overload = p.overload_mortality * p.hospital_days * excess

        self.day += 1
        while self.diary and self.diary[0][0] < self.day:
            self.now, _, event = heapq.heappop(self.diary)
            event()
        self.count()

    def after(self, days: float, event: Callable[[], None]) -> None:
        heapq.heappush(self.diary, (self.now + days, self.random.random(), event))  # luck breaks ties

    def count(self) -> None:
        self.counts = Counter((person.state, person.group) for person in self.people)
        self.running = bool(self.diary)
        self.datacollector.collect(self)

    def share(self, state: str, group: str | None = None) -> float:
        return sum(self.counts[state, each] for each in SHARES if group in (None, each)) / len(self.people)
