"""Who is isolated, tested and vaccinated in one replicate. Each action costs only the people it touches."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from abm.arrays import Array, Floats
from abm.engine.meetings import Meetings
from abm.engine.roster import (
    ALONE,
    APART,
    CONFIRMED,
    ISOLATED,
    PROTECTED,
    QUARANTINED,
    VACCINATED,
    Roster,
    set_flag,
)
from abm.engine.setup import Setup
from abm.engine.state import People, Today, Walk
from abm.engine.tables import SUSCEPTIBLE


class Registry:
    def __init__(
        self, setup: Setup, people: People, roster: Roster, today: Today, walk: Walk, history: bool
    ) -> None:
        self.tables, self._today, self._walk = setup.tables, today, walk
        self.setup, self.model, self.people, self.roster = setup, setup.model, people, roster
        self.step, self.agents = 0, setup.census.agents
        self.tests = np.zeros((setup.steps + 1, len(self.model.groups)))
        self.doses, self.spending = np.zeros_like(self.tests), np.zeros(len(self.tests))
        self.last_isolated, self.vaccinated_on = np.full((2, self.agents if history else 0), np.nan)
        """The days, for the table of agents."""
        self.newly_isolated: list[Array] = []
        self.isolated_in: list[int] = []
        """Kept only for rules that follow up on isolation."""
        self._followed = any(rule.follows_isolation for rule in setup.plan.rules)
        self._free_on = {flag: np.zeros(self.agents, dtype=np.uint16) for flag in (ISOLATED, QUARANTINED)}
        self._releases: defaultdict[int, list[tuple[Array, int]]] = defaultdict(list)
        self._orders: defaultdict[int, list[Callable[[], None]]] = defaultdict(list)

    @cached_property
    def _meetings(self) -> Meetings:
        return Meetings(self.setup.tables, self.people, self._today, self._walk)

    @property
    def meetings(self) -> Meetings:
        self._meetings.tables = self.tables  # which may have gained streams
        return self._meetings

    @cached_property
    def ages(self) -> Array:
        ages = self.setup.census.ages()
        ages.flags.writeable = False
        return ages

    @cached_property
    def shares(self) -> Floats:
        """[group, state] as the step began."""
        marked, states = self.roster.marked, self.model.states
        counts = marked.sum(axis=1)
        for stage, shown in self.model.confirmed_as.items():
            found = marked[:, np.arange(marked.shape[1]) & CONFIRMED > 0, states.index(stage)].sum(axis=1)
            counts[:, [states.index(stage), states.index(shown)]] += np.outer(found, [-1, 1])
        return self.setup.plan.cohorts.total(counts / self.agents, 0)

    def begin(self, step: int) -> None:
        self.step = step
        self.__dict__.pop("shares", None)
        if self.model.confirmed_as:
            _ = self.shares  # before any rule confirms more
        for agents, flag in self._releases.pop(step, ()):
            self._flag(agents[self._free_on[flag][agents] <= step], flag, on=False)
        for order in self._orders.pop(step, ()):
            order()

    def isolate(
        self, agents: Array, days: int | None, delay: int, days_if_well: int, flag: int = ISOLATED
    ) -> None:
        """For `days`; or, with None, until the infection ends, and anyone not infected for `days_if_well`."""
        if not len(agents) or days == 0:
            return
        if delay:
            order = partial(self.isolate, agents.copy(), days, 0, days_if_well, flag)
            self._orders[self.step + self._steps(delay)].append(order)
            return
        state = self.roster.state[agents]
        if days is None:
            ill = (state > SUSCEPTIBLE) & (state < self.model.recovered)
            self.isolate(agents[~ill], days_if_well, 0, 0)
            agents, flag = agents[ill], CONFIRMED
        else:
            agents, end = (
                agents[state <= self.model.recovered],
                min(self.step + self._steps(days), len(self.tests)),
            )
            self._free_on[flag][agents] = np.maximum(self._free_on[flag][agents], end)
            self._releases[end].append((agents, flag))
        if self._followed and flag != QUARANTINED:
            self.newly_isolated.append(agents[self.roster.status[agents] & ALONE == 0])
            self.isolated_in.append(self.step)
        if len(self.last_isolated):
            self.last_isolated[agents[self.roster.status[agents] & APART == 0]] = (
                self.step * self.model.step_days
            )
        self._flag(agents, flag)

    def vaccinate(self, agents: Array, takes: Array) -> int:
        """Dose those who are alive and have had none, and return how many. Agents must be distinct."""
        if self.step == self.setup.steps:  # the day that begins as the run ends is no part of it
            return len(agents)
        state = self.roster.state[agents]
        dosed = (state <= self.model.recovered) & (self.roster.status[agents] & VACCINATED == 0)
        self._flag(agents[dosed], VACCINATED)
        self._flag(agents[dosed & takes & (state == SUSCEPTIBLE)], PROTECTED)
        self.doses[self.step] += self._by_group(agents[dosed])
        if len(self.vaccinated_on):
            self.vaccinated_on[agents[dosed]] = self.step * self.model.step_days
        return int(dosed.sum())

    def count_tests(self, agents: Array, cost: float) -> None:
        self.tests[self.step] += self._by_group(agents)
        self.spending[self.step] += cost * len(agents)

    def _by_group(self, agents: Array) -> Array:
        groups = np.searchsorted(self.setup.tables.groups.bounds[1:], agents, side="right")
        return np.bincount(groups, minlength=len(self.model.groups))

    def _steps(self, days: int) -> int:
        return math.ceil(days / self.model.step_days)

    def _flag(self, agents: Array, flag: int, on: bool = True) -> None:
        if len(agents):
            set_flag(self.setup.tables, self.people, self.roster, agents, flag, on)
