"""One run that can be stopped, saved and branched.

Random numbers are keyed, so a run's state is its scenario, seed and day: a replay rebuilds it.
"""

import datetime as dt
import hashlib
import math
import os
import warnings
from collections.abc import Mapping
from copy import copy
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from abm.api.arguments import Policy, Source, pick_seed, settle, whole
from abm.api.handover import handed_over
from abm.api.single import run
from abm.arrays import Array
from abm.engine import simulation as engine
from abm.engine.history import agent_table
from abm.engine.records import own_series, trajectory
from abm.engine.reproduction_number import series_of
from abm.errors import InputError
from abm.montecarlo.jobs import Job
from abm.montecarlo.runner import Runner
from abm.policies.measure import Measure
from abm.policies.own import in_python
from abm.policies.registry import as_measure
from abm.policies.rule import Rule
from abm.reports.result import Result
from abm.reports.snapshot import Snapshot
from abm.results.counting import running_totals
from abm.scenario.own_code import with_code
from abm.scenario.resolved import Resolved
from abm.scenario.schema import Scenario
from abm.schema import MAX_DAYS
from abm.version import __version__

_REPEATABLE = "A rule in Python must take its randomness from the day's verbs, and keep its state in self."


class Simulation:
    """One run of a scenario, which can be stopped, looked at, saved and branched.

        simulation = abm.Simulation("sir", seed=1).advance(30)
        result = simulation.branch({"rule": "distancing", "level": 0.7}).finish()

    The arguments are those of `run`, and so are the numbers.
    """

    def __init__(
        self,
        scenario: Source = "sir",
        *,
        agents: int | None = None,
        days: int | None = None,
        seed: int | None = None,
        set: Mapping[str, Any] | None = None,
        policy: Policy = None,
    ) -> None:
        self._seed = pick_seed(seed)
        self._copies: dict[tuple[int, str], tuple[Rule, Measure]] = {}
        self._start(settle(scenario, set, agents, self._known(policy), days))

    @property
    def scenario(self) -> Scenario:
        """With every change of policy so far, so that `run` repeats this run from it and `seed`."""
        return self._scenario

    @property
    def seed(self) -> int:
        """As given, or as picked."""
        return self._seed

    @property
    def day(self) -> int:
        """How many days have been run."""
        return self._engine.step * self._engine.setup.model.step_days

    @property
    def today(self) -> dict[str, Any]:
        """Today's row of `Result.totals`, without the `new_` series, since the day has yet to be run."""
        return self._today_and_sums()[0]

    @property
    def people(self) -> pd.DataFrame:
        """Everyone as of today: one row a person, with the columns of `Result.agents`."""
        return agent_table(self._engine)

    def advance(self, days: int = 1) -> Self:
        """Run that many more days, or up to the scenario's last. A weekly model rounds up to whole weeks."""
        steps = math.ceil(whole("days", days, 0, MAX_DAYS) / self._engine.setup.model.step_days)
        for _ in range(min(steps, self._steps_left)):
            self._engine.advance(1)  # so that Ctrl-C is heard
        return self

    def branch(self, policy: Policy) -> Self:
        """A new simulation with the same past, in which these rules hold from today.

        They replace the present rules, but any that are in both carry on. This simulation is unchanged.
        """
        if policy is None:
            raise InputError("policy = None: give rules, or [] to lift them all")
        if self.day and self._engine.setup.model.foresees:
            raise InputError(
                "people here have acted on the whole policy since day 0, so a change would rewrite the past. "
                "Give it from the start, with its dates."
            )
        new = settle(self.scenario, None, None, self._known(policy)).policy
        for rule in (rule for rule in new if rule not in self.scenario.policy):
            if rule.window(self.scenario.start)[1] <= self.day:
                why = f"its dates count from day 0, and it ends by today, day {self.day}"
                warnings.warn(f"The rule {rule.title} does nothing: {why}.", stacklevel=2)
        rules = handed_over(self.scenario.policy, new, self.day, self.scenario.start)
        branch = copy(self)
        branch._start(self.scenario.with_changes({"policy": rules}))
        if not np.array_equal(branch.advance(self.day)._past, self._past):
            advice = _REPEATABLE if in_python(rules) else "Give it from the start, with its dates."
            raise InputError(f"under this policy, the run does not have the same past. {advice}")
        return branch

    def finish(self) -> Result:
        """The result of the whole run, from day 0 to the last. The simulation itself stays at today."""
        return run(self.scenario, seed=self.seed)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write it to a new or empty folder, for `abm.load`.

        A folder holds no code, so `load` must be given any rules written in Python again.
        """
        series = [(name, value) for name, value in self.today.items() if name not in ("day", "date")]
        tables = {
            "stop": pd.DataFrame([{"day": self.day, "checksum": self._checksum()}]),
            "today": pd.DataFrame(series, columns=["series", "value"]),
        }
        return Snapshot([Resolved(self.scenario)], self.seed, tables).save(folder, overwrite=overwrite)

    def __repr__(self) -> str:
        scenario = self.scenario
        return f"<abm.Simulation: {scenario.name}, day {self.day} of {scenario.days}, seed {self.seed}>"

    @classmethod
    def _reopened(cls, saved: Snapshot) -> Self:
        own = in_python(saved.scenario.policy)
        if any(rule.code is None for rule in own):
            calls = ", ".join(f"{rule.name}(...)" for rule in own)
            raise InputError(
                "a folder holds no code, so pass this simulation's rules in Python again, in this order: "
                f"abm.load(folder, rules=[{calls}])"
            )
        simulation = cls.__new__(cls)
        simulation._seed, simulation._copies = pick_seed(saved.seed), {}
        codes = [simulation._known(rule.code)[0].code for rule in own]
        simulation._start(*with_code([saved.scenario], codes))
        if simulation.advance(saved.day)._checksum() != saved.checksum:
            version = saved._versions.get("safer-abm")
            advice = f"It was saved by safer-abm {version}, and this is {__version__}."
            if own:
                advice = f"Pass the rules as they were at first. {_REPEATABLE}"
            raise InputError(f"the simulation does not run again to its state on day {saved.day}. {advice}")
        return simulation

    def _start(self, scenario: Scenario) -> None:
        job = Job(scenario, self.seed, gains=False)
        Runner(1).admit(job, 1)
        self._scenario, self._engine = scenario, engine.Simulation(job.setup, self.seed, 0, history=True)
        self._engine.advance(0)  # the first morning's rules

    @property
    def _steps_left(self) -> int:
        return self._engine.setup.steps - self._engine.step

    @property
    def _past(self) -> Array:
        """[step, group, state], without today, on which today's rules may bear."""
        return self._engine.tally.counts[: self._engine.step]

    def _today_and_sums(self) -> tuple[dict[str, Any], dict[str, float]]:
        """The second has each `new_` series, summed so far."""
        setup, step, records = self._engine.setup, self._engine.step, [self._engine.record()]
        with np.errstate(all="ignore"):  # the rows after today mean nothing yet
            series, _ = series_of(setup, trajectory(setup, records), own := own_series(records))
            series |= dict(running_totals(series, setup.model, own))
        flows = [name for name in series if name.startswith("new_") and name not in own]
        today: dict[str, Any] = {"day": self.day, "date": self.scenario.start + dt.timedelta(self.day)}
        today |= {name: float(values[0, step, -1]) for name, values in series.items() if name not in flows}
        return today, {name: float(series[name][0, :step, -1].sum()) for name in flows}

    def _checksum(self) -> str:
        """Of whole numbers only, which are the same on any machine."""
        people = self.people
        marks = people[["isolation_day", "vaccination_day"]].fillna(-1)
        parts = self._past, people["state"].cat.codes, marks
        return hashlib.sha256(b"".join(np.asarray(part, dtype="<i4").tobytes() for part in parts)).hexdigest()

    def _known(self, policy: Any) -> Any:
        """Copies of a rule in Python are never equal, so an unchanged object keeps its first copy."""
        if isinstance(policy, list | tuple):
            return [self._known(rule)[0] if isinstance(rule, Rule) else rule for rule in policy]
        if not isinstance(policy, Rule):
            return policy
        return [self._copies.setdefault((id(policy), repr(vars(policy))), (policy, as_measure(policy)))[1]]
