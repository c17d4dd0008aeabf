"""A comparison as people see it."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.reports import display
from abm.reports.effectiveness import effectiveness_summaries, worth_showing
from abm.reports.ledger import money_unit
from abm.reports.report import IN_PERSONS, Report, outcomes_in_persons
from abm.results import caveats, tables, welfare
from abm.results.comparison import CRITERIA, ComparisonData
from abm.results.pairs import gaps_between

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Comparison(ComparisonData, Report):
    """What `abm.compare` returns. `scenario`, `outcomes` and `uncertainty` are those of the first."""

    def plot(self, *series: str, ax: "Axes | None" = None) -> "Figure":
        """The named series of `totals`, with a line for each scenario: a panel each, or all on the axis `ax`.
        With no name, deaths against lost output, for each replicate of each scenario."""
        from abm.reports.plots.overlaid import overlaid
        from abm.reports.plots.studies import trade_off

        if series or ax is not None:
            return overlaid(self, series, {label: label for label in self._runs}, ax)
        return trade_off(self._runs, public=True)

    def __repr__(self) -> str:
        return f"<abm.{type(self).__name__} of {list(self._runs)}>"

    def _sheets(self) -> dict[str, pd.DataFrame]:
        counts, differences, persons = self.counts, self.differences, self._persons_by_member()
        # A difference between shares of unlike populations is no number of persons.
        people = differences["outcome"].map(display.counts_people) & (persons.nunique() == 1)
        differences.loc[people, ["mean", "se", "low", "high"]] *= persons.iloc[0]
        differences.insert(2, "unit", people.map({True: "persons", False: "for each head, or a share"}))
        sheets = {} if counts is None else {"Daily": counts}
        sheets |= {"Differences": differences, "Outcomes": outcomes_in_persons(self, self.replicates)}
        return sheets | self._public_tables("totals", "counts", "differences", "replicates")

    def _units(self) -> list[str]:
        return [IN_PERSONS, "The sheet By group is for each member of a group, and any Split in shares."]

    def _figures(self) -> list[Any]:
        from abm.reports.plots.costs import plane_plate
        from abm.reports.plots.studies import comparison_plates

        plates, ledger = comparison_plates(self._runs, self.by_group), self._main.model.ledger
        if ledger and (shown := list(worth_showing(self.cost_effectiveness).values())):
            plates.insert(1, plane_plate(self._costs, shown[-1], money_unit(ledger)))
        return plates

    def _summaries(self) -> list[display.Summary]:
        names, labels = self._outcome_names(), list(self._runs)
        runs = {
            label: welfare.readable(resolved, own[names])
            for (label, own), resolved in zip(self._runs.items(), self._resolved, strict=True)
        }
        means = pd.DataFrame({label: tables.means(own) for label, own in runs.items()})
        largest = {str(name): size for name, size in means.abs().max(axis=1, skipna=False).items()}
        shown = display.in_reading_order(largest, *(each.model for each in self._resolved))
        if any(map(welfare.is_utility, names)):  # the planner's cost is then raw utility too
            shown = [name for name in shown if name != "planner_cost"]
        contested = [name for name in shown if _is_criterion(name) and _differs(runs, name)]
        best = self._ranked(runs, dict.fromkeys(contested, 1)).dropna(axis=1)

        def cell(name: str, label: str) -> str:
            share = f" ({best[name][label]:.0%})" if name in best else ""
            return display.amount(name, means[label][name]) + share

        subtitle = (
            f"Means over {len(runs[labels[0]]):,} replicates of {self.scenario.population.agents:,} agents "
            f"on shared luck, seed {self.seed}"
        )
        overview = display.Summary(
            f"{labels[0]} against {' and '.join(labels[1:])}",
            subtitle if best.empty else f"{subtitle}. In brackets, the share in which each does best",
            ["Outcome", *labels],
            [[display.label(name), *(cell(name, label) for label in labels)] for name in shown],
            display.explanations(largest, *(each.model for each in self._resolved)),
        )
        ratios = effectiveness_summaries(
            self.cost_effectiveness,
            self._main.model,
            self._main.persons or self.scenario.population.agents,
            unfinished=any(own["unfinished"].any() for own in self._costs.values()),
        )
        if (split := self.split) is not None:
            return [overview, _split_summary(split)]
        return [overview, *self._differences([name for name in shown if name in names]), *ratios]

    def _differences(self, shown: list[str]) -> Iterator[display.Summary]:
        (first, *labels), groups = self._runs, self.by_group
        moved = (groups["low"] != 0) | (groups["high"] != 0)
        groups = groups[(groups["outcome"] != "ever_infected") & moved & (groups["group"].nunique() > 1)]
        parts = self.differences, self._equivalents(), groups
        for label, resolved in zip(labels, self._resolved[1:], strict=True):
            unlike = caveats.unlike([self._resolved[0], resolved], [*shown, "output"])
            outcomes, equivalents, by_group = (
                [
                    row
                    for row in part[part["scenario"] == label].to_dict("records")
                    if row["outcome"] not in unlike
                ]
                for part in parts
            )
            by_name = {row["outcome"]: row for row in outcomes}
            rows = [_row(display.label(name), name, by_name[name]) for name in shown if name in by_name]
            rows += [_row(f"Welfare, {row['outcome']}", "welfare_gain", row) for row in equivalents]
            rows += [
                _row(f"{row['outcome'].capitalize()} among the {row['group']}", row["outcome"], row)
                for row in by_group
            ]
            notes = {
                "Welfare is the lifelong change in consumption that is worth as much.": equivalents,
                "A group's output is what a member makes, as a share of a year's work.": by_group,
                "Intervals hold 95% of the replicates, each with a draw of the parameters.": "draws"
                in self._tables,
            }
            if rows:
                yield display.Summary(
                    f"{label} less {first}",
                    "Paired. A difference between shares is in percentage points",
                    ["Outcome", "Difference", "95% interval", "Variance gain"],
                    rows,
                    [note for note, needed in notes.items() if needed],
                )


def _is_criterion(outcome: str) -> bool:
    return outcome in CRITERIA or outcome.startswith("welfare_loss")


def _differs(runs: dict[str, pd.DataFrame], outcome: str) -> bool:
    first, *others = (own[outcome].to_numpy() for own in runs.values())
    return any(gaps_between(own, first).any() for own in others)


def _row(heading: str, outcome: str, found: Any) -> list[str]:
    mean, low, high = (display.amount(outcome, found[key], "+") for key in ("mean", "low", "high"))
    gain = f"{found['variance_gain']:,.1f}x" if math.isfinite(found["variance_gain"]) else ""
    return [heading, mean, f"{low} to {high}", gain]


def _split_summary(split: pd.DataFrame) -> display.Summary:
    names, cells = (
        list(dict.fromkeys(split["outcome"])),
        split.set_index(["part", "outcome"]).to_dict("index"),
    )

    def cell(part: str, name: str) -> str:
        own = cells[part, name]
        return f"{display.amount(name, own['mean'])} ± {display.amount(name, own['high'] - own['mean'])}"

    return display.Summary(
        "Illness, choice and orders",
        "What each adds, with half of a 95% interval",
        ["Part", *map(display.label, names)],
        [[part.capitalize(), *(cell(part, name) for name in names)] for part in dict.fromkeys(split["part"])],
        [
            "The first three add up to the fourth. Choice and orders each get the mean of coming first and "
            "last.",
            "Only deaths within the run count. If any of the four ends mid-epidemic, those that seem "
            "averted may only be put off, and a longer run can change a part's sign.",
        ],
    )
