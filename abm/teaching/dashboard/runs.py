"""All that the page shows of one scenario, computed once so that playing it back is cheap."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from abm.api.single import run
from abm.arrays import Floats
from abm.models.base import Model
from abm.models.groups import ALL
from abm.models.trajectory import Conditions, at_work
from abm.reports.result import Result
from abm.scenario.schema import Scenario
from abm.schema import DAYS_A_YEAR
from abm.teaching.dashboard.town import Town, town_of

REPLICATES = 12


@dataclass(frozen=True, eq=False)
class Shown:
    result: Result
    model: Model
    town: Town
    equations: pd.DataFrame | None
    """Totals by the equations, which leave out any testing that they cannot follow."""

    @property
    def scenario(self) -> Scenario:
        return self.result.scenario

    @cached_property
    def totals(self) -> pd.DataFrame:
        return self.result.totals

    @cached_property
    def days(self) -> Floats:
        return self.totals["day"].to_numpy(dtype=float)

    @cached_property
    def _bands(self) -> pd.DataFrame:
        bands = self.result._tables["bands"]
        return bands[bands["group"] == ALL]

    def band(self, column: str) -> Floats:
        """[5% or 95%, step]"""
        return self._bands[column].to_numpy().reshape(-1, len(self.days))[[0, -1]]

    def by_group(self, column: str) -> Floats:
        """[step, group]"""
        return self.result._tables["daily"][column].to_numpy().reshape(len(self.days), -1)[:, :-1]

    def output_lost(self, pools: Floats) -> Floats:
        """For each of [pool, group], in years of its own normal output. NaN for one that has none."""
        model, healthy = self.model, np.zeros((len(self.model.groups), len(self.model.states)))
        healthy[:, 0], levers = model.group_shares, model.default_levers()
        normal = model.output(
            Conditions(healthy, healthy, at_work(healthy, healthy, levers, model.recovered), levers)
        )
        normal = pools @ normal
        lost = 1 - self.by_group("output")[:-1] @ pools.T / np.where(normal > 0, normal, np.nan)
        return np.asarray(lost.sum(axis=0) * model.step_days / DAYS_A_YEAR)

    def scenario_toml(self) -> str:
        repeat = f"# To repeat: abm run scenario.toml --replicates {REPLICATES} --seed {self.result.seed}\n"
        return repeat + self.scenario.to_toml()

    def series_csv(self) -> str:
        return self.result._tables["daily"].to_csv(index=False, lineterminator="\n")


def simulate(scenario: Scenario, seed: int, replicates: int = REPLICATES) -> Shown:
    result = run(scenario, replicates=replicates, seed=seed, progress=False)
    equations = result.ode.totals if result.ode else None
    return Shown(result, result._main.model, town_of(result._main, seed), equations)
