"""The result of comparing agents with the equations."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.results import display, tables
from abm.results.base import Outcomes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FALSE_ALARM_CHANCE = 0.001
ALLOWANCE_AGENTS = 10
MOST_LUCK = 0.2
"""The variance of early luck beyond which the finite-size allowance stops growing."""
LARGE_POPULATION = 1_000_000


class Validation(Outcomes):
    """What `abm.validate` returns. `outcomes` and the verdict are those of the largest size."""

    _kind = "validation"

    @property
    def passed(self) -> bool:
        """Whether every path is within its tolerance on every day."""
        return bool((self._judged_paths()["tolerance_used"] <= 1).all())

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
        return super()._json() | {
            "passed": self.passed,
            "slope": self.slope,
            "slope_se": self.slope_se,
            **records,
        }

    def _summaries(self) -> list[display.Summary]:
        return [self._verdict(), self._by_size(), self._by_path()]

    def _verdict(self) -> display.Summary:
        agents, bias, paths = self.scenario.population.agents, self.bias, self._judged_paths()
        judged = {row["outcome"]: row for row in bias[bias["agents"] == agents].to_dict("records")}
        rows = []
        for name in display.in_reading_order({name: row["mean"] for name, row in judged.items()}):
            row = judged[name]
            relative = f"{row['bias'] / abs(row['ode']):+z.2%}" if abs(row["ode"]) > 1e-12 else ""
            values = [
                display.amount(name, row[key], "+" * (key == "bias")) for key in ("ode", "mean", "bias", "se")
            ]
            rows.append([display.label(name), *values, relative])
        verdict = "PASSED: agents agree with" if self.passed else "FAILED: agents disagree with"
        return display.Summary(
            f"{self.scenario.name}: {verdict} the equations",
            f"{(paths['tolerance_used'] <= 1).sum()} of {len(paths)} paths within tolerance on every day; "
            f"{agents:,} agents, {len(self._reported()):,} replicates, seed {self.seed}",
            ["Outcome", "ODE", "Agents", "Bias", "SE", "Relative"],
            rows,
            ["The verdict rests on the paths. A peak is biased upwards, since noise adds to a maximum."],
        )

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
        return self.bias

    def _figures(self) -> list[Any]:
        from abm.results.validation_plots import plates

        return plates(self)
