"""What reports show of how they were made, without any model of the epidemic."""

import datetime as dt

import numpy as np
import pandas as pd
from scipy import stats

from abm.models.base import WEEK
from abm.results.reporting import weekday_factors
from abm.scenario.reporting import Reporting

_LEAST_DAYS = 21
_BY_CHANCE = 0.01
_USUAL_DISPERSION = 0.05
_ENOUGH = 20
"""A count's logarithm is near normal from this size."""


def weekday_pattern(rows: pd.DataFrame, start: dt.date) -> list[float] | None:
    """Each weekday's counts over the level of the week around them, if they differ by more than chance."""
    daily = rows[(rows["end"] - rows["begin"] == 1) & rows["sample"].isna()]
    if daily["day"].nunique() < _LEAST_DAYS:
        return None
    counts = daily.pivot(index="day", columns="series", values="observed")
    counts = counts.reindex(range(counts.index.min(), counts.index.max() + 1))
    weekday = np.broadcast_to((start.weekday() + counts.index.to_numpy()[:, None]) % WEEK, counts.shape)
    factors = np.ones(WEEK)
    for _ in range(5):  # a week with a gap has a level only once the pattern is known
        sums, shares = (
            each.fillna(0).rolling(WEEK, center=True).sum().to_numpy()
            for each in (counts, counts.notna() * factors[weekday])
        )
        used = counts.notna().to_numpy() & (sums > 0) & (shares > 0)
        level, day = sums[used] / shares[used], weekday[used]
        ratios, weights = counts.to_numpy()[used] / level, 1 / (1 / level + _USUAL_DISPERSION)
        if len(ratios) < 2 * WEEK or len(set(day)) < WEEK:
            return None
        factors = np.bincount(day, weights * ratios) / np.bincount(day, weights)
    between = weights @ (factors[day] - np.average(ratios, weights=weights)) ** 2 / (WEEK - 1)
    freedom = len(ratios) * (1 - 1 / WEEK) - (WEEK - 1)
    within = max(weights @ (ratios - factors[day]) ** 2 / freedom, 0.1)
    if stats.f.sf(between / within, WEEK - 1, freedom) > _BY_CHANCE:
        return None
    return list((factors / factors.mean()).round(4).tolist())


def roughness(rows: pd.DataFrame, reporting: Reporting, start: dt.date) -> float:
    """The dispersion, from the fourth differences of the counts' logarithms: a smooth curve has none."""
    excess = []
    for _, own in rows[rows["sample"].isna()].groupby("series"):
        so_far = np.append(0, weekday_factors(reporting, start, own["end"].max() + 1).cumsum())
        is_flow = own["end"] > own["begin"]
        days, counts = so_far[own["end"] + ~is_flow] - so_far[own["begin"]], own["observed"].to_numpy()
        counts = np.where((counts >= _ENOUGH) & (days > 0), counts, np.nan)
        chance = is_flow.to_numpy() / counts
        excess += (np.diff(np.log(counts / days.clip(min=1e-9)), 4) ** 2 / 70 - chance[2:-2]).tolist()
    known = np.array(excess)[~np.isnan(excess)]
    return float(np.clip(known.mean(), 0, 10)) if len(known) > 3 else 0.0
