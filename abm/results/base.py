"""Results of one scenario."""

from typing import Any

import pandas as pd

from abm.results import tables
from abm.results.document import Document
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


class OfScenario(Document):
    def __init__(self, scenario: Scenario, seed: int | None, stored: dict[str, pd.DataFrame]) -> None:
        super().__init__(seed, stored)
        self.scenario = scenario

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
        """Anything that a reader of these outcomes should know."""
        return self._warnings_of(self._reported())

    @staticmethod
    def _warnings_of(runs: pd.DataFrame) -> list[str]:
        found = []
        if "capped_exits" in runs and (capped := runs["capped_exits"]).any():
            found.append(
                f"Overload pushed the chance of death past 1, where it was capped, at {capped.sum():,} "
                f"hospital exits in {(capped > 0).sum():,} of {len(runs):,} replicates."
            )
        if (undefined := runs.drop(columns=NOT_OUTCOMES, errors="ignore").isna()).any(axis=None):
            found.append(
                f"{', '.join(undefined.columns[undefined.any()])}: undefined in "
                f"{undefined.any(axis=1).sum():,} of {len(runs):,} replicates, "
                "where a group was empty or nothing was left to consume."
            )
        return found

    def _json(self) -> dict[str, Any]:
        content = super()._json() | {"outcomes": self.outcomes}
        optional = {"uncertainty": self.uncertainty, "warnings": self.warnings}
        return content | {key: value for key, value in optional.items() if value}

    def _reported(self) -> pd.DataFrame:
        """The replicates that `outcomes` describes."""
        return self._tables["replicates"]

    def _outcome_columns(self) -> pd.DataFrame:
        return self._reported().drop(columns=NOT_OUTCOMES, errors="ignore")
