"""Scenarios compared on shared luck."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from abm.arrays import Floats
from abm.models.groups import ALL
from abm.results import caveats, effectiveness, welfare
from abm.results.base import persons_of
from abm.results.pairs import difference, gaps_between, shares_best
from abm.results.split import split_table
from abm.results.study import Study
from abm.scenario.schema import Scenario
from abm.scenario.writing import commented_toml

CRITERIA = (
    "deaths",
    "expected_deaths",
    "ever_infected",
    "infections",
    "output_loss",
    "cost",
    "cost_with_health",
    "life_years_lost",
    "qalys_lost",
    "objective",
    "welfare_loss",
    "planner_cost",
)
"""Outcomes of which less is better. More is better of each group's utility."""
_COLUMNS = ["scenario", "outcome", "mean", "se", "low", "high", "variance_gain"]


class ComparisonData(Study):
    _kind = "comparison"
    _member = "scenario"

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        return tuple(each.scenario for each in self._resolved)

    @property
    def differences(self) -> pd.DataFrame:
        """Each later scenario less the first, with a 95% interval from `low` to `high`.

        With draws, it holds 95% of the replicates' differences; else it is of their mean.
        `variance_gain` is how many times more replicates unpaired runs would need for the same `se`.
        """
        return self._paired(self._runs, self._outcome_names())

    @property
    def by_group(self) -> pd.DataFrame:
        """The same for each group's `deaths`, `ever_infected` and years of `output`, per member."""
        first, parts = next(iter(self._runs)), [self.differences[:0].assign(group="")]
        for group, rows in self._tables["groups"].groupby("group", sort=False):
            runs = {str(name): own for name, own in rows.groupby("scenario", sort=False)}
            if first in runs and len(runs) > 1:
                outcomes = ["deaths", "ever_infected", "output"]
                parts.append(self._paired(runs, outcomes, str(group)).assign(group=str(group)))
        table = pd.concat(parts, ignore_index=True)
        return table[["scenario", "group", *table.columns[1:-1]]]

    @property
    def chance_best(self) -> pd.DataFrame:
        """By each outcome, the share of replicates in which each scenario does best. Ties are shared. NaN
        if the outcome does not mean the same in all scenarios."""
        names = self._outcome_names()
        again = any(each.model.reinfects for each in self._resolved)
        signs = {name: 1 for name in CRITERIA if name in names and (again or name != "infections")}
        signs |= {name: -1 for name in names if welfare.is_utility(name) and name != "welfare"}
        return self._ranked(self._runs, signs)

    @property
    def cost_effectiveness(self) -> pd.DataFrame:
        """For each harm `averted` and each scenario: its extra `cost` and its `gain` against the first, for
        each head, and their `ratio`, with a 95% interval from `low` to `high` that may have no bound.

        `dominated` is "strict", "extended" or empty. `against` names what dominates it; or else the next
        cheaper efficient scenario, to which `incremental` is the ratio. The table is empty for the papers'
        models, and for scenarios that value things differently.
        """
        if not self._costs or caveats.unlike(self._resolved, ["cost"]):
            return pd.DataFrame(columns=effectiveness.COLUMNS)
        interval = effectiveness.ratio_of_draws if "draws" in self._tables else effectiveness.ratio
        return effectiveness.effectiveness_table(self._costs, lambda label: self._jumps(label, ALL), interval)

    @property
    def split(self) -> pd.DataFrame | None:
        """If it was asked for: each `part` of deaths and of output lost, with a 95% interval."""
        return split_table(self._runs)

    @property
    def warnings(self) -> list[str]:
        names = self._outcome_names()
        if self._costs and "cost" not in names and any(each.costs for each in self.scenarios):
            names.append("cost")
        of_means = "draws" in self._tables and self.split is not None
        narrow = ["The intervals of the parts are of means, so they leave out the spread of the draws."]
        return super().warnings + caveats.of_comparison(self._resolved, names) + narrow * of_means

    @cached_property
    def _costs(self) -> dict[str, pd.DataFrame]:
        """By scenario, if all have a ledger: each replicate's cost and harms."""
        table = self._tables.get("costs", pd.DataFrame(columns=["scenario"]))
        return {str(name): runs for name, runs in table.groupby("scenario", sort=False)}

    @cached_property
    def _runs(self) -> dict[str, pd.DataFrame]:
        return {str(name): runs for name, runs in self._tables["replicates"].groupby("scenario", sort=False)}

    def _persons_by_member(self) -> "pd.Series[Any]":
        return pd.Series(list(map(persons_of, self._resolved)), list(self._runs))

    def _reported(self) -> pd.DataFrame:
        return next(iter(self._runs.values()))

    def _warnings_of_runs(self) -> list[str]:
        names = self._outcome_names()
        return caveats.by_scenario(
            {name: caveats.of_replicates(own, own[names]) for name, own in self._runs.items()}
        )

    def _ranked(self, runs: Mapping[str, pd.DataFrame], signs: Mapping[str, int]) -> pd.DataFrame:
        unlike = caveats.unlike(self._resolved, signs)
        shares = {
            name: math.nan
            if name in unlike
            else shares_best(sign * np.array([own[name] for own in runs.values()]))
            for name, sign in signs.items()
        }
        return pd.DataFrame(shares, pd.Index(runs, name="scenario"))

    def _jumps(self, label: str, group: str) -> dict[str, Floats]:
        """By outcome: how far from the mean gap a pair could lie in which only one epidemic died out."""
        rows = self._tables["jumps"].to_dict("records") if "jumps" in self._tables else []
        own = (row for row in rows if (row["scenario"], row["group"]) == (label, group))
        return {row["outcome"]: np.array([row["fewer"], row["more"]]) for row in own}

    def _paired(
        self, runs: Mapping[str, pd.DataFrame], outcomes: list[Any], group: str = ALL
    ) -> pd.DataFrame:
        (_, first), *others = runs.items()
        rows = []
        for label, own in others:
            jumps = self._jumps(label, group)
            rows += [
                (
                    label,
                    name,
                    *self._difference(own[name].to_numpy(), first[name].to_numpy(), jumps.get(name, ())),
                )
                for name in outcomes
            ]
        return pd.DataFrame(rows, columns=_COLUMNS)

    def _difference(self, ours: Floats, theirs: Floats, jumps: Iterable[float]) -> tuple[float, ...]:
        mean, error, *interval, gain = difference(ours, theirs, jumps)
        if "draws" in self._tables:  # more replicates make the parameters no surer
            interval = np.quantile(gaps_between(ours, theirs), [0.025, 0.975]).tolist()
        return mean, error, *interval, gain

    def _equivalents(self) -> pd.DataFrame:
        """As `differences`, for each group's utility and everyone's: the lifelong rise in consumption that
        would make the first scenario as good."""
        (first, runs), *others = self._runs.items()
        model, groups, rows = self._resolved[0].model, self._tables["groups"], []
        if not (theirs := welfare.utilities(model, runs)):
            return pd.DataFrame(columns=_COLUMNS)
        dead = groups[groups["scenario"] == first].groupby("group")["deaths"].mean()
        days = welfare.days_of_life(self._resolved[0], {str(name): share for name, share in dead.items()})
        for (label, own), resolved in zip(others, self._resolved[1:], strict=True):
            if caveats.unlike([self._resolved[0], resolved], ["welfare"]):
                continue
            jumps = welfare.utilities(model, pd.DataFrame(self._jumps(label, ALL)))
            for group, ours in welfare.utilities(model, own).items():
                *amounts, gain = self._difference(ours, theirs[group], jumps.get(group, ()))
                rows.append((label, group, *np.expm1(np.array(amounts) / days[group]), gain))
        return pd.DataFrame(rows, columns=_COLUMNS)

    def _json(self) -> dict[str, Any]:
        def by_scenario(table: pd.DataFrame) -> list[pd.DataFrame]:
            return [table[table["scenario"] == label].set_index("outcome") for label in list(self._runs)[1:]]

        differences, equivalents = by_scenario(self.differences), self._equivalents()
        found: dict[str, Any] = {
            "scenarios": list(self._runs),
            "differences": [rows[["mean", "se"]].to_dict("index") for rows in differences],
            "intervals": [rows[["low", "high"]].to_dict("index") for rows in differences],
            "variance_gain": [rows["variance_gain"].to_dict() for rows in differences],
            "chance_best": self.chance_best.to_dict("list"),
        }
        if len(ratios := self.cost_effectiveness):
            found["cost_effectiveness"] = ratios.to_dict("records")
        if (split := self.split) is not None:
            found["split"] = split.to_dict("records")
        if len(equivalents):
            found["consumption_equivalents"] = [
                rows[_COLUMNS[2:-1]].to_dict("index") for rows in by_scenario(equivalents)
            ]
        return super()._json() | found

    def _summary_table(self) -> pd.DataFrame:
        return self.differences

    def _other_files(self) -> dict[str, bytes]:
        others = enumerate(self.scenarios[1:], 2)
        return super()._other_files() | {
            f"scenario-{n}.toml": commented_toml(each, stored=True).encode() for n, each in others
        }
