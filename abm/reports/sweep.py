"""A sweep as people see it."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.readers.account import counted
from abm.reports import display
from abm.reports.report import IN_PERSONS, Report, outcomes_in_persons
from abm.results.sweep import SweepData

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SHOWN = 30


def _written(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


class Sweep(SweepData, Report):
    """What `abm.sweep` returns. `outcomes` and `uncertainty` pool all points, so they carry the
    uncertainty of the parameters."""

    def plot(self, *series: str, ax: "Axes | None" = None) -> "Figure":
        """The named series of `totals`, with a line for each point: a panel each, or all on the axis `ax`.
        With no name, the main outcomes against each key."""
        from abm.reports.plots.overlaid import overlaid
        from abm.reports.plots.studies import responses

        if series or ax is not None:
            return overlaid(self, series, self._labels(), ax)
        return responses(*self._drawn(), public=True)

    def __repr__(self) -> str:
        return f"<abm.Sweep {self.scenario.name!r}: {len(self._tables['points']):,} points>"

    def _keys(self) -> list[str]:
        return list(self._tables["points"].columns)

    def _labels(self) -> dict[int, str]:
        """By point."""
        points = self._tables["points"]
        ends = [key.rpartition(".")[2] for key in points.columns]
        names = ends if len(set(ends)) == len(ends) else self._keys()
        return {
            point: ", ".join(
                f"{name} = {_written(value):.30}" for name, value in zip(names, row, strict=True)
            )
            for point, row in enumerate(points.itertuples(index=False, name=None))
        }

    def _sheets(self) -> dict[str, pd.DataFrame]:
        counts = self.counts
        sheets = {"Points": outcomes_in_persons(self, self.table)} | (
            {} if counts is None else {"Daily": counts}
        )
        sheets["Outcomes"] = outcomes_in_persons(self, self.replicates)
        return sheets | self._public_tables("totals", "counts", "table", "replicates")

    def _units(self) -> list[str]:
        return [IN_PERSONS]

    def _main_outcomes(self) -> list[str]:
        return [display.main_outcome(self.outcomes), "peak_infected", "output_loss"]

    def _drawn(self) -> tuple[pd.DataFrame, list[str], list[str], bool]:
        return self.table, self._keys(), self._main_outcomes(), self._design() == "grid"

    def _summaries(self) -> list[display.Summary]:
        points, count = len(self.table), self._replicates_a_point()
        method = f"{counted(count, 'replicate')} each" if count else "the equations"
        subtitle = f"{counted(points, 'point')} ({self._design()}), {method}, seed {self.seed}"
        if self._design() == "grid":
            return [self._by_point(subtitle)]
        return [self._pooled(subtitle), *([] if self.indices is None else [self._sobol(self.indices)])]

    def _by_point(self, subtitle: str) -> display.Summary:
        table, keys, main, rows = self.table, self._keys(), self._main_outcomes(), []
        main += [name for name in ("cost", "qalys_lost") if self.outcomes.get(name)]
        for row in table[:_MOST_SHOWN].to_dict("records"):
            point = [_written(row[key]) for key in keys]
            rows.append(point + [display.amount(name, row[name]) for name in main])
        more = len(table) - len(rows)
        notes = [f"And {more:,} more: see summary.csv, or the table."] if more else []
        return display.Summary(self.scenario.name, subtitle, [*keys, *map(display.label, main)], rows, notes)

    def _pooled(self, subtitle: str) -> display.Summary:
        outcomes, spread, rows = self.outcomes, self.uncertainty, []
        for name in display.in_reading_order(outcomes, self._main.model):
            values = outcomes[name], *spread.get(name, {}).values()
            rows.append([display.label(name), *(display.amount(name, value) for value in values)])
        header = ["Outcome", "Mean", *["SE", "5%", "Median", "95%"] * bool(spread)]
        return display.Summary(self.scenario.name, subtitle, header, rows)

    def _sobol(self, indices: pd.DataFrame) -> display.Summary:
        subtitle, rows = "Shares of each outcome's variance, with 95% margins", []
        for row in indices[indices["outcome"].isin(self._main_outcomes())].to_dict("records"):
            cells = [f"{row[kind]:z.3f} +/- {row[f'{kind}_margin']:.3f}" for kind in ("first_order", "total")]
            rows.append([display.label(row["outcome"]), row["key"], *cells])
        return display.Summary("Sobol indices", subtitle, ["Outcome", "Key", "Alone", "In all"], rows)

    def _figures(self) -> list[Any]:
        from abm.reports.plots.studies import sweep_plates

        return sweep_plates(*self._drawn(), self.indices)
