"""What is to be fitted, and what a method of fitting hands back."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from abm.arrays import Floats
from abm.fitting.bounds import Bounds
from abm.scenario.resolved import Resolved

DRAWS = 200
REPORTS_A_DRAW = 20


@dataclass(frozen=True)
class Problem:
    resolved: Resolved
    targets: pd.DataFrame
    """As in `targets.COLUMNS`, with `held_out`. Those to be forecast are held out, and not `observed`."""
    bounds: list[Bounds]
    persons: int
    seed: int

    @property
    def seen(self) -> pd.DataFrame:
        return self.targets[~self.targets["held_out"]]

    def dates(self, days: Any) -> Any:
        return pd.Timestamp(self.resolved.scenario.start) + pd.to_timedelta(days, unit="D")

    def cut_to(self, rows: pd.DataFrame) -> Resolved:
        """Ending with the step of the last report."""
        model, scenario = self.resolved.model, self.resolved.scenario
        days = -(-int(rows["end"].max()) // model.step_days) * model.step_days
        # People who look ahead to the end of the run would act otherwise in a shorter one.
        return Resolved(scenario.with_changes({"days": max(days, scenario.days * model.foresees)}))


@dataclass(frozen=True)
class Drift:
    """A factor on transmission, at some days and straight between them."""

    days: list[int]
    factors: Floats
    draws: Floats
    """[draw, day], which go with those of the keys."""
    reproduction: Floats
    """[draw, step]"""
    fewest_infected: float
    """The lowest share of people, up to the last report."""
    about: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Estimate:
    """Keys are on the unit cube of their bounds."""

    unit: Floats
    low: Floats
    high: Floats
    """95% intervals, which may pass the bounds."""
    draws: Floats
    fitted: Floats
    """For each target, the held-out ones included."""
    dispersion: Floats
    reports: Floats
    """[draw, target]: as they might have come, given all that is unsure."""
    converged: bool
    runs: int = 0
    """Of agents."""
    drift: Drift | None = None
