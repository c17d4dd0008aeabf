"""How transmission is expected to wander from week to week, and how much of that the data show.

With d the logarithm of the factor, each week's change is

    momentum * the last change - pull * log R + step * a standard normal.

So a turn goes on for a while, and people may hold back as cases grow and relax as they fall. A fall has the
heavy tail of Student's t, which allows a sudden lockdown. So have reports, which allows a backlog of deaths.
A rise has not, or a backlog in the last week would be taken for a new wave.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from abm.arrays import Array, Floats
from abm.fitting.likelihood import LEAST, MOST, Scatter

TAILS, _TAILS_TO_COME = 3, 8
"""Degrees of freedom, of falls and reports, and of the weeks to come."""
_UNTRUSTED = 0.01
_USUAL, _DOUBT = np.array([np.log(0.06), 0.0, 0.5]), np.array([0.15, 0.5, 0.5])
"""Before any data: of the logarithm of the step, and the log odds of momentum and pull. They come from the
first two sets of countries in experiments/forecasts.py, where a calm past said little of what was to come."""
_MOST_PULL = 0.16
"""Or one lockdown would be taken for a habit."""
_USUAL_DISPERSION, _DOUBT_OF_DISPERSION = np.log(0.008), 1.0


class Linear(NamedTuple):
    """The reports near a point, whose keys come first and then d. Keys are standard normal beforehand."""

    point: Floats
    means: Floats
    slopes: Floats


@dataclass(frozen=True)
class Wander:
    scatter: Scatter
    pools: Array
    """[report]: which dispersion it has; or -1 if that is given."""
    dispersion: Floats
    """[report]"""
    undrifted: Floats
    """[week]: log R with a factor of 1."""
    trust: Floats
    """[report]: below 1 for an outlier."""
    smoothness: Floats
    """[week]: below 1 for a jump."""
    habits: Floats
    doubt_at_first: float
    """The standard deviation of d on day 0."""

    @classmethod
    def at_first(
        cls, scatter: Scatter, keys: Array, given: Floats, undrifted: Floats, latest: Array, doubt: float
    ) -> "Wander":
        """The `latest` reports must earn their trust: nothing after them tells a backlog from a turn."""
        pools = np.where(np.isnan(given), np.unique(keys, return_inverse=True)[1], -1)
        dispersion = np.where(
            np.isnan(given), np.where(scatter.samples == 0, 1e-3, 0.03), given.clip(min=LEAST)
        )
        wide = _USUAL + np.array([1, 0, 0])
        return cls(
            scatter,
            pools,
            dispersion,
            undrifted,
            np.where(latest, _UNTRUSTED, 1.0),
            np.ones(len(undrifted)),
            wide,
            doubt,
        )

    @property
    def described(self) -> dict[str, float]:
        step, momentum, pull = np.exp(self.habits[0]), *special.expit(self.habits[1:])
        return {"step": float(step), "momentum": float(momentum), "pull": _MOST_PULL * float(pull)}

    def prior(self, size: int) -> tuple[Floats, Floats]:
        """Residuals are the first times a point of this size, plus the second."""
        (step, momentum, pull), weeks = self.described.values(), len(self.undrifted)
        change = np.eye(weeks) - np.eye(weeks, k=-1)
        change[0] = 0
        surprise = change - momentum * np.roll(change, 1, axis=0) + pull * np.eye(weeks, k=-1)
        surprise[0], scale = np.eye(weeks)[0], np.sqrt(self.smoothness) / step
        scale[0] = 1 / self.doubt_at_first
        added = scale * np.append(0, pull * self.undrifted[:-1])
        return linalg.block_diag(np.eye(size - weeks), scale[:, None] * surprise), np.pad(
            added, (size - weeks, 0)
        )

    def residuals(self, point: Floats, means: Floats) -> Floats:
        matrix, added = self.prior(len(point))
        misses = np.sqrt(self.trust) * self.scatter.residuals(means, self.dispersion)
        return np.concatenate([-misses, matrix @ point + added])

    def system(self, near: Linear, gaps: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Least squares for a move from the point: the matrix, the residuals, and the reports' weights."""
        weights = np.sqrt(self.trust / self.scatter.variances(near.means, self.dispersion))
        matrix, added = self.prior(len(near.point))
        gaps = self._gaps(near) if gaps is None else gaps
        stacked = np.vstack([weights[:, None] * near.slopes, matrix])
        return stacked, np.concatenate([-weights * gaps, matrix @ near.point + added]), weights

    def _gaps(self, near: Linear) -> Floats:
        """Reports less their means, as they would be if they were normal."""
        spread = np.sqrt(self.scatter.variances(near.means, self.dispersion))
        return self.scatter.residuals(near.means, self.dispersion) * spread

    def learnt(self, near: Linear) -> "Wander":
        """With the habits and dispersions that make the data most likely, whatever the path."""
        gaps, pools, found = self._gaps(near), np.unique(self.pools[self.pools >= 0]), self

        def unlikeliness(numbers: Floats, base: Wander) -> float:
            own = base._with(numbers, pools)
            matrix, residuals, weights = own.system(near, gaps)
            root = linalg.cholesky(matrix.T @ matrix, lower=True, check_finite=False)
            explained = linalg.solve_triangular(root, matrix.T @ residuals, lower=True, check_finite=False)
            scales = np.log(weights).sum() + np.log(np.diag(matrix[len(weights) :])).sum()
            doubts = np.append(
                (numbers[:3] - _USUAL) / _DOUBT, (numbers[3:] - _USUAL_DISPERSION) / _DOUBT_OF_DISPERSION
            )
            squares = residuals @ residuals - explained @ explained + doubts @ doubts
            return float(squares / 2 + np.log(np.diag(root)).sum() - scales)

        numbers = np.append(self.habits, np.log([self.dispersion[self.pools == each][0] for each in pools]))
        bounds = [(-6.0, 0.0), (-5.0, 3.0), (-8.0, 5.0), *[(np.log(LEAST), np.log(MOST))] * len(pools)]
        for _ in range(3):
            options: Any = {"ftol": 1e-5, "eps": 1e-4}
            numbers = optimize.minimize(
                unlikeliness, numbers, (found,), "L-BFGS-B", bounds=bounds, options=options
            ).x
            found = found._with(numbers, pools)._reweighted(near, gaps)
        return found

    def _with(self, numbers: Floats, pools: Array) -> "Wander":
        dispersion = self.dispersion.copy()
        for pool, log in zip(pools, numbers[3:], strict=True):
            dispersion[self.pools == pool] = np.exp(log)
        return replace(self, habits=numbers[:3], dispersion=dispersion)

    def _reweighted(self, near: Linear, gaps: Floats) -> "Wander":
        """Student's t is a normal whose precision is unsure. These are the means of those precisions."""
        found, reports, weeks = self, len(self.trust), len(self.smoothness)
        for _ in range(4):
            matrix, residuals, _ = found.system(near, gaps)
            basis = linalg.qr(matrix, mode="economic", check_finite=False)[0]
            left = residuals - basis @ (basis.T @ residuals)
            squares = left**2 + (basis**2).sum(axis=1)
            trust = (TAILS + 1) / (TAILS + squares[:reports] / found.trust)
            of_falls = (TAILS + 1) / (TAILS + squares[-weeks:] / found.smoothness)
            found = replace(
                found, trust=trust, smoothness=np.where(left[-weeks:] < 0, of_falls.clip(max=1), 1)
            )
        return found

    def moves(self, near: Linear, count: int, random: np.random.Generator) -> Floats:
        """[draw, :], from the point. They come in opposite pairs, which steadies their median."""
        basis, triangle = linalg.qr(self.system(near)[0], mode="economic")
        # The step itself may be another in the weeks that no report yet bears on.
        unseen = (basis**2).sum(axis=1) * (np.arange(len(basis)) > len(basis) - len(self.smoothness))
        pairs = (count + 1) // 2
        noise = random.standard_normal((pairs, len(basis)))
        noise *= heavy_tails((pairs, 1), random, _TAILS_TO_COME) ** (unseen / 2)
        half = linalg.solve_triangular(triangle, basis.T @ noise.T).T
        return np.stack([half, -half], axis=1).reshape(2 * pairs, -1)[:count]


def heavy_tails(shape: tuple[int, ...], random: np.random.Generator, freedom: int = TAILS) -> Floats:
    """Factors on a variance, which make a normal into Student's t."""
    return freedom / random.chisquare(freedom, shape)
