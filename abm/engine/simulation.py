"""One replicate of a scenario, from Python."""

import numpy as np

from abm.arrays import Array
from abm.engine import calendar, steps
from abm.engine.registry import Registry
from abm.engine.roster import new_roster
from abm.engine.scheduling import schedule_new_streams
from abm.engine.setup import Setup
from abm.engine.state import BATCH, new_people, new_stays, new_tally, new_today, new_walk
from abm.engine.supervisor import Supervisor
from abm.engine.tables import with_excess
from abm.jit import callback
from abm.keyed import run_key
from abm.models.disease import FEEDBACK_DIMENSIONS


def stop_signal() -> Array:
    """Set element 0, from any thread, to make simulations return early and unfinished."""
    return np.zeros(1, dtype=np.bool_)


class Simulation:
    def __init__(
        self, setup: Setup, seed: int, replicate: int, stop: Array | None = None, history: bool = False
    ) -> None:
        self.setup, self.tables = setup, setup.tables
        self.run = run_key(seed, replicate)
        self.stop = stop_signal() if stop is None else stop
        self._begin(history)
        self.supervisor = (
            Supervisor(Registry(setup, self.people, self.roster, self.today, self.walk, history), self.run)
            if setup.supervised
            else None
        )
        self.controls = self.supervisor.controls if self.supervisor else setup.controls

    def _begin(self, history: bool) -> None:
        setup, agents = self.setup, self.setup.census.agents
        (groups, states), channels = setup.census.counts.shape, len(setup.model.channels)
        # Rules cannot be run twice, so a supervised run must be able to add streams where it stands.
        self.people = new_people(agents, setup.steps, history or setup.supervised, setup.society.structure)
        self.roster = new_roster(self.tables, states, kept=setup.supervised or setup.model.weekly)
        self.tally = new_tally(setup.census.counts, setup.steps, channels)
        self.today = new_today(self.tables, states)
        self.calendar = calendar.new_calendar(
            setup.steps, agents // 2 + 4 * calendar.BLOCK * min(agents, BATCH)
        )
        self.stays, self.walk = new_stays(groups, self.tables.last_stage), new_walk()
        steps.place_initial_cases(self.run, self.tables, self.people, self.roster, self.tally, self.today)

    @property
    def step(self) -> int:
        return int(self.today.progress[0]["day"])

    @property
    def capped_exits(self) -> int:
        return int(self.today.progress[0]["capped"])

    def advance(self, count: int | None = None) -> None:
        """Run that many more steps, or to the end."""
        until = self.setup.steps if count is None else min(self.step + count, self.setup.steps)
        if not self.supervisor:
            self._run_kernels(until)
            return
        self.supervisor.open(self.step)
        while self.step < until and not self.stop[0]:
            self._run_kernels(self.step + 1)
            self.supervisor.open(self.step)

    def _run_kernels(self, until: int) -> None:
        while need := steps.advance(
            self.run,
            self.tables,
            callback(self.setup.disease.feedback, FEEDBACK_DIMENSIONS),
            self.controls,
            self.people,
            self.roster,
            self.calendar,
            self.tally,
            self.today,
            self.stays,
            self.walk,
            until,
            self.stop,
        ):
            if need == steps.NEEDS_CALENDAR:
                self.calendar = calendar.enlarged(self.calendar)
            else:
                self._add_streams()

    def _add_streams(self) -> None:
        """The outcome is the same as if the streams had been there from the start."""
        first = len(self.tables.streams)
        self.tables = with_excess(self.tables, self.today.highest)
        if self.supervisor:
            self.supervisor.registry.tables = self.tables
        if not self.people.keeps_history:
            if self.step:
                self._begin(history=False)
            return
        while not schedule_new_streams(
            self.run, self.tables, first, self.people, self.calendar, self.step, self.stays, self.walk
        ):
            self.calendar = calendar.enlarged(self.calendar)
