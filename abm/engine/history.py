"""Read each person's history out of a simulation."""

from typing import Any

import numpy as np
import pandas as pd

from abm.arrays import Array, Floats
from abm.engine.courses import draw_courses, first_state
from abm.engine.roster import CONFIRMED
from abm.engine.simulation import Simulation
from abm.engine.state import BATCH, INITIAL, People, Stays, has_bit
from abm.engine.tables import FIRST_STAGE, SUSCEPTIBLE, Tables, place_of
from abm.jit import inline, kernel
from abm.keyed import Key
from abm.population.structure import NOWHERE

TABLE_BYTES_AN_AGENT = 180
"""Peak memory of building the table, the simulation included."""


@kernel
def _trace_courses(
    run: Key, tables: Tables, people: People, steps: int, stays: Stays, state: Array, entered: Floats
) -> None:
    """Draw the courses again. Fills `state[agent]` and `entered[stage, agent]`, whose first row is for the
    infection and whose last is for its end."""
    for step in range(steps):
        end = people.first_case[step + 1]
        for first in range(people.first_case[step], end, BATCH):
            batch = people.cases[first : min(first + BATCH, end)]
            for index in range(len(batch)):
                case = batch[index]
                agent = case["agent"]
                state[agent] = first_state(run, tables, case, place_of(tables.groups, agent))
                if case["kind"] != INITIAL:
                    entered[SUSCEPTIBLE, agent] = entered[state[agent], agent] = step + np.float64(
                        case["time"]
                    )
            draw_courses(run, tables, batch, float(steps - step), stays)
            _follow_stays(tables, people, step, steps, stays, state, entered)


@inline
def _follow_stays(
    tables: Tables, people: People, step: int, steps: int, stays: Stays, state: Array, entered: Floats
) -> None:
    ended = tables.last_stage + 1
    for group in range(len(stays.size)):
        for stage in range(FIRST_STAGE, ended):
            for index in range(stays.size[group, stage]):
                agent, leaves = stays.agent[group, stage, index], stays.exit[group, stage, index]
                if leaves <= steps - step:
                    following = int(stays.next_state[group, stage, index])
                    entered[min(following, ended), agent] = step + leaves
                    state[agent] = following + int(following == ended and has_bit(people.dead, agent) > 0)


def agent_table(simulation: Simulation) -> pd.DataFrame:
    """One row a person, as of the current step of a simulation that keeps its history."""
    setup, people, tables = simulation.setup, simulation.people, simulation.tables
    model, agents = setup.model, setup.census.agents
    state = np.zeros(agents, dtype=np.int8)
    entered = np.full((tables.last_stage + 2, agents), np.nan)
    _trace_courses(simulation.run, tables, people, simulation.step, simulation.stays, state, entered)
    if not simulation.step:
        first = people.cases[: simulation.lanes.progress["cases"][0]]
        state[first["agent"]] = first["detail"]
    entered *= model.step_days

    cases = people.cases[: people.first_case[simulation.step]]
    cases = cases[cases["kind"] != INITIAL]
    channel, source = np.full(agents, -1, dtype=np.int8), np.zeros(agents, dtype=np.int64)
    channel[cases["agent"]] = tables.streams["channel"][cases["kind"]]
    source[cases["agent"]] = cases["source"]

    isolated = vaccinated = np.full(agents, np.nan)
    if simulation.supervisor:
        isolated, vaccinated = (
            simulation.supervisor.registry.last_isolated,
            simulation.supervisor.registry.vaccinated_on,
        )
        confirmed = (simulation.roster.status & CONFIRMED > 0) & (
            isolated < simulation.step * model.step_days
        )
        for stage, shown in model.confirmed_as.items():
            state[confirmed & (state == model.states.index(stage))] = model.states.index(shown)

    group = np.repeat(np.arange(len(model.groups), dtype=np.int8), np.diff(tables.groups.bounds))
    sectors = pd.Categorical([each.sector for each in model.groups])
    later_stages = {f"{stage}_day": entered[index] for index, stage in enumerate(model.stages[1:], 2)}
    columns: dict[str, Any] = {
        "agent": np.arange(agents),
        "age": setup.census.ages(),
        "sector": sectors[group],
        "group": _labelled(group, model.group_names),
        "state": _labelled(state, model.states),
        "infection_day": entered[SUSCEPTIBLE],
        "channel": _labelled(channel, model.channels),
        "infected_by": pd.arrays.IntegerArray(source, mask=channel < 0),
        **later_stages,
        "end_day": entered[-1],
        "isolation_day": isolated,
        "vaccination_day": vaccinated.copy(),
    }
    society = setup.society
    if society.labels is not None:
        columns["id"] = society.labels.copy()
    if len(homes := society.structure.household_of):
        jobs = society.structure.workplace_of
        columns["household"] = homes.astype(np.int64)
        columns["workplace"] = pd.arrays.IntegerArray(jobs.astype(np.int64), mask=jobs == NOWHERE)
    return pd.DataFrame(columns, copy=False)


def _labelled(codes: Array, names: tuple[str, ...]) -> Any:
    return pd.Categorical.from_codes(codes, pd.Index(names))
