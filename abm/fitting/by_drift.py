"""Fit the equations with a factor on transmission for each week, by Laplace's approximation."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np
from scipy import linalg, optimize, special
from threadpoolctl import threadpool_limits

from abm.arrays import Array, Floats
from abm.errors import InputError, NotConvergedError
from abm.fitting import curves
from abm.fitting.bounds import of_the_epidemic, values_at
from abm.fitting.likelihood import Scatter
from abm.fitting.mending import FEWEST_DRAWS, mended
from abm.fitting.noise import for_all, scattered
from abm.fitting.problem import DRAWS, REPORTS_A_DRAW, Drift, Estimate, Problem
from abm.fitting.reports import Reports
from abm.fitting.usual_keys import has_example_rates
from abm.fitting.wander import Linear, Wander, heavy_tails
from abm.models.base import WEEK
from abm.models.levers import DURING
from abm.results.observables import Observable
from abm.scenario.resolved import Resolved
from abm.solver.compiled import ONE_AT_A_TIME
from abm.solver.drifting import Drifting
from abm.solver.integrate import System

_STEP = 1e-5
_ROUNDS, _SETTLED = 8, 0.25
"""A round has settled if it moves no mean by this many standard errors of its report."""
_STEP_ERROR, _MOST_SUBSTEPS = 0.01, 16
_WIDEST = 5.0
"""Of the logarithm of a factor."""


class _Model:
    """A point has the keys, as standard normals, and then the logarithm of each week's factor."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.keys = problem, len(problem.bounds)
        self.resolved = problem.cut_to(problem.targets)
        plan, last = self.resolved.plan, int(problem.seen["end"].max())
        self.days = [0, *range(last % WEEK + WEEK, plan.steps * plan.model.step_days + WEEK, WEEK)]
        self._basis = self.between(plan.times[:-1, DURING])
        self.reports = Reports(self.resolved, problem.targets, problem.persons)
        self.wanted = [*self.reports.wanted, Observable(("infected",)), Observable(("susceptible",))]
        self.substeps, self.latest = 1, ~problem.seen["series"].duplicated(keep="last").to_numpy()
        self._built = lru_cache(self.keys + 3)(self._build)
        first_cases = {f"parameters.{key}" for key in plan.model.first_case_keys}
        self._first = [each for each in problem.bounds if each.key in first_cases]

    def between(self, times: Floats) -> Floats:
        """[time, week]"""
        return np.column_stack([np.interp(times, self.days, each) for each in np.eye(len(self.days))])

    def values(self, point: Floats) -> dict[str, float]:
        return values_at(self._problem.bounds, special.ndtr(point[: self.keys]))

    def factors(self, point: Floats) -> Floats:
        return np.asarray(np.exp(point[..., self.keys :].clip(-_WIDEST, _WIDEST)))

    def _changed(self, changes: Mapping[str, object]) -> Resolved:
        return Resolved(self.resolved.scenario.with_changes(changes))

    def _build(
        self, changes: tuple[tuple[str, float], ...], substeps: int
    ) -> tuple[Drifting, Floats, Floats]:
        """With the first vector, which is linear in the first cases: those need no equations of their own."""
        lowest = {**dict(changes), **{each.key: each.low for each in self._first}}
        system = System(self._changed(lowest).plan)
        shares = [
            self._changed(lowest | {each.key: each.high}).model.initial_shares() for each in self._first
        ]
        rises = np.array([system.equations.start(each) - system.initial for each in shares])
        drifting = Drifting(system, curves.probe(system, self.wanted), substeps)
        return drifting, system.initial, rises.reshape(-1, len(system.initial))

    def _inputs(self, point: Floats) -> tuple[Drifting, Floats, Floats]:
        values = self.values(point)
        parts = [(values.pop(each.key) - each.low) / (each.high - each.low) for each in self._first]
        drifting, first, rises = self._built(of_the_epidemic(values), self.substeps)
        return drifting, first + parts @ rises, self._basis @ self.factors(point)

    def curves(self, point: Floats) -> Floats:
        drifting, first, factors = self._inputs(point)
        return drifting.curves(first, factors)

    def means_of(self, own: Floats, point: Floats) -> Floats:
        """A path that runs wild is far from any data."""
        with np.errstate(all="ignore"):
            means = self.reports.means(own, self.values(point))
        return np.nan_to_num(means, nan=1e15).clip(-1e15, 1e15)

    def means(self, point: Floats) -> Floats:
        return self.means_of(self.curves(point), point)

    def linear(self, point: Floats) -> Linear:
        (drifting, first, factors), own = self._inputs(point), self.curves(point)
        means, moves = (
            self.means_of(own, point),
            drifting.derivatives(first, factors, self._basis * self.factors(point)),
        )
        by_key = [
            (self.means(point + step) - means) / _STEP for step in _STEP * np.eye(self.keys, len(point))
        ]
        return Linear(
            point, means, np.column_stack([*by_key, self.reports.changes(own, self.values(point), moves)])
        )

    def solved(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """By the usual solver: the curves; R as results have it; and an R that is above 1 as cases grow."""
        drift = {"days": self.days, "values": self.factors(point), "interpolation": "linear"}
        system = System(self._changed({**self.values(point), "drift": drift}).plan, 1e-6)
        rows, model = list(system.rows()), system.model
        path, times = system.trajectory_of(rows), system.plan.times[:, 0]
        numbers = model.reproduction_numbers(path)
        own = curves.of_vectors(system, self.wanted, times, np.array(rows)[:, 0])
        return own, numbers[0, :, -1], model.epidemic_threshold(path, numbers)[0]

    def undrifted(self, point: Floats, threshold: Floats) -> Floats:
        at_weeks = np.interp(self.days, self.resolved.plan.times[:, 0], threshold)
        return np.asarray(np.log(at_weeks.clip(1e-3)) - point[self.keys :])


def fit_drift(problem: Problem) -> Estimate:
    plan = problem.resolved.plan
    if plan.watches or plan.model.chooses:
        raise InputError(
            "drift stands for how people and policy responded, so it cannot be joined with a trigger, "
            "caution or people's own choice. Give what was done by its dates, or leave it to the drift"
        )
    if problem.resolved.scenario.drift is not None:
        raise InputError("this scenario has a drift already. Fit the one that it was fitted from")
    with ONE_AT_A_TIME, threadpool_limits(1):  # threads slow such small matrices down
        model, seen = _Model(problem), ~problem.targets["held_out"].to_numpy()
        wander, near, converged = _search(model, Scatter.of(problem.seen), seen)
        random = np.random.default_rng(problem.seed)
        points, paths = _draws(model, wander, near, seen, random)
        reproduction = _reproduction(model, near.point, points, paths)
        best = model.curves(near.point)

    root = linalg.qr(wander.system(_of(near, seen))[0], mode="economic")[1]
    margin = 1.96 * np.linalg.norm(linalg.inv(root)[: model.keys], axis=1)
    unit, low, high = (special.ndtr(near.point[: model.keys] + side * margin) for side in (0, -1, 1))
    means = np.array([model.means_of(*each) for each in zip(paths, points, strict=True)])
    dispersion = for_all(problem, wander.dispersion)
    noise = dispersion * heavy_tails((len(means) * REPORTS_A_DRAW, len(dispersion)), random)
    reports = scattered(problem.targets, means, noise, random)
    fewest = float(best[: 1 + problem.seen["end"].max() // plan.model.step_days, -2].min())
    drift = Drift(
        model.days, model.factors(near.point), model.factors(points), reproduction, fewest, wander.described
    )
    draws = special.ndtr(points[:, : model.keys])
    return Estimate(unit, low, high, draws, near.means, dispersion, reports, converged, drift=drift)


def _of(near: Linear, seen: Array) -> Linear:
    return Linear(near.point, near.means[seen], near.slopes[seen])


def _search(model: _Model, scatter: Scatter, seen: Array) -> tuple[Wander, Linear, bool]:
    """In turn: the likeliest path, and then the habits of wandering that are likeliest near it."""
    point = np.zeros(model.keys + len(model.days))
    undrifted = np.full(len(model.days), model.undrifted(point, model.solved(point)[2])[0])
    point[model.keys :] = -undrifted  # an epidemic that smoulders has a slope toward any data
    given = model.reports.dispersions(model.values(point))[seen]
    wander = Wander.at_first(
        scatter,
        model.reports.keys[seen],
        given,
        undrifted,
        model.latest,
        1.5 if has_example_rates(model.resolved.model) else 0.5,
    )

    def roughly(point: Floats, means: Floats) -> Floats:
        """In logarithms, where far from the data is no steeper than near."""
        offset, (matrix, added) = np.where(scatter.is_share, 1e-3, 1), wander.prior(len(point))
        misses = np.log((means.clip(min=0) + offset) / (scatter.observed + offset)) / 0.3
        return np.concatenate([np.sqrt(wander.trust) * misses, matrix @ point + added])

    near = _descend(model, roughly, point, seen, 1e-2)
    for _ in range(_ROUNDS):
        threshold = model.solved(near.point)[2]
        model.substeps *= 2
        error = np.abs(scatter.on_a_line(model.means(near.point)[seen]) - scatter.on_a_line(near.means[seen]))
        if not (coarse := error.max() > _STEP_ERROR and model.substeps <= _MOST_SUBSTEPS):
            model.substeps //= 2
        wander = replace(wander, undrifted=model.undrifted(near.point, threshold)).learnt(_of(near, seen))
        before, near = near, _descend(model, wander.residuals, near.point, seen, 1e-3)
        spread = np.sqrt(scatter.variances(near.means[seen], wander.dispersion) / wander.trust)
        if not coarse and (np.abs(near.means - before.means)[seen] < _SETTLED * spread).all():
            return wander, near, True
    return wander, near, False


def _descend(
    model: _Model,
    residuals: Callable[[Floats, Floats], Floats],
    start: Floats,
    seen: Array,
    tolerance: float,
) -> Linear:
    """The residuals are of a point and its means: one for each report, and then some that are linear."""
    linear, count = lru_cache(1)(lambda *point: model.linear(np.array(point))), int(seen.sum())
    nothing = model.means(start)[seen]
    prior = np.array(
        [residuals(each, nothing) - residuals(0 * each, nothing) for each in np.eye(len(start))]
    ).T[count:]

    def misfit(move: Floats) -> Floats:
        return residuals(start + move, model.means(start + move)[seen])

    def slopes(move: Floats) -> Floats:
        near = _of(linear(*(point := start + move)), seen)
        step = 1e-5 * (np.abs(near.means) + 1e-9)
        rise = residuals(point, near.means + step) - residuals(point, near.means - step)
        return np.vstack([(rise[:count] / (2 * step))[:, None] * near.slopes, prior])

    # Of a move, since SciPy's first step is as long as the point that it starts from.
    found = optimize.least_squares(misfit, 0 * start, slopes, ftol=tolerance, max_nfev=60)
    return linear(*(start + found.x))


def _draws(
    model: _Model, wander: Wander, near: Linear, seen: Array, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points, and their curves. Only factors are mended, since other keys would need new equations."""
    scatter, own = wander.scatter, _of(near, seen)
    matrix, _, weights = wander.system(own)
    mending = np.pad(linalg.pinv(matrix[:, model.keys :])[:, : len(weights)], [(model.keys, 0), (0, 0)])
    steepness = scatter.steepness(own.means)

    def mend(move: Floats) -> tuple[Floats, Floats] | None:
        meant = scatter.on_a_line(own.means) + steepness * (own.slopes @ move)

        def misses(point: Floats) -> tuple[Floats, Floats]:
            path = model.curves(point)
            return (scatter.on_a_line(model.means_of(path, point)[seen]) - meant) / steepness * weights, path

        return mended(near.point + move, misses, mending.astype(float))

    good = filter(None, map(mend, wander.moves(own, 2 * DRAWS, random)))
    if len(kept := list(islice(good, DRAWS))) < FEWEST_DRAWS:
        raise NotConvergedError(
            "too few draws from this fit follow the data: its keys and the drift stand in for each other, or "
            "the scenario cannot reach these reports. Fit fewer keys, and check the population"
        )
    points, paths = map(np.array, zip(*kept, strict=True))
    return points, paths


def _reproduction(model: _Model, best: Floats, points: Floats, paths: Floats) -> Floats:
    """[draw, step]: the estimate's R, moved by each draw's factor, susceptibles and keys."""

    def rest(point: Floats) -> Floats:
        own, numbers, _ = model.solved(point)
        return np.asarray(np.log((numbers / own[:, -1].clip(1e-12)).clip(1e-12)))

    here, step, basis = rest(best), 0.01, model.between(model.resolved.plan.times[:, 0])
    slopes = np.array([(rest(best + each) - here) / step for each in step * np.eye(model.keys, len(best))])
    moved = here + (points - best)[:, : model.keys] @ slopes.reshape(model.keys, len(here))
    factors = model.factors(points) @ basis.T / (basis @ model.factors(best))
    return np.asarray(np.exp(moved) * paths[..., -1] * factors)
