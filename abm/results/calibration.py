"""A scenario fitted to observed series."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.readers.account import listed
from abm.results.base import OfScenario
from abm.results.observables import PART
from abm.results.scores import pooled
from abm.results.storage import as_csv

_PERSISTENT = 0.5
"""A correlation between one week's residual and the next's that chance seldom gives."""
_OUTLIER = 4
"""A residual."""
_LEAST_COVERAGE = 0.8
_HALF_THE_DRAWS = 100
FEW_CASES = 20


class CalibrationData(OfScenario):
    _kind = "calibration"

    @property
    def estimates(self) -> pd.DataFrame:
        """Each `key` with its `estimate` and 95% interval, `low` to `high`. A date is a day number."""
        return self._tables["estimates"].copy()

    @property
    def draws(self) -> pd.DataFrame:
        """Joint draws of the keys and any drift: the `draws` of `run` and `compare`, or a sweep's `vary`."""
        return self._tables["draws"].copy()

    @property
    def weeks(self) -> pd.DataFrame:
        """Each `observed` report, of so many `days`, beside the `fitted` one; `low` and `high`, between which
        95% of reports should fall; and, where `held_out`, the `naive` forecast."""
        return self._tables["weeks"].copy()

    @property
    def forecast(self) -> pd.DataFrame | None:
        """If it was asked for: each `series`, `date` and `quantile`, with its `value`."""
        return self._optional("forecast")

    @property
    def reproduction(self) -> pd.DataFrame | None:
        """With a drift: R on each `date`, as a `median` and a 95% interval from `low` to `high`."""
        return self._optional("reproduction")

    @property
    def backtest(self) -> pd.DataFrame | None:
        """If it was asked for: each earlier forecast, with what was `observed`, its `score` and the
        `naive_score`."""
        return self._optional("backtest")

    def _optional(self, name: str) -> pd.DataFrame | None:
        return self._tables[name].copy() if name in self._tables else None

    @property
    def _today(self) -> Any:
        return pd.Timestamp(self.weeks["date"][~self.weeks["held_out"]].max())

    def _is_share(self, series: str) -> bool:
        weeks = self._tables["weeks"]
        return "sample" in weeks and bool(weeks["sample"][weeks["series"] == series].notna().any())

    @property
    def errors(self) -> dict[str, dict[str, float]]:
        """By series, absolute errors over the observed total: `in_sample`, `held_out` and `naive`."""

        def error(rows: pd.DataFrame, column: str) -> float:
            return float((rows[column] - rows["observed"]).abs().sum()) / (
                float(rows["observed"].sum()) or float("nan")
            )

        return {
            str(name): {
                "in_sample": error(own[~own["held_out"]], "fitted"),
                "held_out": error(own[own["held_out"]], "fitted"),
                "naive": error(own[own["held_out"]], "naive"),
            }
            for name, own in self.weeks.groupby("series", sort=False)
        }

    @property
    def warnings(self) -> list[str]:
        table, search, model = self.estimates, self._tables["search"].iloc[0], self._main.model
        if self.reproduction is not None:  # the first weeks' drift makes up for any number of first cases
            table = table[~table["key"].isin([f"parameters.{key}" for key in model.first_case_keys])]
        unfinished = (
            "The runs ended while the fit was still narrowing, so intervals may be too wide. "
            "Allow more simulations."
            if search["runs"]
            else "The search has not converged."
        )
        found = super().warnings + ([] if search["converged"] else [unfinished])
        found += search.get("doubts", "").splitlines()
        if search["assumed"]:
            found.append(
                f"The data were taken to describe {search['population']:,} people. If not, give --population."
            )
        found += [
            f"{key} is not identified: its interval covers much of its bounds. Fix it, or fit fewer keys."
            for key in table["key"][~table["identified"]]
        ]
        found += [
            f"{key} is at a bound, so its interval is not reliable."
            for key in table["key"][table["at_bound"]]
        ]
        if len(self.draws) < _HALF_THE_DRAWS:
            found.append(
                f"Only {len(self.draws)} draws could be made to follow the data, so bands and forecasts are "
                "rough and too narrow. Fit fewer keys."
            )
        found += self._of_misses()
        share, agents = model.initial_shares()[:, model.infected].sum(), self.scenario.population.agents
        if 0 < share * agents < FEW_CASES and not search["runs"]:
            found.append(
                f"Among the scenario's {agents:,} agents, the first cases number {share * agents:.2g}. "
                "Chance will move each run's timing: start the scenario later, and fit again."
            )
        return found

    def _of_misses(self) -> Iterator[str]:
        weeks, errors, streaky, beaten = self.weeks, self.errors, list[str](), list[str]()
        for name, own in weeks[~weeks["held_out"]].groupby("series"):
            misses = own["residual"].to_numpy()
            streaky += [str(name)] * bool(
                misses[1:] @ misses[:-1] > _PERSISTENT * np.maximum(misses @ misses, len(misses) / 4)
            )
            beaten += [str(name)] * (errors[str(name)]["held_out"] > errors[str(name)]["naive"])
            if self.forecast is not None and abs(misses[-1]) > _OUTLIER:
                yield (
                    f"The last report of {name} is far {'above' if misses[-1] > 0 else 'below'} the fit. The "
                    "forecast takes it mostly for a fault of reporting, and is wrong if it was a turn."
                )
        if streaky:
            yield (
                f"The misses in {listed(streaky)} run in streaks: the scenario may not suit these data, and "
                "intervals are then too narrow."
            )
        if beaten:
            yield f"On the held-out {listed(beaten)}, carrying the last week on does better than the fit."
        scores = {} if self.backtest is None else pooled(self.backtest)
        if scores and scores["relative_score"] > 1:
            yield "In the backtest, carrying the last week on does better than the fit."
        if scores and scores["coverage_95"] < _LEAST_COVERAGE:
            yield f"In the backtest, the 95% intervals held only {scores['coverage_95']:.0%} of what came."

    def _json(self) -> dict[str, Any]:
        estimates = self.estimates.set_index("key")[["estimate", "low", "high"]].to_dict("index")
        found: dict[str, Any] = {"estimates": estimates, "errors": self.errors, "warnings": self.warnings}
        for name in ("forecast", "reproduction"):
            if (table := self._optional(name)) is not None:
                found[name] = table.assign(date=table["date"].dt.strftime("%Y-%m-%d")).to_dict("records")
        return (
            super()._json() | found | ({} if self.backtest is None else {"backtest": pooled(self.backtest)})
        )

    def _for_hubs(self, forecast: pd.DataFrame) -> pd.DataFrame:
        """In the columns of the hubverse's model output."""
        today, parts = forecast["date"].min() - pd.Timedelta(weeks=1), forecast["series"].str.partition(PART)
        geography = self._main.model.geography
        by_region = geography.table.places_of(parts[2]) >= 0 if geography else pd.Series(False, parts.index)
        columns = {
            "reference_date": today,
            "target": parts[0].where(by_region, forecast["series"]),
            "horizon": (forecast["date"] - today).dt.days // 7,
            "location": parts[2].where(by_region, self.scenario.population.country or self.scenario.name),
            "target_end_date": forecast["date"],
            "output_type": "quantile",
            "output_type_id": forecast["quantile"],
            "value": forecast["value"],
        }
        return pd.DataFrame(columns)

    def _summary_table(self) -> pd.DataFrame:
        return self.estimates

    def _other_files(self) -> dict[str, bytes]:
        tables = {"draws.csv": self.draws} | (
            {} if self.forecast is None else {"forecast.csv": self._for_hubs(self.forecast)}
        )
        return super()._other_files() | {name: as_csv(table) for name, table in tables.items()}
