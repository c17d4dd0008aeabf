"""Results of one scenario."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from abm.results import caveats, counting, tables
from abm.results.document import Document
from abm.scenario.resolved import Resolved
from abm.scenario.schema import Scenario
from abm.scenario.writing import commented_toml

NOT_OUTCOMES = [
    "scenario",
    "point",
    *tables.EVENTS,
    "agents",
    "replicate",
    "capped_exits",
    "rate_factor",
    "rms_error",
    "died_out",
]


def persons_of(resolved: Resolved) -> int:
    """How many people a share of 1 stands for."""
    return resolved.persons or resolved.scenario.population.agents


class OfScenario(Document):
    @property
    def scenario(self) -> Scenario:
        return self._main.scenario

    @property
    def _main(self) -> Resolved:
        """The scenario that its numbers describe."""
        return self._resolved[0]

    def _in_persons(self, table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
        return counting.in_persons(table, names, self._persons_in(table))

    def _persons_in(self, table: pd.DataFrame) -> Any:
        """One number, or one for each row."""
        return persons_of(self._main)

    def _scenario(self) -> Scenario:
        return self.scenario

    def _other_files(self) -> dict[str, bytes]:
        return {"scenario.toml": commented_toml(self.scenario, stored=True).encode()}


class Outcomes(OfScenario):
    @property
    def replicates(self) -> pd.DataFrame:
        """One row a replicate, with its outcomes."""
        return self._tables["replicates"].copy()

    @property
    def outcomes(self) -> dict[str, float]:
        """Means over replicates, as fractions."""
        return tables.means(self._reported(), NOT_OUTCOMES)

    @property
    def uncertainty(self) -> dict[str, dict[str, float]]:
        """For each outcome, `se`, `q05`, `q50` and `q95`. Empty with fewer than two replicates."""
        return tables.spreads(self._outcome_columns())

    @property
    def warnings(self) -> list[str]:
        return super().warnings + self._warnings_of_runs()

    def _warnings_of_runs(self) -> list[str]:
        return caveats.of_replicates(self._reported(), self._outcome_columns())

    def _json(self) -> dict[str, Any]:
        uncertainty = {"uncertainty": self.uncertainty} if self.uncertainty else {}
        return super()._json() | {"outcomes": self.outcomes} | uncertainty

    def _reported(self) -> pd.DataFrame:
        """The replicates that `outcomes` describes."""
        return self._tables["replicates"]

    def _outcome_names(self) -> list[str]:
        return list(self._outcome_columns().columns)

    def _outcome_columns(self) -> pd.DataFrame:
        return self._reported().drop(columns=NOT_OUTCOMES, errors="ignore")
