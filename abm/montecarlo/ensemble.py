"""Run a scenario's replicates and summarise them."""

import math
from functools import partial

import numpy as np
import pandas as pd

from abm.arrays import Array, Floats
from abm.engine.history import TABLE_BYTES_AN_AGENT, agent_table
from abm.engine.setup import Setup
from abm.engine.simulation import Simulation
from abm.errors import InputError
from abm.montecarlo.executor import Batch, Job, execute
from abm.montecarlo.rescaling import setup_for
from abm.montecarlo.resources import plan_threads, require_memory, require_room_to_build
from abm.results.equations import solve_equations
from abm.results.result import Result
from abm.results.tables import QUANTILES, bands_table, daily_table
from abm.scenario.schema import Scenario, baseline_of
from abm.solver.integrate import solve, solve_without_policy

BAND_REPLICATES = 256
"""Bands come from this many replicates at most, which bounds memory. Means and outcomes use all."""

_BYTES_A_SAMPLED_GROUP_DAY = 100
_BYTES_A_REPLICATE = 400


def prepare_job(scenario: Scenario, seed: int, replicates: range, threads: int, progress: bool) -> Job:
    """Make every check that can refuse a scenario."""
    require_room_to_build(scenario)
    setup = setup_for(scenario)
    model, no_policy = setup.model, None
    if model.has_limits and not setup.plan.without_equations():
        solve(scenario)
    sampled = min(len(replicates), BAND_REPLICATES) * setup.steps * (len(model.groups) + 1)
    summary_bytes = sampled * _BYTES_A_SAMPLED_GROUP_DAY + len(replicates) * _BYTES_A_REPLICATE
    threads = plan_threads(scenario, setup, min(threads, len(replicates)), summary_bytes)
    if model.reports_gains and scenario.policy:
        no_policy = Setup(baseline_of(scenario), setup.rate_factor)
        if not no_policy.plan.without_equations():
            solve_without_policy(scenario)
    elif model.reports_gains:
        no_policy = setup
    return Job(setup, seed, replicates, threads, progress, no_policy)


class OutcomeLog:
    """Each replicate's outcomes, as they arrive."""

    def __init__(self) -> None:
        self._parts: dict[str, list[Array]] = {}

    def add(self, batch: Batch) -> None:
        columns = {
            "replicate": np.array(batch.replicates),
            **batch.outcomes,
            "capped_exits": batch.capped_exits,
        }
        for name, values in columns.items():
            # A copy, since a view would keep the batch's daily arrays alive.
            self._parts.setdefault(name, []).append(values.copy())

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({name: np.concatenate(parts) for name, parts in self._parts.items()})


class _Summary:
    def __init__(self, job: Job) -> None:
        self.model = job.setup.model
        self.sample_size = min(len(job.replicates), BAND_REPLICATES)
        self.count = 0
        self.log = OutcomeLog()
        self.sums: dict[str, Floats] = {}
        self.sample: dict[str, Array] = {}

    def digest(self, batch: Batch) -> tuple[Batch, dict[str, Floats]]:
        return batch, self.model.series(batch.runs)

    def collect(self, digest: tuple[Batch, dict[str, Floats]]) -> None:
        batch, series = digest
        self.log.add(batch)
        for name, values in series.items():
            if name not in self.sums:
                self.sums[name] = np.zeros(values.shape[1:])
                self.sample[name] = np.empty((self.sample_size, *values.shape[1:]), dtype=np.float32)
            self.sums[name] += values.sum(axis=0)
            room = self.sample[name][self.count : self.count + len(values)]
            room[:] = values[: len(room)]
        self.count += len(batch.replicates)


def run_ensemble(scenario: Scenario, seed: int, replicates: range, threads: int, progress: bool) -> Result:
    job = prepare_job(scenario, seed, replicates, threads, progress)
    summary = _Summary(job)
    execute(job, summary.digest, summary.collect)

    tables = {
        "replicates": summary.log.table(),
        "daily": daily_table(scenario, {name: total / summary.count for name, total in summary.sums.items()}),
    }
    if scenario.population.rescale:
        tables["replicates"]["rate_factor"] = job.setup.rate_factor
    if len(replicates) > 1:
        quantiles = {name: np.quantile(paths, QUANTILES, axis=0) for name, paths in summary.sample.items()}
        tables["bands"] = bands_table(scenario, quantiles)
    replay = partial(replay_agents, scenario, seed, tables["replicates"])
    ode = None if job.setup.plan.without_equations() else partial(solve_equations, scenario)
    return Result(scenario, seed, tables, ode=ode, agents=replay)


def replay_agents(scenario: Scenario, seed: int, replicates: pd.DataFrame, replicate: int) -> pd.DataFrame:
    """A replicate is a function of scenario, seed and number, so its people need not be kept."""
    agents = scenario.population.agents
    require_memory(agents * TABLE_BYTES_AN_AGENT, f"a table of {agents:,} agents", "Run fewer agents.")
    recorded = replicates[replicates["replicate"] == replicate].iloc[0]
    simulation = Simulation(Setup(scenario, recorded.get("rate_factor", 1.0)), seed, replicate, history=True)
    while simulation.step < simulation.setup.steps:
        simulation.advance(1)  # so that Ctrl-C is heard
    table = agent_table(simulation)

    found = {"ever_infected": table["state"] != "susceptible", "deaths": table["state"] == "dead"}
    if simulation.setup.model.outcomes_are_counts and any(
        not math.isclose(found[name].mean(), recorded[name], abs_tol=1e-12) for name in found
    ):
        raise InputError(
            f"replicate {replicate} does not run again to its stored outcomes. "
            "Read its agents with the version of safer-abm that made the result."
        )
    return table
