"""The true course of what is observed, from equations or from agents, in shares by [step, curve].

A flow is its running total. Entries to a stage are the exception: the equations give their rate.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.arrays import Floats
from abm.engine.history import episode_table
from abm.engine.records import trajectory
from abm.engine.simulation import Simulation
from abm.models.geography import DIAGNOSED_SO_FAR, INFECTED_SO_FAR
from abm.models.levers import DURING
from abm.policies.plan import Plan
from abm.results.observables import DEATHS, DIAGNOSES, INFECTIONS, Observable, is_entry
from abm.results.synthetic import entries_in
from abm.solver.integrate import System

_FEW = 1e-9
"""Too few people to crowd a ward."""
_ROWS_AT_ONCE = 500


class _Record(NamedTuple):
    """Each is by [row, group or region, ...]."""

    shares: Floats
    infections: Floats
    counted: Mapping[str, Floats]
    regions: Floats


def _curve(plan: Plan, record: _Record, wanted: Observable) -> Floats:
    """It is linear in the record."""
    model, by_region = plan.model, wanted.region is not None and record.regions.size
    shares = record.regions[..., : len(model.states)] if by_region else record.shares
    series = {"infected": shares[..., model.infected].sum(axis=-1), DEATHS: shares[..., -1]}
    series["ever_infected"] = shares[..., 1:].sum(axis=-1)
    series |= {state: shares[..., index] for index, state in enumerate(model.states)}
    if by_region:
        series[INFECTIONS], series[DIAGNOSES] = (
            record.regions[..., at] for at in (INFECTED_SO_FAR, DIAGNOSED_SO_FAR)
        )
        return np.asarray(sum(series[term][:, wanted.region] for term in wanted.terms))
    series |= record.counted
    series[INFECTIONS] = record.infections.sum(axis=-1) + series.get("new_imported", 0)
    series |= {f"{INFECTIONS}_{name}": record.infections[..., at] for at, name in enumerate(model.channels)}
    groups = slice(None) if wanted.groups is None else list(wanted.groups)
    part = 1.0 if wanted.region is None else wanted.people(model)  # the regions are all alike
    return np.asarray(part * sum(series[term][:, groups].sum(axis=1) for term in wanted.terms))


def of_agents(simulation: Simulation, wanted: Sequence[Observable]) -> Floats:
    """It needs a history if any is an entry."""
    plan, runs = simulation.setup.plan, trajectory(simulation.setup, [simulation.record()])
    counted = {f"new_{name}": values[0] for name, values in runs.totals.items()}
    counted |= {name: values[0] for name, values in runs.stocks.items()}
    infections = np.pad(runs.infections[0].cumsum(axis=0), [(1, 0), (0, 0), (0, 0)])
    record = _Record(runs.shares[0], infections, counted, runs.regions[0])

    def curve(each: Observable) -> Floats:
        if not is_entry(plan.model, each):
            return _curve(plan, record, each)
        entries = entries_in(episode_table(simulation), plan.model, plan.steps, each)
        return np.append(0, entries[:-1].cumsum() / simulation.setup.census.agents)

    return np.column_stack(list(map(curve, wanted)))


def of_vectors(system: System, wanted: Sequence[Observable], times: Floats, values: Floats) -> Floats:
    plan, equations = system.plan, system.equations

    def record(vectors: Floats) -> _Record:
        reading = equations.read(times, vectors, vectors)
        counted = {f"new_{name}": reading.counters[..., at] for name, at in plan.counters.totals.items()}
        counted |= {name: reading.counters[..., at] for name, at in plan.counters.stocks.items()}
        return _Record(reading.shares, reading.infections, counted, reading.regions)

    def inflow(each: Observable) -> Floats:
        """With nobody in the stage, its change is those who enter."""
        stage = each.terms[0].removeprefix("new_")
        others = equations.with_flows(1.0 * (equations.states != plan.model.states.index(stage)))
        change = equations.compiled.of_each(values * others, system.given(times + plan.times[0, DURING]))
        return _curve(plan, record(change), Observable((stage,), groups=each.groups))

    now = record(values)
    return np.column_stack(
        [inflow(each) if is_entry(plan.model, each) else _curve(plan, now, each) for each in wanted]
    )


def of_equations(system: System, wanted: Sequence[Observable]) -> Floats:
    """It refuses a path that has no meaning."""
    with np.errstate(all="ignore"):
        rows = list(system.rows())
        if system.model.has_limits:
            system.model.check(system.trajectory_of(rows))
    return of_vectors(system, wanted, system.plan.times[:, 0], np.array(rows)[:, 0].clip(min=0))


def probe(system: System, wanted: Sequence[Observable]) -> Floats:
    """[curve, value]: what each value of the equations' vector adds, with people of their ages on day 0."""
    units, parts = _FEW * sparse.eye_array(len(system.initial), format="csr"), []
    for first in range(0, len(system.initial), _ROWS_AT_ONCE):
        some = units[first : first + _ROWS_AT_ONCE].toarray()
        parts.append(of_vectors(system, wanted, np.zeros(len(some)), some) / _FEW)
    return np.concatenate(parts).T


def by_day(plan: Plan, wanted: Observable, as_rate: bool) -> sparse.csr_array:
    """[day, step]: from its curve to each day's level, or to what happens within each day."""
    steps, length = plan.steps, plan.model.step_days
    days = np.arange(steps * length + 1)
    step = (days // length).clip(max=steps - 1)
    if not wanted.is_flow:
        weights = {0: 1 - (days / length - step), 1: days / length - step}
    elif not as_rate:
        weights = {0: np.array(-1 / length), 1: np.array(1 / length)}
    elif plan.model.weekly:
        weights = {0: np.array(1 / length)}
    else:  # the integral of the cubic through four days' rates; or at the ends, of the line through two
        bend = ((step > 0) & (step < steps - 1)) / 24
        weights = {-1: -bend, 0: 0.5 + bend, 1: 0.5 + bend, 2: -bend}
    within = (days < days[-1]) | (not wanted.is_flow)
    entries = np.concatenate([each * within for each in weights.values()])
    columns = np.concatenate([(step + offset).clip(0, steps) for offset in weights])
    return sparse.csr_array((entries, (np.tile(days, len(weights)), columns)), shape=(len(days), steps + 1))
