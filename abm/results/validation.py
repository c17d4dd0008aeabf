"""The result of comparing agents with the equations."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.results import display, tables, welfare
from abm.results.base import Outcomes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FALSE_ALARM_CHANCE = 0.001
"""That right agents fail on any path; and again, that they fail on any outcome."""
DETECTION_CHANCE = 0.95
ALLOWANCE_AGENTS = 10
MOST_LUCK = 0.2
"""The variance of early luck beyond which the finite-size allowance stops growing."""
LARGE_POPULATION = 1_000_000

_IN_UNITS = ("se", "tolerance", "detectable")


class Validation(Outcomes):
    """What `abm.validate` returns. `outcomes` and the verdict are those of the largest size."""

    _kind = "validation"

    @property
    def passed(self) -> bool:
        """Whether every path is within its tolerance on every day, and every outcome within its own."""
        return bool((self._judged_paths()["tolerance_used"] <= 1).all() and self.verdicts["passed"].all())

    @property
    def verdicts(self) -> pd.DataFrame:
        """For each outcome at the largest size: its `bias`, its `tolerance`, and whether it `passed`.

        `allowance` is the part of the tolerance that is not Monte Carlo error. `detectable` is the smallest
        bias that would fail 95% of the time. Empty for a saved validation that judged only paths.
        """
        none = pd.DataFrame(columns=["allowance", "tolerance", "detectable"], dtype=float).assign(outcome="")
        rows = self._judged_bias().merge(self._tables.get("tolerances", none), on="outcome")
        both_undefined = rows["ode"].isna() & rows["mean"].isna()
        return rows.assign(passed=(rows["bias"].abs() <= rows["tolerance"]) | both_undefined)

    @property
    def paths(self) -> pd.DataFrame:
        """For each size, group and path, the day that uses most of its tolerance."""
        return self._tables["paths"].copy()

    @property
    def sizes(self) -> pd.DataFrame:
        """For each size, the mean root-mean-square path error and the share of runs that died out."""
        by_size = self._tables["replicates"].groupby("agents", as_index=False)
        return by_size.agg(
            rms_error=("rms_error", "mean"), se=("rms_error", "sem"), died_out=("died_out", "mean")
        )

    @property
    def bias(self) -> pd.DataFrame:
        """For each size and outcome, the agents' mean less the equations' value, and its standard error."""
        expected, rows = tables.means(self._tables["equations"]), []
        for agents, runs in self._tables["replicates"].groupby("agents"):
            means, spreads = tables.means(runs[list(expected)]), tables.spreads(runs[list(expected)])
            for name, ode in expected.items():
                rows.append((agents, name, ode, means[name], means[name] - ode, spreads[name]["se"]))
        return pd.DataFrame(rows, columns=["agents", "outcome", "ode", "mean", "bias", "se"])

    @property
    def slope(self) -> float:
        """Of log path error against log size. Pure sampling noise gives -0.5."""
        return self._fit()[0]

    @property
    def slope_se(self) -> float:
        return self._fit()[1]

    @property
    def warnings(self) -> list[str]:
        found, agents = super().warnings, self.scenario.population.agents
        if agents < (enough := max(LARGE_POPULATION, math.ceil(agents * self._luck() / MOST_LUCK))):
            found.append(f"With {agents:,} agents the verdict is weak. Judge at {enough:,} or more.")
        if any(rule.trigger for rule in self.scenario.policy):
            found.append(
                "Luck can move a trigger by a whole step, so agents may need to be very many to agree."
            )
        if (died_out := self._reported()["died_out"].mean()) > 0:
            found.append(
                f"{died_out:.0%} of runs died out at {agents:,} agents, which the equations cannot do. "
                "Use more agents."
            )
        return found

    def plot(self) -> "Figure":
        """Error against size, and each path's gap against its tolerance."""
        from abm.results.validation_plots import overview

        return overview(self)

    def __repr__(self) -> str:
        return f"<abm.Validation {self.scenario.name!r}: {'passed' if self.passed else 'failed'}>"

    def _reported(self) -> pd.DataFrame:
        runs = self._tables["replicates"]
        return runs[runs["agents"] == self.scenario.population.agents]

    def _judged_paths(self) -> pd.DataFrame:
        paths = self._tables["paths"]
        return paths[paths["agents"] == self.scenario.population.agents]

    def _judged_bias(self) -> pd.DataFrame:
        bias = self.bias
        return bias[bias["agents"] == self.scenario.population.agents].drop(columns="agents")

    def _luck(self) -> float:
        return float(self._judged_paths()["luck_variance"].iloc[0])

    def _fit(self) -> tuple[float, float]:
        runs = self._tables["replicates"]
        runs = runs[runs["rms_error"] > 0]
        if runs["agents"].nunique() < 2:
            return math.nan, math.nan
        (slope, _), covariance = np.polyfit(np.log(runs["agents"]), np.log(runs["rms_error"]), 1, cov=True)
        return float(slope), math.sqrt(covariance[0, 0])

    def _json(self) -> dict[str, Any]:
        records = {name: getattr(self, name).to_dict("records") for name in ("sizes", "bias", "paths")}
        if len(verdicts := self.verdicts):
            records["verdicts"] = verdicts.to_dict("records")
        return super()._json() | {
            "passed": self.passed,
            "slope": self.slope,
            "slope_se": self.slope_se,
            **records,
        }

    def _summaries(self) -> list[display.Summary]:
        by_outcome = [self._by_outcome()] if len(self.verdicts) else []
        return [self._verdict(), *by_outcome, self._by_size(), self._by_path()]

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
            f"{self.scenario.name}: {verdict} the equations",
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
        return display.Summary(
            "The verdict on each outcome",
            f"Tolerance: Monte Carlo error at a {FALSE_ALARM_CHANCE:.1%} chance of any false alarm, "
            "plus the bias that right agents of this number have",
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
        readable = welfare.readable(self.scenario, pd.DataFrame(values))
        for name in readable.columns[len(rows) :]:
            if raw := rows.pop(name.replace("_loss", "", 1), None):
                ode, mean, next_to_ode = readable[name]
                scaled = {key: raw[key] * abs(next_to_ode - ode) for key in _IN_UNITS if key in raw}
                rows[name] = raw | scaled | {"ode": ode, "mean": mean, "bias": mean - ode}
        names = display.in_reading_order(
            {name: abs(row["ode"]) + abs(row["mean"]) for name, row in rows.items()}
        )
        names += [name for name, row in rows.items() if name not in names and not row.get("passed", True)]
        return [(name, rows[name]) for name in names]

    def _by_size(self) -> display.Summary:
        rows = [
            [
                f"{size['agents']:,}",
                f"{size['rms_error']:.2e}",
                f"{size['se']:.1e}",
                f"{size['died_out']:.0%}",
            ]
            for size in self.sizes.to_dict("records")
        ]
        slope = f"Slope {self.slope:.3f}, standard error {self.slope_se:.3f}; pure sampling noise gives -0.5"
        subtitle = (
            "No slope: smaller populations would start with no case" if math.isnan(self.slope) else slope
        )
        return display.Summary(
            "Error against size", subtitle, ["Agents", "RMS path error", "SE", "Died out"], rows
        )

    def _by_path(self) -> display.Summary:
        worst = self._judged_paths().nlargest(5, "tolerance_used").to_dict("records")
        rows = [
            [
                f"{path['group']}: {path['path']}",
                str(path["day"]),
                f"{path['bias']:+.2e}",
                f"{path['se']:.1e}",
                f"{path['tolerance_used']:.0%}",
            ]
            for path in worst
        ]
        rule = (
            f"Tolerance: Monte Carlo error at a {FALSE_ALARM_CHANCE:.1%} chance of any false alarm, "
            f"plus {ALLOWANCE_AGENTS} agents and {min(self._luck(), MOST_LUCK) / 2:.2%} of the path's peak"
        )
        return display.Summary("Largest gaps", rule, ["Path", "Day", "Bias", "SE", "Tolerance used"], rows)

    def _summary_table(self) -> pd.DataFrame:
        if (verdicts := self.verdicts).empty:
            return self.bias
        judged = verdicts[["outcome", "tolerance", "detectable", "passed"]]
        return self.bias.merge(judged.assign(agents=self.scenario.population.agents), how="left")

    def _figures(self) -> list[Any]:
        from abm.results.validation_plots import plates

        return plates(self)


def _relative(row: dict[Any, Any], key: str, form: str) -> str:
    return format(row[key] / abs(row["ode"]), form) if abs(row["ode"]) > 1e-12 else ""
