"""Run a scenario's replicates and summarise them."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from abm.arrays import Array, Floats
from abm.engine.history import TABLE_BYTES_AN_AGENT, agent_table, episode_table
from abm.engine.records import own_series, trajectory
from abm.engine.reproduction_number import series_of
from abm.engine.setup import Setup
from abm.engine.simulation import Simulation
from abm.errors import InputError, suggestion
from abm.kernels.tables import SUSCEPTIBLE
from abm.memory import require_memory
from abm.montecarlo import recorded
from abm.montecarlo.beside_agents import structure_tables
from abm.montecarlo.equations import beside_agents, equation_outcomes
from abm.montecarlo.findings import findings, found
from abm.montecarlo.jobs import SUM, Batch, Draws, Job, Piece, drawn, joined, part, under
from abm.montecarlo.networks import network_of
from abm.montecarlo.runner import Runner
from abm.policies.own import OwnRule, in_python
from abm.reports.result import Result
from abm.results import caveats, corrections
from abm.results.counting import running_totals
from abm.results.evidence import Evidence, Fragility
from abm.results.ledger import ledger_tables, summed_entries
from abm.results.result import rows_of_agents
from abm.results.spells import Histories
from abm.results.tables import EARLY_SHARE, QUANTILES, bands_table, daily_table, margin, regions_table
from abm.scenario.resolved import Resolved
from abm.scenario.schema import Scenario
from abm.solver.choice.response import with_choices

BAND_REPLICATES = 256
"""Bands come from this many replicates at most, which bounds memory. Means and outcomes use all."""
LEAST_FOR_PRECISION = 30
"""With fewer, a lucky estimate of the variance would often stop a run too soon."""
ROW = "row/"

_TOTAL, _SAMPLE, _ACTED = f"{SUM}series/", "sample/", f"{SUM}acted"
_REGIONS, _TRIGGERED, _LEDGER = f"{SUM}regions", f"{SUM}triggered", f"{SUM}ledger/"
_COUNTED = ("deaths", "ever_infected", "peak_infected", "tests", "isolation_days", "vaccinated")
_BYTES_A_SAMPLED_GROUP_DAY = 250
_BYTES_A_REPLICATE = 400


def outcome_rows(batch: Batch) -> Piece:
    """Each replicate's outcomes and events."""
    model, shares = batch.model, batch.runs.shares
    ended = shares[:, -1, :, model.infected].sum(axis=(1, 2)) == 0
    events = {"early_extinction": ended & (batch.runs.infections.sum(axis=(1, 2, 3)) < EARLY_SHARE)}
    if model.can_be_endemic:
        events["extinction"] = ended
    if model.beds is not None:
        events["over_capacity"] = model.over_capacity(batch.runs)
    columns = {
        "replicate": np.array(batch.replicates),
        **batch.outcomes,
        **events,
        "capped_exits": np.array([record.capped_exits for record in batch.records]),
    }
    # Copies, since a view would keep the batch's daily arrays alive.
    return {ROW + name: values.copy() for name, values in columns.items()}


def _with_series(sampled_until: int, batch: Batch) -> Piece:
    series, r = series_of(batch.setup, batch.runs, own := own_series(batch.records))
    piece = outcome_rows(batch) | findings(batch, r) | recorded.count_given(own)
    piece[_ACTED] = batch.acted
    piece |= under(_LEDGER, summed_entries(batch.model, batch.runs))
    if batch.model.geography:
        piece |= {_REGIONS: batch.runs.regions.sum(axis=0), _TRIGGERED: batch.runs.triggered.sum(axis=0)}
    sampled = max(sampled_until - batch.replicates.start, 0)
    for name, values in series.items():
        piece[_TOTAL + name] = values.sum(axis=0)
        if sampled:
            piece[_SAMPLE + name] = values[:sampled].astype(np.float32)
    return piece


def run_ensemble(
    scenario: Scenario,
    seed: int,
    runner: Runner,
    first: int,
    count: int,
    precision: Any = None,
    draws: Draws = (),
) -> Result:
    """`precision` is [outcome, half-width, whether relative]; `count` is then the most replicates."""
    job = Job(scenario, seed, draws=draws)
    resolved = job.resolved
    sampled = min(count, BAND_REPLICATES) * job.setup.steps * (len(job.setup.model.groups) + 1)
    for each in map(job.with_draw, range(first, first + min(count, len(draws)))) if draws else [job]:
        runner.admit(each, count, sampled * _BYTES_A_SAMPLED_GROUP_DAY + count * _BYTES_A_REPLICATE)
    if precision:
        _check_outcome(precision[0], job)

    tasks = job.tasks("run", range(first, first + count), partial(_with_series, first + BAND_REPLICATES))
    with closing(runner.results(tasks, f"{scenario.population.agents:,} agents", count)) as pieces:
        whole = joined(_until_precise(pieces, *precision) if precision else pieces)

    replicates = pd.DataFrame(part(whole, ROW))
    means = {name: total / len(replicates) for name, total in part(whole, _TOTAL).items()}
    tables = {
        "replicates": replicates,
        "daily": daily_table(resolved.plan, recorded.where_complete(means, whole, len(replicates))),
    }
    tables |= ledger_tables(resolved.model, part(whole, _LEDGER), len(replicates))
    if _REGIONS in whole:
        tables["regions"] = regions_table(
            resolved.plan, *(whole[name] / len(replicates) for name in (_REGIONS, _TRIGGERED))
        )
    if scenario.population.rescale:
        replicates["rate_factor"] = job.setup.rate_factor
    if draws:
        tables["draws"] = pd.DataFrame(draws)
    if precision:
        outcome, values = precision[0], replicates[precision[0]].to_numpy()
        wanted = precision[1] * (abs(values.mean()) if precision[2] else 1)
        tables["precision"] = pd.DataFrame(
            [{"outcome": outcome, "wanted": wanted, "reached": margin(values)}]
        )
    if len(replicates) > 1:
        sample = part(whole, _SAMPLE)
        # Unlike their means, the quantiles of running totals do not follow from those of the days.
        paths = chain(sample.items(), running_totals(sample, resolved.model, recorded.names(whole)))
        quantiles = {name: _quantiles(each) for name, each in paths}
        quantiles = recorded.where_complete(quantiles, whole, len(replicates), (len(QUANTILES),))
        tables["bands"] = bands_table(resolved.plan, quantiles)
    if names := recorded.names(whole):
        tables["own_series"] = pd.DataFrame({"name": names})
    warnings = caveats.of_scenario(resolved, found(Evidence, whole)) + recorded.warnings(
        whole, len(replicates)
    )
    warnings += caveats.of_ensemble(replicates, found(Fragility, whole))
    tables["notices"] = caveats.notices([resolved], warnings)
    if onlookers := _onlookers(resolved, whole[_ACTED]):
        tables["onlookers"] = pd.DataFrame({"rule": onlookers})
    followed = resolved.without(onlookers)
    ode = None if followed.plan.not_beside_agents() else partial(beside_agents, followed)
    replay = Replay(resolved, seed, tables, {})
    return Result(resolved, seed, tables, network_of, ode, replay, partial(structure_tables, followed))


def _onlookers(resolved: Resolved, acted: Array) -> list[int]:
    """The rules in Python that never acted. Without them, the runs would be the same."""
    found = [i for i, rule in enumerate(resolved.plan.rules) if isinstance(rule, OwnRule) and not acted[i]]
    if found and not (rest := resolved.without(found)).plan.without_equations():
        try:
            equation_outcomes(rest)
        except InputError:  # the equations leave the range where they have meaning, which agents may
            return []
    return found


def _quantiles(paths: Array) -> Floats:
    """As np.quantile over the first axis, but by a vectorised sort: threads would wait on it."""
    ranked, place = np.sort(paths, axis=0), np.array(QUANTILES) * (len(paths) - 1)
    below, above = ranked[np.floor(place).astype(int)], ranked[np.ceil(place).astype(int)]
    return np.where(np.isnan(ranked[-1]), np.nan, below + (place % 1)[:, None, None] * (above - below))


def _check_outcome(outcome: str, job: Job) -> None:
    if outcome not in (names := job.outcome_names()):
        raise InputError(f"precision: there is no outcome {outcome!r}. {suggestion(outcome, names)}")


def _until_precise(pieces: Iterator[Piece], outcome: str, width: float, relative: bool) -> Iterator[Piece]:
    """Pieces are judged in order, so where a run stops does not depend on the workers."""
    values = np.zeros(0)
    for piece in pieces:
        yield piece
        values = np.append(values, piece[ROW + outcome])
        if len(values) >= LEAST_FOR_PRECISION and not margin(values) > width * (
            abs(values.mean()) if relative else 1
        ):
            return


@dataclass(frozen=True)
class Replay:
    """A replicate is a function of scenario, seed and number, so its people and its path need not be kept."""

    resolved: Resolved
    seed: int
    tables: dict[str, pd.DataFrame]
    versions: Mapping[str, str]
    """Those that saved the result."""

    def episodes(self, replicate: int) -> pd.DataFrame:
        return self._finished(self._begun(replicate), replicate)

    def histories(self, replicate: int) -> Histories:
        simulation = self._begun(replicate)
        at_first, episodes = agent_table(simulation)["state"], self._finished(simulation, replicate)
        if not simulation.sequencer:
            return Histories(at_first, episodes, (np.zeros(0, dtype=np.int64), np.zeros(0)))
        log = simulation.sequencer.log
        log = log[log["state"] == SUSCEPTIBLE]
        return Histories(at_first, episodes, (log["agent"].astype(np.int64), log["time"]))

    def result(self, replicate: int) -> Result:
        runner = Runner(1, progress=False)
        result = run_ensemble(self.resolved.scenario, self.seed, runner, replicate, 1, draws=self._draws)
        self._check(result.outcomes, replicate)
        return result

    @property
    def _draws(self) -> Draws:
        return self.tables["draws"].to_dict("records") if "draws" in self.tables else ()

    def _stored(self, replicate: int) -> "pd.Series[Any]":
        replicates = self.tables["replicates"]
        return replicates[replicates["replicate"] == replicate].iloc[0]

    def _resolved(self, replicate: int) -> Resolved:
        draws = self._draws
        return Resolved(drawn(self.resolved.scenario, draws, replicate)) if draws else self.resolved

    def _begun(self, replicate: int) -> Simulation:
        resolved, stored = self._resolved(replicate), self._stored(replicate)
        require_memory(
            rows_of_agents(resolved, stored) * TABLE_BYTES_AN_AGENT,
            f"a table of {resolved.population.agents:,} agents",
            "Run fewer agents.",
        )
        setup = Setup(with_choices(resolved), stored.get("rate_factor", 1.0))
        return Simulation(setup, self.seed, replicate, history=True)

    def _finished(self, simulation: Simulation, replicate: int) -> pd.DataFrame:
        setup = simulation.setup
        while simulation.step < setup.steps:
            simulation.advance(1)  # so that Ctrl-C is heard
        outcomes = setup.model.outcomes(trajectory(setup, [simulation.record()]), None)
        self._check({name: values[0] for name, values in outcomes.items()}, replicate)
        return episode_table(simulation)

    def _check(self, outcomes: Mapping[str, float], replicate: int) -> None:
        stored = self._stored(replicate)
        if all(np.isclose(outcomes[name], stored[name], 1e-9, 1e-12) for name in _COUNTED if name in stored):
            return
        resolved, versions = self._resolved(replicate), self.versions
        causes = [each for each in corrections.since(versions, resolved) if each.changes == "agents"]
        why = f"{corrections.described(versions, causes)} That has been corrected. " if causes else ""
        advice = (
            "Run the scenario anew, or read these agents with the version of safer-abm that made the result."
        )
        if in_python(resolved.plan.rules):
            advice = "A rule must take its randomness from the day's verbs, and keep its state in self."
        raise InputError(f"replicate {replicate} does not run again to its stored outcomes. {why}{advice}")
