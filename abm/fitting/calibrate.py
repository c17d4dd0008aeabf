"""Fit a scenario's equations to weekly counts."""

import numpy as np
import pandas as pd

from abm.arrays import Floats
from abm.errors import InputError
from abm.fitting.bounds import Bounds
from abm.fitting.likelihood import Fit, fit_counts, residuals
from abm.fitting.targets import expected
from abm.results.calibration import Calibration
from abm.scenario.schema import Scenario, model_of

_DRAWS, _SPARE_COUNTS = 200, 3


def calibrate(
    scenario: Scenario,
    targets: pd.DataFrame,
    bounds: list[Bounds],
    persons: int,
    hold_out: int,
    starts: int,
    seed: int,
) -> Calibration:
    held = targets["end"] > targets["end"].max() - hold_out
    seen = targets[~held]
    if len(seen) < len(bounds) + _SPARE_COUNTS or set(seen["series"]) != set(targets["series"]):
        raise InputError(
            f"{len(seen)} weekly counts are too few to fit {len(bounds)} keys: that takes "
            f"{len(bounds) + _SPARE_COUNTS}, and some of each series. Hold out less, or use more data."
        )
    step = model_of(scenario).step_days

    def values(unit: Floats) -> dict[str, float]:
        return {each.key: each.at(share) for each, share in zip(bounds, unit, strict=True)}

    def means(unit: Floats, rows: pd.DataFrame = seen) -> Floats:
        days = -(-int(rows["end"].max()) // step) * step
        return expected(scenario.with_changes({**values(unit), "days": days}), rows, persons)

    def searched(unit: Floats) -> Floats:
        try:
            return means(unit)
        except InputError:  # the model refuses this corner of the bounds, so the search must leave it
            return np.full(len(seen), 1e3 * persons)

    counts, series = seen["observed"].to_numpy(), seen["series"].to_numpy()
    fit = fit_counts(searched, counts, series, len(bounds), starts, seed)
    weeks = targets.assign(fitted=means(fit.unit, targets), held_out=held)
    if not weeks["fitted"].any():
        raise InputError("nobody dies in this scenario within these bounds, so it cannot be fitted to deaths")
    weeks["dispersion"] = weeks["series"].map(dict(zip(series, fit.dispersion, strict=True)))
    weeks["residual"] = residuals(*(weeks[name].to_numpy() for name in ("observed", "fitted", "dispersion")))
    weeks["naive"] = _naive(weeks)
    weeks.insert(1, "date", pd.Timestamp(scenario.start) + pd.to_timedelta(weeks["end"], unit="D"))
    tables = {
        "estimates": _estimates(bounds, fit),
        "weeks": weeks.assign(days=weeks["end"] - weeks["begin"]).drop(columns=["begin", "end"]),
        "draws": pd.DataFrame(map(values, fit.draws(_DRAWS, seed)), columns=[each.key for each in bounds]),
        "search": pd.DataFrame([{"population": persons, "starts": starts, "converged": fit.converged}]),
    }
    about = f"Fitted to {' and '.join(dict.fromkeys(series))} up to {weeks['date'][~held].max():%Y-%m-%d}"
    changes = {**values(fit.unit), "description": about, "population.persons": persons}
    return Calibration(scenario.with_changes(changes), seed, tables)


def _naive(weeks: pd.DataFrame) -> "pd.Series[float]":
    """The last fitted week carries on."""
    length = (weeks["end"] - weeks["begin"]).clip(lower=1)
    rate = (weeks["observed"] / length).mask(weeks["held_out"]).groupby(weeks["series"]).ffill()
    return (rate * length).where(weeks["held_out"])


def _estimates(bounds: list[Bounds], fit: Fit) -> pd.DataFrame:
    rows = [
        {
            "key": each.key,
            "estimate": each.at(unit),
            "low": each.at(unit - margin),
            "high": each.at(unit + margin),
            "identified": margin < 0.25,
            "at_bound": min(unit, 1 - unit) < 1e-3,
            "is_day": each.dated,
        }
        for each, unit, margin in zip(bounds, fit.unit, fit.margins(), strict=True)
    ]
    return pd.DataFrame(rows)
