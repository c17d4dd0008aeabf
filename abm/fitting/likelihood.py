"""How reports scatter about their means.

Persons are negative binomial: variance = mean + dispersion * mean^2. A share p of a known sample n has the
variance p (1 - p) / n + dispersion * (p (1 - p))^2, and of an unknown one dispersion * p (1 - p).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from abm.arrays import Array, Floats
from abm.results.reporting import off_by

_FLOOR, _FLOOR_OF_SHARES = 0.01, 1e-7
"""Added to every mean, so that a stray early count is unlikely rather than impossible."""
LEAST, MOST = 1e-8, 10.0
"""Of dispersions."""


@dataclass(frozen=True)
class Scatter:
    observed: Floats
    samples: Floats
    """NaN for persons, and 0 for a share of an unknown sample."""

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Scatter":
        return cls(rows["observed"].to_numpy(), rows["sample"].to_numpy())

    @property
    def is_share(self) -> Array:
        return ~np.isnan(self.samples)

    def floored(self, means: Floats) -> Floats:
        shares = _FLOOR_OF_SHARES + means.clip(0, 1) * (1 - 2 * _FLOOR_OF_SHARES)
        return np.where(self.is_share, shares, np.maximum(means, 0) + _FLOOR)

    def variances(self, means: Floats, dispersion: Floats) -> Floats:
        means = self.floored(means)
        spread = means * (1 - means)
        of_shares = np.where(self.samples > 0, 1 / np.fmax(self.samples, 1) + dispersion * spread, dispersion)
        return np.where(self.is_share, spread * of_shares, means + dispersion * means**2)

    def residuals(self, means: Floats, dispersion: Floats) -> Floats:
        """Deviance residuals. Least squares on them is maximum likelihood."""
        seen, size, own = self.observed, 1 / dispersion, self.floored(means)
        half = special.xlogy(seen, seen / own) - (seen + size) * np.log1p((seen - own) / (own + size))
        if (shares := self.is_share).any():
            p, y = own[shares], seen[shares]
            gap = special.rel_entr(y, p) + special.rel_entr(1 - y, 1 - p)
            half[shares] = gap * p * (1 - p) / self.variances(means, dispersion)[shares]
        return np.array(np.sign(seen - own) * np.sqrt(2 * np.maximum(half, 0)))

    def on_a_line(self, means: Floats) -> Floats:
        """Logarithms, or log odds, in which the means are nearly linear in the keys."""
        means = self.floored(means)
        return np.asarray(np.log(means / (1 - means * self.is_share)))

    def off_the_line(self, values: Floats) -> Floats:
        return np.where(self.is_share, special.expit(values), np.exp(values.clip(max=40)))

    def steepness(self, means: Floats) -> Floats:
        """Of `on_a_line`."""
        means = self.floored(means)
        return np.asarray(1 / (means * (1 - means * self.is_share)))

    def dispersions(self, means: Floats, keys: Array, given: Floats, fitted: float) -> Floats:
        """[row]: as given; or for each key, that at which its deviance equals its degrees of freedom.
        Maximum likelihood runs low in short series."""
        found = given.clip(min=LEAST)
        for own in (keys == key for key in set(keys[np.isnan(given)])):
            part = Scatter(self.observed[own], self.samples[own])
            found[own] = part._dispersion(means[own], own.mean() * (len(means) - fitted))
        return found

    def _dispersion(self, means: Floats, freedom: float) -> float:
        def excess(log: float) -> float:
            return float(np.square(self.residuals(means, np.exp([log]))).sum() - freedom)

        low, high = np.log([LEAST, MOST])
        if excess(low) <= 0 or excess(high) >= 0:
            return LEAST if excess(low) <= 0 else MOST
        return float(np.exp(optimize.brentq(excess, low, high)))

    def drawn(self, means: Floats, dispersion: Floats, random: np.random.Generator) -> Floats:
        """Reports by [draw, row]."""
        dispersion = np.broadcast_to(dispersion, means.shape)
        persons = random.poisson((np.maximum(means, 0) * off_by(dispersion, random)).clip(max=1e15))
        p = np.where(self.is_share, self.floored(means), 0.5)
        size = (p * (1 - p) / self.variances(p, dispersion) - 1).clip(min=0.01)
        return np.where(self.is_share, random.beta(p * size, (1 - p) * size), persons)
