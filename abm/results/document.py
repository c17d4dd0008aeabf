"""What every kind of result can do: show itself, and be saved."""

import json
import math
import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from abm.results.display import Summary
from abm.scenario.schema import Scenario

JSON_FORMAT = 1


class Document(ABC):
    _kind: ClassVar[str]

    def __init__(self, seed: int | None, stored: dict[str, pd.DataFrame]) -> None:
        self.seed = seed
        self._tables = stored
        self._versions: dict[str, str] = {}  # of the libraries that made it, if it was loaded

    @property
    def warnings(self) -> list[str]:
        """Anything that a reader should know."""
        return []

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

    def _json(self) -> dict[str, Any]:
        return {"format": JSON_FORMAT, "seed": self.seed}

    def _scenario(self) -> Scenario | None:
        return None

    def _all_scenarios(self) -> tuple[Scenario, ...]:
        return (scenario,) if (scenario := self._scenario()) else ()

    def _other_files(self) -> dict[str, bytes]:
        return {}


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_without_nan(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
