"""Score forecasts against what came, and against carrying the last week on."""

import numpy as np
import pandas as pd

from abm.arrays import Floats

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
"""The quantiles that forecast hubs ask for."""
_CHANGES = 20


def interval_score(quantiles: Floats, observed: float) -> float:
    """The weighted interval score of Bracher, Ray, Gneiting and Reich (2021): twice the mean pinball loss."""
    return float(2 * np.mean(((observed < quantiles) - LEVELS) * (quantiles - observed)))


def naive_forecast(weeks: Floats, ahead: int) -> Floats:
    """The last week, plus the latest changes with both signs, times the root of the weeks ahead."""
    changes = np.diff(weeks)[-_CHANGES:]
    changes = np.append(changes[~np.isnan(changes)], [0] * bool(np.isnan(changes).all()))
    return np.asarray(weeks[-1] + np.sqrt(ahead) * np.quantile(np.append(changes, -changes), LEVELS)).clip(
        min=0
    )


def scored(quantiles: Floats, earlier: Floats, ahead: int, observed: float) -> dict[str, float | bool]:
    """One forecast's row of a backtest. `earlier` are the weeks up to its origin."""
    at = dict(zip(LEVELS.round(3), quantiles, strict=True))
    return {
        "observed": observed,
        "last_week": earlier[-1],
        "median": at[0.5],
        "low": at[0.025],
        "high": at[0.975],
        "score": interval_score(quantiles, observed),
        "naive_score": interval_score(naive_forecast(earlier, ahead), observed),
        "within_50": bool(at[0.25] <= observed <= at[0.75]),
        "within_95": bool(at[0.025] <= observed <= at[0.975]),
    }


def pooled(rows: pd.DataFrame) -> dict[str, float]:
    """Each score is divided by its last observed week, so that the largest waves do not decide."""
    weights = 1 / rows["last_week"].where(rows["last_week"] > 0)
    naive = float((weights * rows["naive_score"]).sum())
    return {
        "forecasts": len(rows),
        "relative_score": float((weights * rows["score"]).sum()) / naive if naive else float("nan"),
        "coverage_50": float(rows["within_50"].mean()),
        "coverage_95": float(rows["within_95"].mean()),
    }
