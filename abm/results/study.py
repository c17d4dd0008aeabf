"""What comparisons and sweeps share: mean series for each of several scenarios or points."""

from abc import abstractmethod
from typing import Any, ClassVar

import pandas as pd

from abm.results.base import Outcomes


class Study(Outcomes):
    _member: ClassVar[str]
    """The column that says which scenario or point a row is of."""

    @property
    def totals(self) -> pd.DataFrame | None:
        """As a run's `totals`, with a row for each scenario or point and each day. None if the result was
        saved without them, or is a very large sweep."""
        return self._described(self._tables["totals"]) if "totals" in self._tables else None

    @property
    def counts(self) -> pd.DataFrame | None:
        """`totals` in persons."""
        table = self.totals
        return None if table is None else self._in_persons(table, self._people_series)

    @property
    def _people_series(self) -> list[str]:
        return list(self._tables["people_series"]["name"])

    def _persons_in(self, table: pd.DataFrame) -> Any:
        return self._persons_by_member().reindex(table[self._member]).to_numpy()

    def _described(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.copy()

    @abstractmethod
    def _persons_by_member(self) -> "pd.Series[Any]":
        """How many people each scenario or point stands for."""
