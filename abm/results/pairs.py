"""Statistics of replicates that are paired by their luck."""

import math
from collections.abc import Iterable

import numpy as np

from abm.arrays import Floats
from abm.results.tables import margin

_ROUNDING = 1e-12


def gaps_between(ours: Floats, theirs: Floats) -> Floats:
    """What rounding alone could make is none."""
    return np.where(np.isclose(ours, theirs, _ROUNDING, _ROUNDING), 0.0, ours - theirs)


def difference(ours: Floats, theirs: Floats, jumps: Iterable[float]) -> tuple[float, ...]:
    """The mean gap, its standard error, its 95% interval, and the variance gain.

    Student's interval knows only the gaps that were seen. So for each jump from the mean that could have
    been, it is taken again with one such pair added, and the widest bounds stand.
    """
    gaps, apart = gaps_between(ours, theirs), ours.var(ddof=1) + theirs.var(ddof=1)
    mean, variance = gaps.mean(), gaps.var(ddof=1)
    samples = [gaps, *(np.append(gaps, mean + jump) for jump in jumps if math.isfinite(jump))]
    bounds = np.array([each.mean() + side * margin(each) for each in samples for side in (-1, 1)])
    gain = apart / variance if variance else math.inf if apart else math.nan
    return mean, math.sqrt(variance / len(gaps)), bounds.min(), bounds.max(), gain


def shares_best(costs: Floats) -> Floats:
    """From [scenario, replicate]: how often each scenario costs least. Ties are shared."""
    best = np.where(np.isnan(costs).any(axis=0), np.nan, gaps_between(costs, costs.min(axis=0)) == 0)
    return np.asarray((best / best.sum(axis=0)).mean(axis=1))
