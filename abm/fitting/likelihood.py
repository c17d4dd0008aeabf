"""Fit means to negative binomial counts over the unit cube, and say how sure the fit is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from abm.arrays import Array, Floats

_FLOOR = 0.01
"""Added to every mean, so that a stray early count is unlikely rather than impossible."""
_SCREENED, _STEP = 32, 1e-4
_FIRST_DISPERSION, _LEAST, _MOST = 0.1, 1e-8, 10.0
_FLAT = 12.0
"""The precision of a uniform guess on 0..1: what is known of a key about which the data say nothing."""


@dataclass(frozen=True)
class Fit:
    unit: Floats
    covariance: Floats
    freedom: int
    dispersion: Floats
    """For each count, a in: variance = mean + a mean^2."""
    converged: bool

    def margins(self) -> Floats:
        return np.array(stats.t.ppf(0.975, self.freedom) * np.sqrt(np.diag(self.covariance)))

    def draws(self, count: int, seed: int) -> Floats:
        """Student's t about the estimate, within the bounds."""
        spread = stats.multivariate_t(self.unit, self.covariance, self.freedom, allow_singular=True)
        drawn = spread.rvs(200 * count, random_state=np.random.default_rng(seed)).reshape(-1, len(self.unit))
        return np.array(drawn[((drawn >= 0) & (drawn <= 1)).all(axis=1)][:count])


def residuals(counts: Floats, means: Floats, dispersion: Floats) -> Floats:
    """Deviance residuals. Least squares on them is maximum likelihood."""
    size, means = 1 / dispersion, np.maximum(means, 0) + _FLOOR
    half = special.xlogy(counts, counts / means) - (counts + size) * np.log1p(
        (counts - means) / (means + size)
    )
    return np.array(np.sign(counts - means) * np.sqrt(2 * np.maximum(half, 0)))


def fit_counts(
    means: Callable[[Floats], Floats], counts: Floats, series: Array, keys: int, starts: int, seed: int
) -> Fit:
    """Each of the `series` has its own dispersion."""
    dispersion = np.full(len(counts), _FIRST_DISPERSION)

    def misfit(unit: Floats) -> Floats:
        return residuals(counts, means(unit), dispersion)

    def descend(start: Floats) -> optimize.OptimizeResult:
        # Shifted by 1, since SciPy's step for derivatives is relative.
        def shifted(point: Floats) -> Floats:
            return misfit(point - 1)

        return optimize.least_squares(
            shifted, start + 1, bounds=(1, 2), diff_step=[_STEP] * keys, ftol=1e-5, xtol=1e-6, max_nfev=60
        )

    screened = stats.qmc.LatinHypercube(keys, seed=np.random.default_rng(seed)).random(_SCREENED + starts)
    promising = sorted(screened, key=lambda unit: np.square(misfit(unit)).sum())[:starts]
    best = min(map(descend, promising), key=lambda found: found.cost)
    freedom = len(counts) - keys
    for _ in range(3):
        fitted = means(best.x - 1)
        for own in (series == name for name in set(series)):
            dispersion[own] = _dispersion(counts[own], fitted[own], own.mean() * freedom)
        best = descend(best.x - 1)
    covariance = np.linalg.inv(best.jac.T @ best.jac + _FLAT * np.eye(keys))
    return Fit(best.x - 1, covariance, freedom, dispersion, bool(best.success))


def _dispersion(counts: Floats, means: Floats, freedom: float) -> float:
    """At which the deviance equals its degrees of freedom. Maximum likelihood runs low in short series."""

    def excess(log: float) -> float:
        return float(np.square(residuals(counts, means, np.exp([log]))).sum() - freedom)

    low, high = np.log([_LEAST, _MOST])
    if excess(low) <= 0 or excess(high) >= 0:
        return _LEAST if excess(low) <= 0 else _MOST
    return float(np.exp(optimize.brentq(excess, low, high)))
