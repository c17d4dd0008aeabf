"""What every kind of result can do: report its outcomes, show itself, and be saved."""

import json
import math
import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from abm.results import tables
from abm.results.display import Summary
from abm.scenario.schema import Scenario

JSON_FORMAT = 1

_NOT_OUTCOMES = ["agents", "replicate", "capped_exits", "rms_error", "died_out"]


class Outcomes(ABC):
    _kind: ClassVar[str]

    def __init__(self, scenario: Scenario, seed: int | None, stored: dict[str, pd.DataFrame]) -> None:
        self.scenario = scenario
        self.seed = seed
        self._tables = stored
        self._versions: dict[str, str] = {}  # of the libraries that made it, if it was loaded

    @property
    def replicates(self) -> pd.DataFrame:
        """One row a replicate, with its outcomes."""
        return self._tables["replicates"].copy()

    @property
    def outcomes(self) -> dict[str, float]:
        """Means over replicates, as fractions."""
        return tables.means(self._outcome_columns())

    @property
    def uncertainty(self) -> dict[str, dict[str, float]]:
        """For each outcome, `se`, `q05`, `q50` and `q95`. Empty with fewer than two replicates."""
        return tables.spreads(self._outcome_columns())

    @property
    def warnings(self) -> list[str]:
        """Anything that a reader of these outcomes should know."""
        runs, found = self._reported(), []
        if "capped_exits" in runs and (capped := runs["capped_exits"]).any():
            found.append(
                f"Overload pushed the chance of death past 1, where it was capped, at {capped.sum():,} "
                f"hospital exits in {(capped > 0).sum():,} of {len(runs):,} replicates."
            )
        if (undefined := self._outcome_columns().isna()).any(axis=None):
            found.append(
                f"{', '.join(undefined.columns[undefined.any()])}: undefined in "
                f"{undefined.any(axis=1).sum():,} of {len(runs):,} replicates, "
                "where a group was empty or nothing was left to consume."
            )
        return found

    def to_json(self) -> str:
        """What `--json` prints. An undefined number is null."""
        return json.dumps(_without_nan(self._json()), allow_nan=False)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write tables, summary and report to a new or empty folder, all or nothing.

        `overwrite` replaces an earlier result, but never any other file.
        """
        from abm.results.storage import save

        return save(self, Path(folder), overwrite)

    def __str__(self) -> str:
        return "\n".join(summary.text() for summary in self._summaries())

    def _repr_html_(self) -> str:
        from abm.results.report import summaries_html

        return summaries_html(self._summaries())

    def _json(self) -> dict[str, Any]:
        content = {"format": JSON_FORMAT, "seed": self.seed, "outcomes": self.outcomes}
        optional = {"uncertainty": self.uncertainty, "warnings": self.warnings}
        return content | {key: value for key, value in optional.items() if value}

    def _reported(self) -> pd.DataFrame:
        """The replicates that `outcomes` describes."""
        return self._tables["replicates"]

    def _outcome_columns(self) -> pd.DataFrame:
        return self._reported().drop(columns=_NOT_OUTCOMES, errors="ignore")

    def _stored_tables(self) -> dict[str, pd.DataFrame]:
        return self._tables

    @abstractmethod
    def _summaries(self) -> list[Summary]:
        """Tables for people."""

    @abstractmethod
    def _summary_table(self) -> pd.DataFrame:
        """The content of summary.csv."""

    @abstractmethod
    def _figures(self) -> list[Any]:
        """The report's figures, as `drawing.Plate`s."""


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_without_nan(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
