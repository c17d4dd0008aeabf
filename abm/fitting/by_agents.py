"""Fit the agents themselves, by pyABC's sequential Monte Carlo approximate Bayesian computation."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.arrays import Floats
from abm.engine.setup import Setup
from abm.engine.simulation import Simulation
from abm.errors import InputError, missing_extra
from abm.fitting import curves
from abm.fitting.bounds import of_the_epidemic, values_at
from abm.fitting.noise import estimated_dispersion
from abm.fitting.problem import DRAWS, REPORTS_A_DRAW, Estimate, Problem
from abm.fitting.reports import Reports
from abm.montecarlo.jobs import Job, Piece, StoppedError, Task, Watch, joined
from abm.montecarlo.runner import Runner
from abm.population.census import starts_with_a_case
from abm.results.observables import Observable, is_entry
from abm.scenario.resolved import Resolved
from abm.solver.choice.response import with_choices

Summaries = Callable[[pd.DataFrame], Any]

_RUNS_A_TASK, _RUNS_AT_ESTIMATE = 5, 20
_USUAL_SAMPLE = 1000


@dataclass(frozen=True)
class _Runs:
    points: list[tuple[int, dict[str, float]]]
    """Each with its replicate's number."""
    wanted: list[Observable]

    def __call__(self, job: Job, watch: Watch) -> Piece:
        job.check_engine()
        plan = job.resolved.plan
        found = np.zeros((len(self.points), plan.steps + 1, len(self.wanted)))
        history = any(is_entry(plan.model, each) for each in self.wanted)
        for own, (replicate, values) in zip(found, self.points, strict=True):
            resolved = Resolved(job.scenario.with_changes(values))
            brought = "imported" in resolved.plan.counters.totals
            if not (brought or starts_with_a_case(resolved.model, resolved.population.agents)):
                continue
            simulation = Simulation(
                Setup(with_choices(resolved)), job.seed, replicate, watch.stop, history=history
            )
            simulation.advance()
            if watch.stop[0]:
                raise StoppedError
            own[:] = curves.of_agents(simulation, self.wanted)
        return {"curves": found}


class _Trials:
    """Each run has luck of its own."""

    def __init__(self, problem: Problem, most: int, runner: Runner) -> None:
        self._problem, self._most, self._runner, self.used = problem, most, runner, 0
        self._job = Job(problem.cut_to(problem.targets).scenario, problem.seed)
        self.reports = Reports(self._job.resolved, problem.targets, problem.persons, by_agents=True)
        largest = self._job.scenario.with_changes(values_at(problem.bounds, np.ones(len(problem.bounds))))
        runner.admit(Job(largest, problem.seed, checked=False), most)

    def curves(self, units: Floats) -> Floats:
        values = (dict(of_the_epidemic(values_at(self._problem.bounds, unit))) for unit in units)
        points, self.used = list(enumerate(values, self.used)), self.used + len(units)

        def tasks() -> Iterator[Task]:
            for first in range(0, len(points), _RUNS_A_TASK):
                work = _Runs(points[first : first + _RUNS_A_TASK], self.reports.wanted)
                # Named by its content, so that a resumed job never takes the runs of other points.
                content = repr((work, self._job.scenario.start, self._job.scenario.days)).encode()
                yield Task(
                    f"trial-{hashlib.sha256(content).hexdigest()[:20]}", len(work.points), self._job, work
                )

        label = f"Runs up to {self.used:,} of at most {self._most:,}"
        return joined(self._runner.results(tasks(), label, len(points)))["curves"]


def fit_agents(problem: Problem, runs: int, runner: Runner, summaries: Summaries | None) -> Estimate:
    try:
        from abm.fitting.smc import posterior
    except ImportError:
        raise missing_extra("fitting agents needs pyABC", "analysis") from None
    if problem.resolved.population.rescale:
        raise InputError("population.rescale would redefine the rates at each trial: leave it out of a fit")
    seen, summary = ~problem.targets["held_out"].to_numpy(), _summary(problem, summaries)
    observed, trials = summary(problem.seen["observed"].to_numpy()), _Trials(problem, runs, runner)
    reports, random, tried = trials.reports, np.random.default_rng([problem.seed, 1]), dict[bytes, Floats]()

    def reported(own: Floats, unit: Floats) -> Floats:
        return reports.drawn(own, values_at(problem.bounds, unit), random)

    def simulate(units: Floats) -> Floats:
        found = trials.curves(units)
        tried.update(zip((unit.tobytes() for unit in units), found, strict=True))
        figures = [summary(reported(*each)[seen]) for each in zip(found, units, strict=True)]
        if any(len(each) != len(observed) for each in figures):
            raise InputError(
                f"summaries must give as many numbers for a run as for the data, {len(observed)}"
            )
        return np.array(figures)

    keys = len(problem.bounds)
    found = posterior(simulate, observed, keys, runs - _RUNS_AT_ESTIMATE, problem.seed, summaries is not None)
    low, unit, high = found.quantiles([0.025, 0.5, 0.975])
    values, draws = values_at(problem.bounds, unit), found.draws(DRAWS, problem.seed)
    fitted = np.mean(
        [reports.means(own, values) for own in trials.curves(np.tile(unit, (_RUNS_AT_ESTIMATE, 1)))], axis=0
    )
    # The runs that were accepted are like the data so far, so they are the ones to carry on.
    again = [reported(tried[draw.tobytes()], draw) for draw in draws for _ in range(REPORTS_A_DRAW // 4)]
    dispersion = estimated_dispersion(problem, reports, fitted, values)
    return Estimate(unit, low, high, draws, fitted, dispersion, np.array(again), found.settled, trials.used)


def _summary(problem: Problem, summaries: Summaries | None) -> Callable[[Floats], Floats]:
    rows, samples = problem.seen, problem.seen["sample"].to_numpy()

    def evened(reports: Floats) -> Floats:
        """Roots give large and small counts about the same noise, and angles do so for shares."""
        angles = np.arcsin(np.sqrt(reports.clip(0, 1))) * np.sqrt(
            np.where(samples > 0, samples, _USUAL_SAMPLE)
        )
        return np.where(np.isnan(samples), np.sqrt(np.maximum(reports, 0)), angles)

    if summaries is None:
        return evened
    days, row = np.unique(rows["day"], return_inverse=True)
    column, names = pd.factorize(rows["series"])
    dates = problem.dates(days).rename("date")

    def own(reports: Floats) -> Floats:
        table = np.full((len(days), len(names)), np.nan)
        table[row, column] = reports
        given = summaries(pd.DataFrame(table, dates, names))
        try:
            return np.array(list(given.values()) if isinstance(given, dict) else given, dtype=float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"summaries must return numbers, and returned {given!r:.200}") from None

    if not np.isfinite(figures := own(rows["observed"].to_numpy())).all() or not len(figures):
        raise InputError(f"summaries of the data must be finite numbers, and are {figures.tolist()}")
    return own
