"""Arrays of daily series as tidy tables, and the statistics of outcomes."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from abm.arrays import Array
from abm.models.geography import DIAGNOSED_SO_FAR, INFECTED_SO_FAR
from abm.models.groups import ALL
from abm.policies.plan import Plan

EVENTS = {
    "early_extinction": "it ends before infecting 5%",
    "extinction": "it has died out by the end",
    "over_capacity": "hospitals go over capacity",
}
EARLY_SHARE = 0.05
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def daily_table(
    plan: Plan, series: Mapping[str, Array], repeats: int = 1, groups: Sequence[str] = ()
) -> pd.DataFrame:
    """One row for each step and group, from arrays [day, group] whose last group is everyone, unless
    `groups` names others."""
    groups = groups or [*plan.model.group_names, ALL]
    day = np.tile(np.repeat(np.arange(plan.steps + 1) * plan.model.step_days, len(groups)), repeats)
    keys = {
        "day": day,
        "date": (np.datetime64(plan.origin) + day).astype("datetime64[ms]"),
        "group": pd.Index(groups).take(np.arange(len(day)) % len(groups)),
    }
    return pd.DataFrame(keys | {name: values.ravel() for name, values in series.items()})


def bands_table(plan: Plan, quantiles: Mapping[str, Array]) -> pd.DataFrame:
    """The same from arrays [quantile, day, group]."""
    table = daily_table(plan, quantiles, repeats=len(QUANTILES))
    table.insert(0, "quantile", np.repeat(QUANTILES, len(table) // len(QUANTILES)))
    return table


def regions_table(plan: Plan, record: Array, triggered: Array) -> pd.DataFrame:
    """One row for each step and region, from a record by [step, region, column]."""
    model, (steps, count) = plan.model, record.shape[:2]
    assert model.geography
    day = np.repeat(np.arange(steps) * model.step_days, count)
    codes, labels = np.tile(np.arange(count), steps), pd.Index(model.geography.table.labels.astype(str))
    series = {state: record[..., index] for index, state in enumerate(model.states)}
    series["infected"] = record[..., model.infected].sum(axis=-1)
    totals = {"infections": record[..., INFECTED_SO_FAR], "deaths": series.get("dead")}
    totals["diagnoses"] = record[..., DIAGNOSED_SO_FAR] if "diagnoses" in plan.counters.totals else None
    for name, total in totals.items():
        if total is not None:
            series[f"new_{name}"] = np.diff(total, axis=0, append=np.nan)
    keys = {
        "day": day,
        "date": np.repeat((np.datetime64(plan.origin) + day[::count]).astype("datetime64[ms]"), count),
        "region": pd.Categorical.from_codes(codes, labels),
    }
    series |= {"triggered": triggered} if triggered.size else {}
    return pd.DataFrame(keys | {name: values.ravel() for name, values in series.items()}, copy=False)


def means(outcomes: pd.DataFrame, without: Collection[str] = ()) -> dict[str, float]:
    """An outcome that is undefined in one replicate is undefined on average: nothing is skipped."""
    return {name: float(outcomes[name].to_numpy().mean()) for name in outcomes.columns if name not in without}


def spreads(outcomes: pd.DataFrame) -> dict[str, dict[str, float]]:
    """The standard error of each mean, and quantiles over replicates. Empty for one replicate."""
    if len(outcomes) < 2:
        return {}
    found = {}
    for name, column in outcomes.items():
        values = column.to_numpy()
        low, median, high = np.quantile(values, [0.05, 0.5, 0.95]).tolist()
        se = float(values.std(ddof=1)) / math.sqrt(len(values))
        found[str(name)] = {"se": se, "q05": low, "q50": median, "q95": high}
    return found


def margin(values: Array) -> float:
    """Half the width of the mean's 95% interval."""
    from scipy.special import stdtrit

    count = len(values)
    return float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count)) if count > 1 else math.nan


def chance(happened: Array) -> dict[str, float]:
    """With Wilson's 95% interval, which stays honest when an event is rare or never seen."""
    count, share, z = len(happened), float(happened.mean()), 1.959964
    centre, reach = (
        share + z * z / (2 * count),
        z * math.sqrt(share * (1 - share) / count + (z / (2 * count)) ** 2),
    )
    return {
        "chance": share,
        "low": max(centre - reach, 0) / (1 + z * z / count),
        "high": min((centre + reach) / (1 + z * z / count), 1),
    }
