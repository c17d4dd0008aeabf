"""Negative binomial counts: variance = mean + dispersion * mean^2."""

import numpy as np
from scipy import optimize, special

from abm.arrays import Array, Floats

_FLOOR = 0.01
"""Added to every mean, so that a stray early count is unlikely rather than impossible."""
_LEAST, _MOST = 1e-8, 10.0


def residuals(counts: Floats, means: Floats, dispersion: Floats) -> Floats:
    """Deviance residuals. Least squares on them is maximum likelihood."""
    size, means = 1 / dispersion, np.maximum(means, 0) + _FLOOR
    half = special.xlogy(counts, counts / means) - (counts + size) * np.log1p(
        (counts - means) / (means + size)
    )
    return np.array(np.sign(counts - means) * np.sqrt(2 * np.maximum(half, 0)))


def standardised(luck: Floats, means: Floats, dispersion: Floats) -> Floats:
    """The covariance of residuals, if `luck` is that of the true counts and the dispersion is in reports."""
    means = np.maximum(means, 0) + _FLOOR
    spread = np.sqrt(means + dispersion * means**2)
    return np.array((luck + np.diag(_FLOOR + dispersion * means**2)) / np.outer(spread, spread))


def dispersions(counts: Floats, means: Floats, series: Array, keys: int) -> Floats:
    """For each count, that of its series."""
    found = np.zeros(len(counts))
    for own in (series == name for name in set(series)):
        found[own] = _dispersion(counts[own], means[own], own.mean() * (len(counts) - keys))
    return found


def _dispersion(counts: Floats, means: Floats, freedom: float) -> float:
    """At which the deviance equals its degrees of freedom. Maximum likelihood runs low in short series."""

    def excess(log: float) -> float:
        return float(np.square(residuals(counts, means, np.exp([log]))).sum() - freedom)

    low, high = np.log([_LEAST, _MOST])
    if excess(low) <= 0 or excess(high) >= 0:
        return _LEAST if excess(low) <= 0 else _MOST
    return float(np.exp(optimize.brentq(excess, low, high)))
