"""A fit as people see it."""

import datetime as dt
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.errors import InputError, suggestion
from abm.readers.account import counted
from abm.reports.display import Summary
from abm.reports.report import Report
from abm.results.calibration import CalibrationData
from abm.results.scores import pooled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAPTIONS = {
    "fit": "Under a good fit, residuals show no pattern and few pass 2. Any grey weeks were held out.",
    "reproduction": "Reports lag infections, so the weeks just before the last are already a forecast.",
    "keys": "Keys that lie along a line trade off: the data settle only their combination.",
    "backtest": "Each forecast used only the data up to its own origin.",
}
_MOST_FORECAST_ROWS = 24


class Calibration(CalibrationData, Report):
    """What `abm.calibrate` returns. `scenario` has the estimates in place."""

    def plot(self, what: str = "fit") -> "Figure":
        """The "fit" over the data, with any forecast; the joint spread of the "keys"; or, where there is
        one, the "reproduction" number or the "backtest"."""
        if what not in (plots := self._plots()):
            raise InputError(f"this fit has no plot {what!r}. {suggestion(str(what), plots)}")
        return plots[what](public=True)

    def __repr__(self) -> str:
        return f"<abm.Calibration {self.scenario.name!r}: {counted(len(self.estimates), 'key')}>"

    def _plots(self) -> dict[str, Callable[..., "Figure"]]:
        from abm.reports.plots import calibration as plots

        found = {"fit": partial(plots.fit_and_residuals, self.weeks, self.forecast)}
        if self.reproduction is not None:
            found["reproduction"] = partial(plots.reproduction, self.reproduction, self._today)
        if len(self.estimates) and len(self.draws):
            found["keys"] = partial(plots.joint_spread, self.draws, self.estimates)
        if self.backtest is not None:
            found["backtest"] = partial(plots.backtest, self.backtest)
        return dict(found)

    def _figures(self) -> list[Any]:
        from abm.reports.plots import drawing

        wide = {"fit": self.weeks["series"].nunique() > 1, "keys": len(self.estimates) > 3}
        with drawing.style():
            plots = self._plots().items()
            return [
                drawing.plate(name, _CAPTIONS[name], draw(), wide.get(name, False)) for name, draw in plots
            ]

    def _summaries(self) -> list[Summary]:
        return [self._estimated(), self._erred(), *self._foreseen(), *self._scored()]

    def _estimated(self) -> Summary:
        def shown(value: float, is_day: bool) -> str:
            return str(self.scenario.start + dt.timedelta(round(value))) if is_day else f"{value:.4g}"

        rows = [
            [row["key"], *(shown(row[part], row["is_day"]) for part in ("estimate", "low", "high"))]
            for row in self.estimates.to_dict("records")
        ]
        seen, search = self.weeks[~self.weeks["held_out"]], self._tables["search"].iloc[0]
        notes = [
            f"Data: {search['source']}.",
            f"The scenario starts on {self.scenario.start}. "
            f"The first report used is of {seen['date'].min():%Y-%m-%d}.",
        ]
        if (numbers := self.reproduction) is not None:
            now = numbers[numbers["date"] <= self._today].iloc[-1]
            rows.append(
                [f"R on {now['date']:%Y-%m-%d}", *(f"{now[part]:.2f}" for part in ("median", "low", "high"))]
            )
            notes.append(
                f"Each week, transmission takes a random step of about {search['step']:.1%}, repeats "
                f"{search['momentum']:.0%} of its last change, and takes R {search['pull']:.0%} of the way "
                "to 1."
            )
        for name, own in (self.scenario.reporting or {}).items():
            if own.weekdays:
                week = " ".join(f"{7 * each / sum(own.weekdays):.2f}" for each in own.weekdays)
                notes.append(f"Reports of {name} by weekday, from Monday: {week}.")
        what = (
            f"{search['runs']:,} runs of {self.scenario.population.agents:,} agents"
            if search["runs"]
            else "Equations"
        )
        counts = "weekly counts" if seen["days"].median() == 7 else "reports"
        method = (
            f"{what} fitted to {len(seen):,} {counts} among {search['population']:,} people, seed {self.seed}"
        )
        return Summary(self.scenario.name, method, ["Key", "Estimate", "95% from", "to"], rows, notes)

    def _erred(self) -> Summary:
        columns = 3 if self.weeks["held_out"].any() else 1
        rows = [
            [
                _title(name),
                *("-" if pd.isna(error) else f"{error:.1%}" for error in list(own.values())[:columns]),
            ]
            for name, own in self.errors.items()
        ]
        header = ["Series", "Fitted", "Held out", "Naive forecast"][: 1 + columns]
        return Summary("Errors", "Absolute errors as a share of the observed total", header, rows)

    def _foreseen(self) -> Iterator[Summary]:
        if self.forecast is None:
            return
        table = self.forecast.pivot_table("value", ["series", "date"], "quantile", sort=False).reset_index()
        if len(table) > _MOST_FORECAST_ROWS:
            table = table[table["date"].isin([table["date"].min(), table["date"].max()])]

        def cells(row: Any) -> list[str]:
            form = ".1%" if self._is_share(row["series"]) else ",.0f"
            ranges = (
                f"{row[low]:{form}} to {row[high]:{form}}" for low, high in ((0.25, 0.75), (0.025, 0.975))
            )
            return [_title(row["series"]), f"{row['date']:%Y-%m-%d}", f"{row[0.5]:{form}}", *ranges]

        note = (
            "R is expected to lean toward 1, so lasting growth is underestimated. No variant is foreseen."
            if self.reproduction is not None
            else "The scenario is taken to hold as it is. --drift allows for change in transmission."
        )
        yield Summary(
            "Forecast",
            "Reports in the seven days that end on the date; or of a level, on that date",
            ["Series", "Date", "Median", "50% interval", "95% interval"],
            list(map(cells, table.to_dict("records"))),
            [note],
        )

    def _scored(self) -> Iterator[Summary]:
        if (table := self.backtest) is None:
            return
        scores = {str(weeks): pooled(own) for weeks, own in table.groupby("weeks")} | {"All": pooled(table)}
        yield Summary(
            "Backtest",
            f"From {counted(table['origin'].nunique(), 'earlier week')}, each with only the data up to then",
            ["Weeks ahead", "Forecasts", "Score against naive", "Within 50%", "Within 95%"],
            [
                [
                    name,
                    f"{own['forecasts']:,}",
                    f"{own['relative_score']:.2f}",
                    f"{own['coverage_50']:.0%}",
                    f"{own['coverage_95']:.0%}",
                ]
                for name, own in scores.items()
            ],
            ["The score is the weighted interval score. Below 1, it beats carrying the last week on."],
        )


def _title(series: str) -> str:
    return series[0].upper() + series[1:].replace("_", " ")
