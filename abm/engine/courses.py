"""The course of an infection: which stages follow, and for how long."""

from typing import Any

import numpy as np

from abm.arrays import Array, Floats
from abm.engine.state import INITIAL, Stays, group_of
from abm.engine.tables import FIRST_STAGE, Tables
from abm.jit import inline, routine
from abm.keyed import Key, Purpose, exponential, key_for, uniform


@routine
def draw_courses(run: Key, tables: Tables, cases: Array, horizon: float, stays: Stays) -> None:
    """Fill `stays` with every stay that the cases, all of one day, begin before `horizon`."""
    stays.size[:] = 0
    for index in range(len(cases)):
        case = cases[index]
        stage = np.int64(case["detail"]) if case["kind"] == INITIAL else FIRST_STAGE
        if stage <= tables.last_stage:
            _enter(stays, group_of(tables.bounds, case["agent"]), stage, case["agent"], case["time"])

    for group in range(len(stays.size)):
        for stage in range(FIRST_STAGE, tables.last_stage + 1):
            size = stays.size[group, stage]
            if size == 0:
                continue
            agents, exits = stays.agent[group, stage, :size], stays.exit[group, stage]
            next_states = stays.next_state[group, stage]
            key = key_for(run, Purpose.DURATION, stage)
            _draw_exits(key, tables.mean_days[stage], agents, stays.entry[group, stage], exits)
            _draw_branches(
                key_for(run, Purpose.BRANCH, stage), tables.branches[group, stage], agents, next_states
            )
            if tables.branches[group, stage, tables.last_stage] > 0:
                for index in range(size):
                    if next_states[index] <= tables.last_stage and exits[index] < horizon:
                        _enter(stays, group, next_states[index], agents[index], exits[index])


@inline
def _enter(stays: Stays, group: int, stage: Any, agent: int, time: float) -> None:
    g, s = np.uint64(group), np.uint64(stage)
    index = np.uint64(stays.size[g, s])
    stays.agent[g, s, index] = agent
    stays.entry[g, s, index] = time
    stays.size[g, s] += 1


@inline
def _draw_exits(key: Key, mean_days: float, agents: Array, entries: Floats, exits: Floats) -> None:
    for index in range(len(agents)):
        exits[index] = entries[index] + mean_days * exponential(key, agents[index])


@inline
def _draw_branches(key: Key, cumulative: Floats, agents: Array, next_states: Array) -> None:
    """The next state is the number of cumulative chances that a uniform exceeds."""
    first = 0
    while cumulative[first] == 0:
        first += 1
    for index in range(len(agents)):
        next_states[index] = first
    for state in range(first, len(cumulative)):
        if cumulative[state] < 1:
            threshold = cumulative[state]
            for index in range(len(agents)):
                next_states[index] += uniform(key, agents[index]) > threshold
