"""A validation as people see it."""

import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.reports import display
from abm.reports.report import Report
from abm.results import welfare
from abm.results.structure import ABOUT, title_of
from abm.results.validation import (
    ALLOWANCE_AGENTS,
    DETECTION_CHANCE,
    FALSE_ALARM_CHANCE,
    MOST_LUCK,
    ValidationData,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IN_UNITS = ("se", "tolerance", "detectable")


class Validation(ValidationData, Report):
    """What `abm.validate` returns. `outcomes` and the verdict are those of the largest size."""

    def plot(self) -> "Figure":
        """Error against size, and each path's gap against its tolerance."""
        from abm.reports.plots.validation import overview

        return overview(self)

    def __repr__(self) -> str:
        return f"<abm.Validation {self.scenario.name!r}: {'passed' if self.passed else 'failed'}>"

    def _summaries(self) -> list[display.Summary]:
        by_outcome = [self._by_outcome()] if len(self.verdicts) else []
        return [self._verdict(), *by_outcome, self._by_size(), self._by_path()]

    def _units(self) -> list[str]:
        return ["In the other sheets, people are shares of the population, as the equations have them."]

    def _verdict(self) -> display.Summary:
        agents, paths, verdicts = self.scenario.population.agents, self._judged_paths(), self.verdicts
        rows = []
        for name, row in self._in_reading_order(self._judged_bias()):
            values = [
                display.amount(name, row[key], "+" * (key == "bias")) for key in ("ode", "mean", "bias", "se")
            ]
            rows.append([display.label(name), *values, _relative(row, "bias", "+z.2%")])
        verdict = "PASSED: agents agree with" if self.passed else "FAILED: agents disagree with"
        within = f"{(paths['tolerance_used'] <= 1).sum()} of {len(paths)} paths within tolerance on every day"
        notes = ["A peak is biased upwards, since noise adds to a maximum."]
        if len(verdicts):
            shown = [row["passed"] for _, row in self._in_reading_order(verdicts)]
            within += f", and {sum(shown)} of {len(shown)} outcomes"
        else:
            notes.insert(0, "The verdict rests on the paths.")
        return display.Summary(
            f"{self.scenario.name}: {verdict} {title_of(self._tables)}",
            f"{within}; {agents:,} agents, {len(self._reported()):,} replicates, seed {self.seed}",
            ["Outcome", "ODE", "Agents", "Bias", "SE", "Relative"],
            rows,
            [" ".join(notes)],
        )

    def _by_outcome(self) -> display.Summary:
        rows = [
            [
                display.label(name),
                "passed" if row["passed"] else "FAILED",
                "" if math.isnan(row["bias"]) else f"{abs(row['bias']) / row['tolerance']:,.0%}",
                display.amount(name, row["detectable"]),
                _relative(row, "detectable", ".2%" if row["detectable"] > 1e-3 * abs(row["ode"]) else ".4%"),
            ]
            for name, row in self._in_reading_order(self.verdicts)
        ]
        allowance = "the bias that right agents of this number have"
        if ABOUT in self._tables:
            allowance = f"one run's standard deviation, {self._for_luck()} of the value, and a peak's noise"
        return display.Summary(
            "The verdict on each outcome",
            f"Tolerance: Monte Carlo error at a {FALSE_ALARM_CHANCE:.1%} chance of any false alarm, "
            f"plus {allowance}",
            ["Outcome", "Verdict", "Tolerance used", "Smallest detectable bias", "Relative"],
            rows,
            [
                f"A detectable bias fails about {DETECTION_CHANCE:.0%} of the time. A pass does not rule "
                "out a smaller one: more agents or replicates would look closer."
            ],
        )

    def _in_reading_order(self, table: pd.DataFrame) -> list[tuple[str, dict[Any, Any]]]:
        """The rows that people see: a group's utility in consumption, and whatever else failed."""
        rows = {row["outcome"]: row for row in table.to_dict("records")}
        values = {name: [row["ode"], row["mean"], row["ode"] + 1] for name, row in rows.items()}
        readable = welfare.readable(self._main, pd.DataFrame(values))
        for name in readable.columns[len(rows) :]:
            if raw := rows.pop(name.replace("_loss", "", 1), None):
                ode, mean, next_to_ode = readable[name]
                scaled = {key: raw[key] * abs(next_to_ode - ode) for key in _IN_UNITS if key in raw}
                rows[name] = raw | scaled | {"ode": ode, "mean": mean, "bias": mean - ode}
        names = display.in_reading_order(
            {name: abs(row["ode"]) + abs(row["mean"]) for name, row in rows.items()}, self._main.model
        )
        names += [name for name, row in rows.items() if name not in names and not row.get("passed", True)]
        return [(name, rows[name]) for name in names]

    def _by_size(self) -> display.Summary:
        sizes = self.sizes[["agents", "rms_error", "se", "died_out"]].itertuples(index=False)
        rows = [[f"{n:,}", f"{error:.2e}", f"{se:.1e}", f"{out:.0%}"] for n, error, se, out in sizes]
        slope = f"Slope {self.slope:.3f}, standard error {self.slope_se:.3f}; pure sampling noise gives -0.5"
        if math.isnan(self.slope):
            given = self.scenario.population.networks or self.scenario.population.people is not None
            why = "this population has one size" if given else "smaller populations would start with no case"
            slope = f"No slope: {why}"
        header = ["Agents", "RMS path error", "SE", "Died out"]
        return display.Summary("Error against size", slope, header, rows)

    def _by_path(self) -> display.Summary:
        rows = []
        for path in self._judged_paths().nlargest(5, "tolerance_used").to_dict("records"):
            gap = f"{path['bias']:+.2e}", f"{path['se']:.1e}", f"{path['tolerance_used']:.0%}"
            rows.append([f"{path['group']}: {path['path']}", str(path["day"]), *gap])
        network = "one run's standard deviation, " * bool(self.scenario.population.networks)
        rule = (
            f"Tolerance: Monte Carlo error at a {FALSE_ALARM_CHANCE:.1%} chance of any false alarm, "
            f"plus {network}{ALLOWANCE_AGENTS} agents and {self._for_luck()} of the path's peak"
        )
        return display.Summary("Largest gaps", rule, ["Path", "Day", "Bias", "SE", "Tolerance used"], rows)

    def _for_luck(self) -> str:
        return f"{min(self._luck(), MOST_LUCK) / 2:.2%}"

    def _figures(self) -> list[Any]:
        from abm.reports.plots.validation import plates

        return plates(self)


def _relative(row: dict[Any, Any], key: str, form: str) -> str:
    return format(row[key] / abs(row["ode"]), form) if abs(row["ode"]) > 1e-12 else ""
