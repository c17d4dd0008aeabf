"""Any scenario as a Mesa model, stepped by the fast engine."""

from collections.abc import Mapping
from typing import Any, cast

import mesa
import numpy as np
import pandas as pd

from abm.api.arguments import Policy, Source, pick_seed, whole
from abm.api.simulation import Simulation
from abm.errors import InputError
from abm.scenario.schema import Scenario


class Person(mesa.Agent):  # type: ignore[misc]
    """A window on one agent. Its attributes are the columns of `MesaModel.people`, as of today."""

    def __init__(self, model: "MesaModel", number: int) -> None:
        super().__init__(model)
        self.number = number

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "number" not in vars(self) or name not in self.model._people():
            raise AttributeError(f"a person has no {name!r}: see the columns of the model's people")
        return self.model._people().at[self.number, name]

    def __repr__(self) -> str:
        return f"<Person {self.number}: aged {self.age}, {self.group}, {self.state}>"


def _reporter(name: str) -> Any:
    return lambda model: model.today.get(name)


class MesaModel(mesa.Model):  # type: ignore[misc]
    """One replicate of a scenario, a step at a time. Arguments are as for `abm.run`; `rng` is `seed`.

    `datacollector` has a row for each day so far, with the numbers of `abm.run(...).totals`.
    """

    # This hides Mesa 3.5's property of the same name, which takes only Mesa's own scenarios.
    scenario = cast(Scenario, None)

    def __init__(
        self,
        scenario: Source = "safer-us",
        *,
        agents: int | None = None,
        rng: int | np.random.Generator | None = None,
        seed: int | None = None,
        set: Mapping[str, Any] | None = None,
        policy: Policy = None,
    ) -> None:
        if rng is not None and seed is not None:
            raise InputError("rng and seed are two names for one thing: give only one")
        given = seed if rng is None else rng
        seed = pick_seed(int(given.integers(10**9)) if isinstance(given, np.random.Generator) else given)
        super().__init__(rng=seed)
        self.seed = seed
        self._persons: dict[int, Person] = {}
        self._look(Simulation(scenario, agents=agents, seed=seed, set=set, policy=policy))
        self.datacollector = mesa.DataCollector(
            model_reporters={name: _reporter(name) for name in self.today}
        )
        self.datacollector.collect(self)
        self._own_rows = dict(self.datacollector.model_vars)

    @property
    def day(self) -> int:
        return self._simulation.day

    @property
    def people(self) -> pd.DataFrame:
        """Everyone as of today, as in `Result.agents`."""
        return self._people().copy()

    def person(self, number: int) -> Person:
        """One person as a `mesa.Agent`. From now on they are in `agents`, which agent reporters read."""
        number = whole("number", number, 0, self.scenario.population.agents - 1)
        if number not in self._persons:
            self._persons[number] = Person(self, number)
        return self._persons[number]

    def step(self) -> None:
        """A day, or a week in a weekly model. After the scenario's last, nothing."""
        if self._simulation._steps_left:
            self._look(self._simulation.advance())
            self._report_new_series()
            self.datacollector.collect(self)

    def change_policy(self, policy: Policy) -> None:
        """From today, these rules hold in place of the present ones. Any that are in both carry on.

        `scenario` then tells the whole story, so that `abm.run` repeats it.
        """
        self._look(self._simulation.branch(policy))
        self._report_new_series()
        for name, values in self._own_rows.items():  # today's row shows the policy in force today
            values[-1] = self.today.get(name)

    def _report_new_series(self) -> None:
        """Those that a rule has begun to record."""
        for name in [name for name in self.today if name not in self._own_rows]:
            self.datacollector.model_reporters[name] = _reporter(name)
            self._own_rows[name] = self.datacollector.model_vars[name] = [np.nan] * len(self._own_rows["day"])

    def _look(self, simulation: Simulation) -> None:
        self._simulation, self.scenario = simulation, simulation.scenario
        today, sums = simulation._today_and_sums()
        self.today = today | {name.replace("new_", "total_"): value for name, value in sums.items()}
        self._table: pd.DataFrame | None = None
        self.running = simulation._steps_left > 0

    def _people(self) -> pd.DataFrame:
        if self._table is None:
            self._table = self._simulation.people
        return self._table
