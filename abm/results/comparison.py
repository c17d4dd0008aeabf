"""Scenarios compared on shared luck."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.results import display, tables
from abm.results.base import NOT_OUTCOMES, Outcomes
from abm.scenario.schema import Scenario
from abm.scenario.writing import commented_toml

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CRITERIA = {
    "deaths": 1,
    "ever_infected": 1,
    "output_loss": 1,
    "objective": 1,
    "welfare_loss": 1,
    "planner_cost": 1,
}
_CRITERIA |= {f"welfare_{group}": -1 for group in ("basic", "luxury", "old")}
"""Outcomes by which a policy can be best, with the sign that makes less better."""


class Comparison(Outcomes):
    """What `abm.compare` returns. `scenario`, `outcomes` and `uncertainty` are those of the first."""

    _kind = "comparison"

    def __init__(
        self, scenarios: tuple[Scenario, ...], seed: int | None, stored: dict[str, pd.DataFrame]
    ) -> None:
        super().__init__(scenarios[0], seed, stored)
        self.scenarios = scenarios
        self._runs = {str(name): runs for name, runs in stored["replicates"].groupby("scenario", sort=False)}

    @property
    def differences(self) -> pd.DataFrame:
        """Each later scenario less the first, with a 95% interval from `low` to `high`.

        `variance_gain` is how many times more replicates unpaired runs would need for the same interval.
        """
        names = list(self._outcome_columns())
        return paired(self._runs, names)

    @property
    def by_group(self) -> pd.DataFrame:
        """The same for each group's `deaths`, `ever_infected` and years of `output`, per member."""
        first, parts = next(iter(self._runs)), [self.differences[:0].assign(group="")]
        for group, rows in self._tables["groups"].groupby("group", sort=False):
            runs = {str(name): own for name, own in rows.groupby("scenario", sort=False)}
            if first in runs and len(runs) > 1:
                parts.append(paired(runs, ["deaths", "ever_infected", "output"]).assign(group=str(group)))
        table = pd.concat(parts, ignore_index=True)
        return table[["scenario", "group", *table.columns[1:-1]]]

    @property
    def chance_best(self) -> pd.DataFrame:
        """By each outcome, the share of replicates in which each scenario does best. Ties are shared."""
        shares = {}
        for name, sign in _CRITERIA.items():
            if name in self._reported():
                costs = sign * np.array([runs[name] for runs in self._runs.values()])
                best = np.where(np.isnan(costs).any(axis=0), np.nan, costs == costs.min(axis=0))
                shares[name] = (best / best.sum(axis=0)).mean(axis=1)
        return pd.DataFrame(shares, pd.Index(self._runs, name="scenario"))

    @property
    def warnings(self) -> list[str]:
        found = [
            f"{name}: {warning}" for name, runs in self._runs.items() for warning in self._warnings_of(runs)
        ]
        people = {(each.model, each.population.agents, each.population.mixing) for each in self.scenarios}
        return found + ["The scenarios differ in model or population, so they share little luck."] * (
            len(people) > 1
        )

    def plot(self) -> "Figure":
        """Deaths against lost output, for each replicate of each scenario."""
        from abm.results.study_plots import trade_off

        return trade_off(self._runs, public=True)

    def __repr__(self) -> str:
        return f"<abm.{type(self).__name__} of {list(self._runs)}>"

    def _reported(self) -> pd.DataFrame:
        return next(iter(self._runs.values()))

    def _json(self) -> dict[str, Any]:
        by_scenario = [
            rows.set_index("outcome") for _, rows in self.differences.groupby("scenario", sort=False)
        ]
        return super()._json() | {
            "scenarios": list(self._runs),
            "differences": [rows[["mean", "se"]].to_dict("index") for rows in by_scenario],
            "variance_gain": [rows["variance_gain"].to_dict() for rows in by_scenario],
            "chance_best": self.chance_best.to_dict("list"),
        }

    def _summaries(self) -> list[display.Summary]:
        means = {name: tables.means(runs, NOT_OUTCOMES) for name, runs in self._runs.items()}
        used = {outcome: max(abs(each[outcome]) for each in means.values()) for outcome in self.outcomes}
        shown, first, best = display.in_reading_order(used), next(iter(means)), self.chance_best
        rows = [
            [display.label(name)]
            + [
                display.amount(name, own[name])
                + (f" ({best[name][label]:.0%})" if name in best and used[name] else "")
                for label, own in means.items()
            ]
            for name in shown
        ]
        subtitle = (
            f"Means over {len(self._reported()):,} replicates of {self.scenario.population.agents:,} agents "
            f"on shared luck, seed {self.seed}. "
            "In brackets, the share in which each does best"
        )
        summaries = [
            display.Summary(
                f"{first} against {' and '.join(list(means)[1:])}", subtitle, ["Outcome", *means], rows
            )
        ]
        for label, own in self.differences.groupby("scenario", sort=False):
            by_outcome = {row["outcome"]: row for row in own.to_dict("records")}
            rows = [[display.label(name), *_cells(by_outcome[name])] for name in shown]
            groups = self.by_group
            if groups["group"].nunique() > 1:
                records = groups[
                    (groups["scenario"] == label) & (groups["outcome"] != "ever_infected")
                ].to_dict("records")
                rows += [
                    [f"{row['outcome'].capitalize()} among the {row['group']}", *_cells(row)]
                    for row in records
                ]
            header = ["Outcome", "Difference", "95% interval", "Variance gain"]
            summaries.append(
                display.Summary(
                    f"{label} less {first}",
                    "Paired, in percentage points. A group's output is what it makes, of a year's work",
                    header,
                    rows,
                )
            )
        return summaries

    def _summary_table(self) -> pd.DataFrame:
        return self.differences

    def _figures(self) -> list[Any]:
        from abm.results.study_plots import comparison_plates

        return comparison_plates(self._runs, self.by_group)

    def _all_scenarios(self) -> tuple[Scenario, ...]:
        return self.scenarios

    def _other_files(self) -> dict[str, bytes]:
        others = enumerate(self.scenarios[1:], 2)
        return super()._other_files() | {
            f"scenario-{n}.toml": commented_toml(each, stored=True).encode() for n, each in others
        }


def paired(runs: dict[str, pd.DataFrame], outcomes: list[Any]) -> pd.DataFrame:
    (_, first), *others = runs.items()
    rows = []
    for label, own in others:
        for name in outcomes:
            ours, theirs = own[name].to_numpy(), first[name].to_numpy()
            gap, apart = ours - theirs, ours.var(ddof=1) + theirs.var(ddof=1)
            mean, variance, margin = gap.mean(), gap.var(ddof=1), tables.margin(gap)
            gain = apart / variance if variance else math.inf if apart else math.nan
            rows.append(
                (label, name, mean, math.sqrt(variance / len(gap)), mean - margin, mean + margin, gain)
            )
    return pd.DataFrame(rows, columns=["scenario", "outcome", "mean", "se", "low", "high", "variance_gain"])


def _cells(row: Any) -> list[str]:
    mean, low, high = (display.amount(row["outcome"], row[key], "+") for key in ("mean", "low", "high"))
    return [
        mean,
        f"{low} to {high}",
        f"{row['variance_gain']:,.1f}x" if math.isfinite(row["variance_gain"]) else "",
    ]
