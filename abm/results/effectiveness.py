"""Cost-effectiveness: what each gain in health costs, and which scenarios no budget would choose."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.arrays import Floats
from abm.results.pairs import gaps_between
from abm.results.tables import margin

MEASURES = ("deaths", "life_years_lost", "qalys_lost", "infections")
"""Harms. A gain is a fall in one."""
STRICT, EXTENDED = "strict", "extended"
COLUMNS = [
    *("averted", "scenario", "cost", "gain", "ratio", "low", "high"),
    *("dominated", "clearly", "against", "incremental", "incremental_low", "incremental_high"),
]
Ratio = Callable[..., tuple[float, ...]]


class Arm(NamedTuple):
    """One scenario's, by replicate."""

    cost: Floats
    harm: Floats

    def less(self, other: "Arm") -> tuple[Floats, Floats]:
        """The extra cost, and the gain."""
        return gaps_between(self.cost, other.cost), gaps_between(other.harm, self.harm)


def ratio(cost: Floats, gain: Floats, jumps: Iterable[tuple[float, float]] = ()) -> tuple[float, ...]:
    """That of the means, and its 95% interval. It is widened for each pair that could have been seen."""
    if not gain.mean():
        return (math.nan,) * 3
    estimate = cost.mean() / gain.mean()
    more = [(np.append(cost, cost.mean() + up), np.append(gain, gain.mean() + over)) for up, over in jumps]
    bounds = [_fieller(*sample, estimate) for sample in [(cost, gain), *more]]
    return estimate, min(low for low, _ in bounds), max(high for _, high in bounds)


def ratio_of_draws(
    cost: Floats, gain: Floats, jumps: Iterable[tuple[float, float]] = ()
) -> tuple[float, ...]:
    """That of the means, and what holds 95% of the replicates' own. One with no gain has no bound."""
    estimate, alike = ratio(cost, gain)[0], gain * gain.mean() > 0
    own = np.where(alike, cost / np.where(alike, gain, 1), np.copysign(np.inf, cost * gain.mean()))
    return estimate, *np.quantile(own, [0.025, 0.975], method="nearest")


def effectiveness_table(
    runs: Mapping[str, pd.DataFrame], jumps: Callable[[str], Mapping[str, Floats]], interval: Ratio = ratio
) -> pd.DataFrame:
    """`jumps` gives a scenario's as in `pairs.difference`, by outcome."""
    rows = []
    for measure in MEASURES:
        arms = {name: Arm(own["cost"].to_numpy(), own[measure].to_numpy()) for name, own in runs.items()}
        first = next(iter(arms.values()))
        if not any(arm.less(first)[1].any() for arm in arms.values()):
            continue
        for name, standing in _standings(arms, interval):
            (cost, gain), unseen = arms[name].less(first), jumps(name)
            pairs = zip(unseen["cost"], -unseen[measure], strict=True) if "cost" in unseen else ()
            rows.append((measure, name, cost.mean(), gain.mean(), *interval(cost, gain, pairs), *standing))
    return pd.DataFrame(rows, columns=COLUMNS)


def _fieller(cost: Floats, gain: Floats, estimate: float) -> tuple[float, float]:
    """The ratios r for which Student's test leaves the mean of cost - r gain at 0. If the gain itself may be
    0 they have no bound, and may be two rays, of which this is the estimate's."""
    from scipy.special import stdtrit

    # Measured from the estimate, so that nothing cancels when costs and gains move as one.
    residual, count = cost - estimate * gain, len(gain)
    means = np.array([residual.mean(), gain.mean()])
    (c, b), (_, a) = np.outer(means, means) - stdtrit(count - 1, 0.975) ** 2 * np.cov(residual, gain) / count
    room = b * b - a * c
    if a == 0 or (a < 0 and room <= 0):
        return -math.inf, math.inf
    low, high = sorted(estimate + (b + side * math.sqrt(max(room, 0))) / a for side in (-1, 1))
    if a > 0:
        return low, high
    return (high, math.inf) if estimate >= (low + high) / 2 else (-math.inf, low)


def _standings(arms: Mapping[str, Arm], interval: Ratio) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """For each, the last six of `COLUMNS`."""
    betters = {name: [other for other in arms if _beats(arms[other], arm)] for name, arm in arms.items()}
    frontier, nothing = _frontier({name: arms[name] for name in arms if not betters[name]}), [math.nan] * 3
    for name, arm in arms.items():
        if betters[name]:
            sure = [each for each in betters[name] if all(map(_surely_no_less, _worse_by(arm, arms[each])))]
            yield name, (STRICT, bool(sure), max(sure or betters[name], key=frontier.__contains__), *nothing)
            continue
        milder = [each for each in frontier if arm.less(arms[each])[1].mean() > 0]
        stronger = [each for each in frontier if arm.less(arms[each])[1].mean() < 0]
        if milder and stronger and len(milder + stronger) == len(frontier):
            ends = arms[milder[-1]], arms[stronger[0]]
            against = f"{milder[-1]} and {stronger[0]}"
            yield name, (EXTENDED, _surely_no_less(_above_the_line(arm, *ends)), against, *nothing)
        elif milder:
            yield name, ("", False, milder[-1], *interval(*arm.less(arms[milder[-1]])))
        else:
            yield name, ("", False, "", *nothing)


def _worse_by(arm: Arm, other: Arm) -> tuple[Floats, Floats]:
    cost, gain = arm.less(other)
    return cost, -gain


def _beats(other: Arm, arm: Arm) -> bool:
    gaps = [each.mean() for each in _worse_by(arm, other)]
    return bool(min(gaps) >= 0 < max(gaps))


def _surely_no_less(gaps: Floats) -> bool:
    return bool(gaps.mean() >= margin(gaps))


def _above_the_line(arm: Arm, milder: Arm, stronger: Arm) -> Floats:
    """By replicate: how much more it costs than the mixture of the two that gains as much."""
    (cost, gain), (whole_cost, whole_gain) = arm.less(milder), stronger.less(milder)
    part, slope = gain.mean() / whole_gain.mean(), whole_cost.mean() / whole_gain.mean()
    return np.asarray(cost - part * whole_cost - slope * (gain - part * whole_gain))


def _frontier(arms: Mapping[str, Arm]) -> list[str]:
    """The lower convex hull of scenarios of which none beats another, cheapest first, and with no twins."""
    names = sorted(arms, key=lambda name: arms[name].cost.mean())
    distinct = [after for before, after in pairwise(names) if arms[after].less(arms[before])[1].mean() > 0]
    hull: list[str] = []
    for name in [names[0], *distinct]:
        while len(hull) > 1 and _above_the_line(arms[hull[-1]], arms[hull[-2]], arms[name]).mean() > 0:
            hull.pop()
        hull.append(name)
    return hull
