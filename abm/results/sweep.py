"""A scenario's outcomes at many points."""

from typing import Any

import pandas as pd

from abm.results import tables
from abm.results.base import NOT_OUTCOMES, persons_of
from abm.results.study import Study

MOST_ROWS = 200_000
"""Of `totals`: points times days. A larger sweep keeps no series, which bounds its memory."""


class SweepData(Study):
    _kind = "sweep"
    _member = "point"

    @property
    def table(self) -> pd.DataFrame:
        """One row a point: the varied keys, each outcome's mean, and its standard error as `<outcome>_se`."""
        table = self._tables["points"].join(self._means())
        if self._replicates_a_point() > 1:
            errors = self._outcome_columns().groupby(self._tables["replicates"]["point"]).sem()
            table = table.join(errors.where(self._means().notna()).add_suffix("_se"))
        return table.rename_axis("point").reset_index()

    @property
    def replicates(self) -> pd.DataFrame:
        """One row for each point and replicate."""
        return self._described(self._tables["replicates"])

    @property
    def uncertainty(self) -> dict[str, dict[str, float]]:
        """Quantiles are over all runs. The standard error is over points, since a point's runs are alike."""
        by_point = tables.spreads(self._means())
        return {
            name: spread | {"se": by_point.get(name, spread)["se"]}
            for name, spread in super().uncertainty.items()
        }

    @property
    def indices(self) -> pd.DataFrame | None:
        """For the design "indices": each key's first-order and total Sobol index, with 95% margins."""
        return self._tables["indices"].copy() if "indices" in self._tables else None

    @property
    def refused(self) -> pd.DataFrame:
        """The points at which the model has no meaning, with the reason. Their outcomes are NaN."""
        return self._tables["refused"].copy()

    @property
    def warnings(self) -> list[str]:
        found, refused = super().warnings, self._tables["refused"]
        if len(refused):
            wanted_indices = self._design() == "indices"
            lost = "there are no Sobol indices" if wanted_indices else "pooled outcomes leave them out"
            found.append(
                f"{len(refused):,} of {len(self._tables['points']):,} points were refused, so {lost}. "
                f"Point {refused['point'].iloc[0]}: {refused['reason'].iloc[0]}"
            )
        return found

    def _described(self, table: pd.DataFrame) -> pd.DataFrame:
        points = self._tables["points"].rename_axis("point").reset_index()
        return points.merge(table, on="point", suffixes=("", "_series"))

    def _persons_by_member(self) -> "pd.Series[Any]":
        if "persons" in self._tables:
            return self._tables["persons"].set_index("point")["persons"]
        points, key = self._tables["points"], "persons" if self._main.persons else "agents"
        return pd.Series(points.get(f"population.{key}", persons_of(self._main)), points.index)

    def _design(self) -> str:
        return str(self._tables["design"]["design"].iloc[0])

    def _replicates_a_point(self) -> int:
        return int(self._tables["design"]["replicates"].iloc[0])

    def _means(self) -> pd.DataFrame:
        runs = self._tables["replicates"]
        outcomes = runs.drop(columns=NOT_OUTCOMES, errors="ignore")
        return outcomes.groupby(runs["point"]).mean().mask(outcomes.isna().groupby(runs["point"]).any())

    def _json(self) -> dict[str, Any]:
        indices = {} if self.indices is None else {"indices": self.indices.to_dict("records")}
        return super()._json() | {"points": self.table.to_dict("records"), **indices}

    def _summary_table(self) -> pd.DataFrame:
        return self.table
