"""Arrays of daily series as tidy tables, and the statistics of outcomes."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.arrays import Array
from abm.models.groups import ALL
from abm.scenario.schema import Scenario, model_of

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def daily_table(scenario: Scenario, series: Mapping[str, Array], repeats: int = 1) -> pd.DataFrame:
    """One row for each step and group, from arrays [day, group] whose last group is everyone."""
    model = model_of(scenario)
    groups = [*model.group_names, ALL]
    day = np.tile(
        np.repeat(np.arange(model.steps(scenario.days) + 1) * model.step_days, len(groups)), repeats
    )
    keys = {
        "day": day,
        "date": (np.datetime64(scenario.start) + day).astype("datetime64[ms]"),
        "group": groups * (len(day) // len(groups)),
    }
    return pd.DataFrame(keys | {name: values.ravel() for name, values in series.items()})


def bands_table(scenario: Scenario, quantiles: Mapping[str, Array]) -> pd.DataFrame:
    """The same from arrays [quantile, day, group]."""
    table = daily_table(scenario, quantiles, repeats=len(QUANTILES))
    table.insert(0, "quantile", np.repeat(QUANTILES, len(table) // len(QUANTILES)))
    return table


def means(outcomes: pd.DataFrame) -> dict[str, float]:
    """An outcome that is undefined in one replicate is undefined on average: nothing is skipped."""
    return {str(name): float(values.to_numpy().mean()) for name, values in outcomes.items()}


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
