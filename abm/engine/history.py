"""Read each person's history out of a simulation."""

from typing import Any

import numpy as np
import pandas as pd

from abm.arrays import Array, Floats
from abm.engine.courses import draw_courses
from abm.engine.simulation import Simulation
from abm.engine.state import BATCH, INITIAL, People, Stays, has_bit
from abm.engine.tables import FIRST_STAGE, Tables
from abm.jit import kernel
from abm.keyed import Key
from abm.population.ages import draw_ages

TABLE_BYTES_AN_AGENT = 160
"""Peak memory of building the table, the simulation included."""


@kernel
def _trace_courses(
    run: Key, tables: Tables, people: People, days: int, stays: Stays, state: Array, entered: Floats
) -> None:
    """Draw the courses again. Fills `state[agent]`, and `entered[stage, agent]` with one more row for
    the end of the infection."""
    ended = tables.last_stage + 1
    for day in range(days):
        for first in range(people.first_case[day], people.first_case[day + 1], BATCH):
            batch = people.cases[first : min(first + BATCH, people.first_case[day + 1])]
            for index in range(len(batch)):
                case = batch[index]
                state[case["agent"]] = case["detail"] if case["kind"] == INITIAL else FIRST_STAGE
                if case["kind"] != INITIAL:
                    entered[FIRST_STAGE, case["agent"]] = day + np.float64(case["time"])
            draw_courses(run, tables, batch, float(days - day), stays)
            for group in range(len(stays.size)):
                for stage in range(FIRST_STAGE, ended):
                    for index in range(stays.size[group, stage]):
                        agent, leaves = stays.agent[group, stage, index], stays.exit[group, stage, index]
                        if leaves < days - day:
                            following = int(stays.next_state[group, stage, index])
                            entered[min(following, ended), agent] = day + leaves
                            state[agent] = (
                                tables.dead
                                if has_bit(people.dead, agent) and following >= ended
                                else following
                            )


def agent_table(simulation: Simulation) -> pd.DataFrame:
    """One row a person, as of the current day of a simulation that keeps its history."""
    setup, people = simulation.setup, simulation.people
    model, tables, agents = setup.model, setup.tables, setup.census.agents
    state = np.zeros(agents, dtype=np.int8)
    entered = np.full((tables.last_stage + 2, agents), np.nan)
    _trace_courses(simulation.run, tables, people, simulation.day, simulation.stays, state, entered)

    cases = people.cases[: people.first_case[simulation.day]]
    cases = cases[cases["kind"] != INITIAL]
    channel, source = np.full(agents, -1, dtype=np.int8), np.zeros(agents, dtype=np.int64)
    channel[cases["agent"]] = tables.streams["channel"][cases["kind"]]
    source[cases["agent"]] = cases["source"]

    group = np.repeat(np.arange(len(model.groups), dtype=np.int8), np.diff(tables.bounds))
    sectors = pd.Categorical([each.sector for each in model.groups])
    later_stages = {f"{stage}_day": entered[index] for index, stage in enumerate(model.stages[1:], 2)}
    columns = {
        "agent": np.arange(agents),
        "age": draw_ages(simulation.run, model.groups, tables.bounds),
        "sector": sectors[group],
        "group": _labelled(group, model.group_names),
        "state": _labelled(state, model.states),
        "infection_day": entered[FIRST_STAGE],
        "channel": _labelled(channel, model.channels),
        "infected_by": pd.arrays.IntegerArray(source, mask=channel < 0),
        **later_stages,
        "end_day": entered[-1],
    }
    return pd.DataFrame(columns, copy=False)


def _labelled(codes: Array, names: tuple[str, ...]) -> Any:
    return pd.Categorical.from_codes(codes, pd.Index(names))
