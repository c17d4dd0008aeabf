"""Compare agents with the equations, path by path, at several population sizes. See docs/validation.md."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from abm.arrays import Array, Floats
from abm.errors import InputError
from abm.models.base import Model
from abm.models.trajectory import Trajectory
from abm.montecarlo.ensemble import OutcomeLog, prepare_job
from abm.montecarlo.executor import Batch, Job, execute
from abm.montecarlo.finite_size import luck_variance, unfinished
from abm.population.census import starts_with_a_case
from abm.results.equations import solve_equations
from abm.results.validation import (
    ALLOWANCE_AGENTS,
    FALSE_ALARM_CHANCE,
    LARGE_POPULATION,
    MOST_LUCK,
    Validation,
)
from abm.scenario.schema import Scenario, model_of
from abm.solver.integrate import solve

MIN_AGENTS = 100_000
MIN_REPLICATES = 10
"""With fewer agents or replicates, the tolerance is so wide that a pass would mean little."""

_SIZE_DIVISORS = (64, 16, 4, 1)
_MOST_BY_DEFAULT = 20


def default_size(scenario: Scenario) -> int:
    """The scenario's size, raised to a whole number of millions at which early luck matters little."""
    variance = luck_variance(model_of(scenario), solve(scenario), LARGE_POPULATION)
    millions = min(max(math.ceil(variance / MOST_LUCK), 1), _MOST_BY_DEFAULT)
    return max(scenario.population.agents, millions * LARGE_POPULATION)


def validate_agents(
    scenario: Scenario, seed: int, replicates: int, threads: int, progress: bool, truth: Scenario
) -> Validation:
    """Judge the agents of `scenario` against the equations of `truth`."""
    model, largest = model_of(scenario), scenario.population.agents
    if scenario.population.attachments:
        raise InputError("validation needs several sizes, and a network or a table of people has only one")
    if largest < MIN_AGENTS:
        raise InputError(
            f"population.agents = {largest:,}: validation needs at least {MIN_AGENTS:,}, and is meant for a "
            "million or more. Small populations truly differ from the equations; `abm run` shows how."
        )
    solution, expected = solve(truth), solve_equations(truth).outcomes
    sizes = [largest // divisor for divisor in _SIZE_DIVISORS]
    sizes = [size for size in sizes if size == largest or starts_with_a_case(model, size)]
    # The largest size has the replicates that `abm run` would give. Each other size has its own.
    jobs = [
        prepare_job(
            scenario.with_changes({"population.agents": size}),
            seed,
            range(order * replicates, (order + 1) * replicates),
            threads,
            progress,
        )
        for order, size in enumerate(reversed(sizes))
    ][::-1]

    runs, paths = [], []
    for job in jobs:
        errors = _Errors(job, solution)
        execute(job, errors.digest, errors.collect)
        gaps = errors.daily_gaps()
        runs.append(errors.replicate_table())
        paths.append(_worst_days(gaps).assign(luck_variance=errors.luck))
    tables = {
        "replicates": pd.concat(runs, ignore_index=True),
        "paths": pd.concat(paths, ignore_index=True),
        "gaps": gaps,
        "equations": pd.DataFrame([expected]),
    }
    return Validation(scenario, seed, tables)


def _paths(runs: Trajectory) -> Floats:
    """[run, day, group, path]: each state, then each channel's cumulative infections."""
    cumulative = np.pad(runs.infections.cumsum(axis=1), ((0, 0), (1, 0), (0, 0), (0, 0)))
    return np.concatenate([runs.shares, cumulative], axis=-1)


@dataclass(frozen=True)
class _Digest:
    batch: Batch
    error: Floats
    died_out: Array


class _Errors:
    """The gaps between one size's replicates and the equations."""

    def __init__(self, job: Job, solution: Trajectory) -> None:
        self.model: Model = job.setup.model
        self.agents, self.replicates = job.setup.census.agents, len(job.replicates)
        self.expected = _paths(solution)[0]
        self.unfinished = unfinished(solution)
        self.luck = luck_variance(self.model, solution, self.agents)
        self.sum, self.squares = np.zeros_like(self.expected), np.zeros_like(self.expected)
        self.log = OutcomeLog()
        self.rms: list[Floats] = []
        self.died_out: list[Array] = []

    def digest(self, batch: Batch) -> _Digest:
        no_case = batch.runs.shares[..., self.model.infected].sum(axis=(2, 3)) == 0
        return _Digest(batch, _paths(batch.runs) - self.expected, (no_case & self.unfinished).any(axis=1))

    def collect(self, digest: _Digest) -> None:
        squared = digest.error**2
        self.sum += digest.error.sum(axis=0)
        self.squares += squared.sum(axis=0)
        self.rms.append(np.sqrt(squared.mean(axis=(1, 2, 3))))
        self.died_out.append(digest.died_out)
        self.log.add(digest.batch)

    def replicate_table(self) -> pd.DataFrame:
        table = self.log.table()
        table.insert(0, "agents", self.agents)
        return table.assign(rms_error=np.concatenate(self.rms), died_out=np.concatenate(self.died_out))

    def daily_gaps(self) -> pd.DataFrame:
        n = self.replicates
        bias = self.sum / n
        se = np.sqrt(np.maximum(self.squares - n * bias**2, 0) / (n - 1) / n)
        # Bonferroni over every day of every path, which holds however the days are correlated.
        multiple = stats.t.isf(FALSE_ALARM_CHANCE / 2 / bias.size, n - 1)
        allowance = ALLOWANCE_AGENTS / self.agents + min(self.luck, MOST_LUCK) / 2 * self.expected.max(axis=0)
        names = [*self.model.states, *(f"infections_{channel}" for channel in self.model.channels)]
        index = pd.MultiIndex.from_product(
            [[self.agents], np.arange(len(bias)) * self.model.step_days, self.model.group_names, names],
            names=["agents", "day", "group", "path"],
        )
        columns = {"ode": self.expected, "bias": bias, "se": se, "tolerance": multiple * se + allowance}
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


def _worst_days(gaps: pd.DataFrame) -> pd.DataFrame:
    """For each path, the day on which it uses most of its tolerance."""
    gaps = gaps.assign(tolerance_used=gaps["bias"].abs() / gaps["tolerance"])
    return gaps.loc[gaps.groupby(["group", "path"], sort=False)["tolerance_used"].idxmax()]
