"""A scenario's outcomes at many points."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.results import display, tables
from abm.results.base import NOT_OUTCOMES, Outcomes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 30


class Sweep(Outcomes):
    """What `abm.sweep` returns. `outcomes` and `uncertainty` pool all points, so they carry the
    uncertainty of the parameters."""

    _kind = "sweep"

    @property
    def table(self) -> pd.DataFrame:
        """One row a point: the varied keys, each outcome's mean, and its standard error as `<outcome>_se`."""
        table = self._tables["points"].join(self._means())
        if self._replicates_a_point() > 1:
            runs = self._tables["replicates"]
            table = table.join(
                self._outcome_columns()
                .groupby(runs["point"])
                .sem()
                .where(self._means().notna())
                .add_suffix("_se")
            )
        return table.rename_axis("point").reset_index()

    @property
    def replicates(self) -> pd.DataFrame:
        """One row for each point and replicate."""
        return (
            self._tables["points"]
            .rename_axis("point")
            .reset_index()
            .merge(self._tables["replicates"], on="point")
        )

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
            lost = (
                "there are no Sobol indices"
                if self._design() == "indices"
                else "pooled outcomes leave them out"
            )
            found.append(
                f"{len(refused):,} of {len(self._tables['points']):,} points were refused, so {lost}. "
                f"Point {refused['point'].iloc[0]}: {refused['reason'].iloc[0]}"
            )
        return found

    def plot(self) -> "Figure":
        """The main outcomes against each key."""
        from abm.results.study_plots import responses

        return responses(
            self.table, self._keys(), self._main_outcomes(), self._design() == "grid", public=True
        )

    def __repr__(self) -> str:
        return f"<abm.Sweep {self.scenario.name!r}: {len(self._tables['points']):,} points>"

    def _keys(self) -> list[str]:
        return list(self._tables["points"].columns)

    def _design(self) -> str:
        return str(self._tables["design"]["design"].iloc[0])

    def _replicates_a_point(self) -> int:
        return int(self._tables["design"]["replicates"].iloc[0])

    def _means(self) -> pd.DataFrame:
        runs = self._tables["replicates"]
        outcomes = runs.drop(columns=NOT_OUTCOMES, errors="ignore")
        return outcomes.groupby(runs["point"]).mean().mask(outcomes.isna().groupby(runs["point"]).any())

    def _main_outcomes(self) -> list[str]:
        return ["deaths" if self.outcomes["deaths"] else "ever_infected", "peak_infected", "output_loss"]

    def _json(self) -> dict[str, Any]:
        indices = {} if self.indices is None else {"indices": self.indices.to_dict("records")}
        return super()._json() | {"points": self.table.to_dict("records"), **indices}

    def _summaries(self) -> list[display.Summary]:
        table, keys, main, count = self.table, self._keys(), self._main_outcomes(), self._replicates_a_point()
        method = f"{display.count(count, 'replicate')} each" if count else "the equations"
        subtitle = f"{display.count(len(table), 'point')} ({self._design()}), {method}, seed {self.seed}"
        if self._design() == "grid":
            rows = [
                [
                    *(f"{row[key]:.6g}" if isinstance(row[key], float) else str(row[key]) for key in keys),
                    *(display.amount(name, row[name]) for name in main),
                ]
                for row in table[:_MOST_SHOWN].to_dict("records")
            ]
            more = [f"And {len(table) - _MOST_SHOWN:,} more: see summary.csv, or the table."] * (
                len(table) > _MOST_SHOWN
            )
            return [
                display.Summary(self.scenario.name, subtitle, [*keys, *map(display.label, main)], rows, more)
            ]

        outcomes, spread = self.outcomes, self.uncertainty
        rows = [
            [
                display.label(name),
                *(display.amount(name, value) for value in (outcomes[name], *spread.get(name, {}).values())),
            ]
            for name in display.in_reading_order(outcomes)
        ]
        summaries = [
            display.Summary(
                self.scenario.name,
                subtitle,
                ["Outcome", "Mean", *["SE", "5%", "Median", "95%"] * bool(spread)],
                rows,
            )
        ]
        if (indices := self.indices) is not None:
            rows = [
                [
                    display.label(row["outcome"]),
                    row["key"],
                    *(
                        f"{row[kind]:z.3f} +/- {row[f'{kind}_margin']:.3f}"
                        for kind in ("first_order", "total")
                    ),
                ]
                for row in indices[indices["outcome"].isin(main)].to_dict("records")
            ]
            summaries.append(
                display.Summary(
                    "Sobol indices",
                    "Shares of each outcome's variance, with 95% margins",
                    ["Outcome", "Key", "Alone", "In all"],
                    rows,
                )
            )
        return summaries

    def _summary_table(self) -> pd.DataFrame:
        return self.table

    def _figures(self) -> list[Any]:
        from abm.results.study_plots import sweep_plates

        return sweep_plates(
            self.table, self._keys(), self._main_outcomes(), self._design() == "grid", self.indices
        )
