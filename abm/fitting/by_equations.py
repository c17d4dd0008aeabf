"""Fit the equations by maximum likelihood, from several starts."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
import pandas as pd
from scipy import optimize, stats

from abm.arrays import Floats
from abm.errors import InputError, NotConvergedError
from abm.fitting import curves
from abm.fitting.bounds import of_the_epidemic, values_at
from abm.fitting.likelihood import Scatter
from abm.fitting.mending import FEWEST_DRAWS, mended
from abm.fitting.noise import estimated_dispersion, for_all, scattered
from abm.fitting.problem import DRAWS, Estimate, Problem
from abm.fitting.reports import Reports
from abm.scenario.resolved import Resolved
from abm.solver.choice.response import with_choices
from abm.solver.compiled import ONE_AT_A_TIME
from abm.solver.fluctuations import covariance_of
from abm.solver.integrate import System

_STEP, _FIRST_DISPERSION = 1e-4, 0.1
_TOLERANCE = 1e-8
"""Of the integrator: far below the noise of any count."""
_FAR = 100.0
_FLAT = 12.0
"""The precision of a uniform guess on 0..1: what is known of a key about which the data say nothing."""


class _Model:
    """Some of the targets, as the equations expect them."""

    def __init__(self, problem: Problem, rows: pd.DataFrame) -> None:
        self._bounds, self._resolved = problem.bounds, problem.cut_to(rows)
        self.reports = Reports(self._resolved, rows, problem.persons)
        self._curves = lru_cache(2 * len(self._bounds) + 1)(self._solved)

    def system(self, changes: tuple[tuple[str, float], ...]) -> System:
        return System(
            with_choices(Resolved(self._resolved.scenario.with_changes(dict(changes)))).plan, _TOLERANCE
        )

    def _solved(self, changes: tuple[tuple[str, float], ...]) -> Floats:
        with ONE_AT_A_TIME:
            return curves.of_equations(self.system(changes), self.reports.wanted)

    def means(self, unit: Floats) -> Floats:
        values = values_at(self._bounds, unit)
        return self.reports.means(self._curves(of_the_epidemic(values)), values)

    def luck(self, unit: Floats, sums: Floats) -> Floats:
        """The covariance that the epidemic's own chance gives to sums of the means, for each person."""
        changes = of_the_epidemic(values := values_at(self._bounds, unit))
        weights = self.reports.weights(self._curves(changes), values, sums)
        with ONE_AT_A_TIME:
            return covariance_of(
                system := self.system(changes), weights, curves.probe(system, self.reports.wanted)
            )


def fit_equations(problem: Problem, starts: int, screened: int, mend: bool) -> Estimate:
    generator, keys = np.random.default_rng(problem.seed), len(problem.bounds)
    best, used = _search(
        problem, stats.qmc.LatinHypercube(keys, seed=generator).random(screened + starts), starts
    )

    rows, model, values = problem.targets, _Model(problem, problem.targets), values_at(problem.bounds, best.x)
    fitted, scatter = model.means(best.x), Scatter.of(rows)
    seen, ahead = ~rows["held_out"].to_numpy(), rows["observed"].isna().to_numpy()
    dispersion = estimated_dispersion(problem, model.reports, fitted, values)
    variances = scatter.variances(fitted, for_all(problem, used))

    # The likelihood takes reports as independent, but luck carries on: so the sandwich, not the curvature.
    # Its sums are the score of each key, and then the reports to come, on their line.
    sums = np.zeros((keys + ahead.sum(), len(rows)))
    sums[:keys, seen], sums[keys:, ahead] = (
        -best.jac.T / np.sqrt(variances[seen]),
        np.diag(scatter.steepness(fitted)[ahead]),
    )
    luck = model.luck(best.x, sums) / problem.persons
    own = variances - np.maximum(fitted, 0) * model.reports.counts_itself(values)
    bread = np.linalg.inv(best.jac.T @ best.jac + _FLAT * np.eye(keys))
    filling = luck[:keys, :keys] + sums[:keys] * own @ sums[:keys].T + _FLAT * np.eye(keys)
    covariance, freedom = bread @ filling @ bread, int(seen.sum()) - keys

    margin = stats.t.ppf(0.975, freedom) * np.sqrt(np.diag(covariance))
    spread = stats.multivariate_t(best.x, covariance, freedom, allow_singular=True)
    drawn = spread.rvs(200 * DRAWS, random_state=generator).reshape(-1, keys)
    draws = drawn[((drawn >= 0) & (drawn <= 1)).all(axis=1)][:DRAWS]

    lines = _linearised(model, scatter, best.x, draws)
    if mend:
        weights = seen / scatter.steepness(fitted) / np.sqrt(variances)
        mending = np.zeros((keys, len(rows)))
        mending[:, seen] = -bread @ best.jac.T
        kept, mended_draws, lines = _solved(model, scatter, draws, lines, weights, mending, bool(ahead.any()))
        if ahead.any():  # luck that has misled the estimate also carries on into the weeks to come
            shared = luck[keys:, :keys] @ bread
            slopes = shared @ np.linalg.pinv(covariance)
            rest = luck[keys:, keys:] - slopes @ shared.T
            lines[:, ahead] += (best.x - draws[kept]) @ slopes.T + generator.multivariate_normal(
                np.zeros(len(rest)), rest, len(kept), check_valid="ignore"
            )
        draws = mended_draws
    means = scatter.off_the_line(lines).clip(max=problem.persons)
    reports = scattered(rows, means, dispersion, generator)
    return Estimate(
        best.x, best.x - margin, best.x + margin, draws, fitted, dispersion, reports, bool(best.success)
    )


def _search(problem: Problem, points: Floats, starts: int) -> tuple[optimize.OptimizeResult, Floats]:
    """With the dispersion of each report that it used."""
    seen, model, scatter = problem.seen, _Model(problem, problem.seen), Scatter.of(problem.seen)
    dispersion = np.where(scatter.samples == 0, _FIRST_DISPERSION**3, _FIRST_DISPERSION)

    def misfit(unit: Floats) -> Floats:
        try:
            return scatter.residuals(model.means(unit), dispersion)
        except InputError:  # the model refuses this corner of the bounds, so the search must leave it
            return scatter.residuals(np.full(len(seen), 1e3 * problem.persons), dispersion)

    promising = sorted(points, key=lambda unit: np.square(misfit(unit)).sum())[:starts]
    best = min((_descend(misfit, start) for start in promising), key=lambda found: found.cost)
    for _ in range(3):
        given = model.reports.dispersions(values_at(problem.bounds, best.x))
        dispersion[:] = scatter.dispersions(model.means(best.x), model.reports.keys, given, len(best.x))
        best = _descend(misfit, best.x)
    return best, dispersion


def _descend(misfit: Callable[[Floats], Floats], start: Floats) -> optimize.OptimizeResult:
    def shifted(point: Floats) -> Floats:  # by 1, since SciPy's step for derivatives is relative
        return misfit(point - 1)

    found = optimize.least_squares(
        shifted, start + 1, bounds=(1, 2), diff_step=[_STEP] * len(start), ftol=1e-5, xtol=1e-6, max_nfev=60
    )
    found.x = found.x - 1
    return found


def _solved(
    model: _Model,
    scatter: Scatter,
    draws: Floats,
    lines: Floats,
    weights: Floats,
    mending: Floats,
    all_of_them: bool,
) -> tuple[list[int], Floats, Floats]:
    """Which draws can be mended; those; and their means on a line. Unless `all_of_them` must be solved, they
    stay as they are if even the most extreme are within a standard error."""

    def misses(number: int, unit: Floats) -> tuple[Floats, Floats]:
        try:
            own = scatter.on_a_line(model.means(unit))
        except InputError:  # the model refuses this corner of the bounds
            own = lines[number] + _FAR
        return (own - lines[number]) * weights, own

    def mend(number: int) -> tuple[Floats, Floats] | None:
        return mended(draws[number], partial(misses, number), mending)

    extremes = {*draws.argmin(axis=0), *draws.argmax(axis=0)}
    if not all_of_them and all(np.mean(misses(at, draws[at])[0] ** 2) < 1 for at in extremes):
        return list(range(len(draws))), draws, lines
    found = {number: own for number in range(len(draws)) if (own := mend(number))}
    if len(found) < FEWEST_DRAWS:
        raise NotConvergedError(
            "too few draws from this fit follow the data. Fit fewer keys, or narrow their bounds"
        )
    units, solved = map(np.array, zip(*found.values(), strict=True))
    return list(found), units.clip(0, 1), solved


def _linearised(model: _Model, scatter: Scatter, best: Floats, draws: Floats) -> Floats:
    """[draw, target]: the means on their line, as the normal approximation has them."""
    steps, here = np.where(best < 0.5, _STEP, -_STEP), scatter.on_a_line(model.means(best))
    slopes = np.array([scatter.on_a_line(model.means(best + step)) - here for step in np.diag(steps)])
    return np.asarray(here + (draws - best) / steps @ slopes)
