"""One replicate of a scenario, from Python."""

import numpy as np

from abm.arrays import Array
from abm.engine import calendar, steps
from abm.engine.state import BATCH, EVENT, PROGRESS, People, Tally, Today, new_stays, new_walk
from abm.engine.tables import compile_tables
from abm.jit import callback
from abm.keyed import run_key
from abm.models.disease import FEEDBACK_DIMENSIONS
from abm.population.census import take_census
from abm.scenario.schema import Scenario, daily_presence, model_of


class Setup:
    """What all replicates of a scenario share. Nothing in it changes while they run."""

    def __init__(self, scenario: Scenario) -> None:
        self.days = scenario.days
        self.model = model_of(scenario)
        self.census = take_census(self.model, scenario.population.agents)
        self.disease = self.model.disease()
        self.tables = compile_tables(self.model, self.disease, self.census)
        self.presence = daily_presence(scenario)


def stop_signal() -> Array:
    """Set element 0, from any thread, to make simulations return early and unfinished."""
    return np.zeros(1, dtype=np.bool_)


class Simulation:
    def __init__(
        self, setup: Setup, seed: int, replicate: int, stop: Array | None = None, history: bool = False
    ) -> None:
        agents, days = setup.census.agents, setup.days
        groups, states = setup.census.counts.shape
        channels, words = len(setup.model.channels), agents // 64 + 1
        self.setup = setup
        self.run = run_key(seed, replicate)
        self.stop = stop_signal() if stop is None else stop
        self.people = People(
            susceptible=np.full(words, 2**64 - 1, dtype=np.uint64),
            dead=np.zeros(words, dtype=np.uint64),
            case_number=np.zeros(agents, dtype=np.uint32),
            cases=np.empty(agents, dtype=EVENT),
            first_case=np.zeros(days + 1, dtype=np.int64),
            keeps_history=history,
        )
        self.tally = Tally(
            counts=np.zeros((days + 2, groups, states), dtype=np.int64),
            infections=np.zeros((days, groups, channels), dtype=np.int64),
            overload_deaths=np.zeros((days, groups), dtype=np.int64),
        )
        self.today = Today(
            progress=np.zeros(1, dtype=PROGRESS),
            shares=np.zeros((groups, states)),
            acceptance=np.zeros((channels, groups, groups)),
            crowding=np.zeros(groups),
        )
        self.calendar = calendar.new_calendar(days, agents // 2 + 2 * calendar.BLOCK * min(agents, BATCH))
        self.stays = new_stays(groups, setup.tables.last_stage)
        self.walk = new_walk()
        self.tally.counts[0] = setup.census.counts
        steps.place_initial_cases(self.run, setup.tables, self.people, self.tally, self.today)

    @property
    def day(self) -> int:
        return int(self.today.progress[0]["day"])

    @property
    def capped_exits(self) -> int:
        return int(self.today.progress[0]["capped"])

    def advance(self, days: int | None = None) -> None:
        """Run that many more days, or to the end."""
        setup = self.setup
        until = setup.days if days is None else min(self.day + days, setup.days)
        while not steps.advance(
            self.run,
            setup.tables,
            callback(setup.disease.feedback, FEEDBACK_DIMENSIONS),
            setup.presence.at_midday,
            self.people,
            self.calendar,
            self.tally,
            self.today,
            self.stays,
            self.walk,
            until,
            self.stop,
        ):
            self.calendar = calendar.enlarged(self.calendar)
