"""Some people of the first replicate, laid out as a map: at home and at work, or else as a crowd."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.arrays import Array, Floats, Ints
from abm.engine.history import agent_table
from abm.engine.setup import Setup
from abm.engine.simulation import Simulation
from abm.errors import InputError
from abm.kernels.roster import APART
from abm.population.births import birth_days
from abm.population.structure import build_society
from abm.scenario.resolved import Resolved
from abm.solver.choice.response import with_choices

WIDTH, HEIGHT = 400, 372
SPACING = 8.0
"""Between people."""

_HOMES_TOP, _HOME_COLUMNS, _HOME_ROWS, _HOME_HEIGHT = 18, 14, 8, 29.0
_JOBS_TOP, _JOB_COLUMNS, _JOB_ROWS, _JOB_HEIGHT = 274, 7, 2, 49.0
_STAFF = (12, 30)
_CROWD = 1200
UNBORN = -1

Building = tuple[float, float, float, float]
"""Left, top, width and height."""


@dataclass(frozen=True, eq=False)
class Town:
    """A dot is a person in one place, so someone may have two."""

    buildings: list[Building]
    dots: Floats
    """[dot, x or y]"""
    states: Array
    """[step, dot]. The unborn, and those who died of other causes, are in none of the model's states."""
    isolated: Array
    """[step, dot]"""


def town_of(resolved: Resolved, seed: int) -> Town:
    setup = Setup(with_choices(resolved))
    buildings, dots, chosen = _streets(resolved, setup) or _crowd(setup.census.numbered)
    simulation = Simulation(setup, seed, 0, history=not setup.in_order)
    states = np.zeros((setup.steps + 1, len(chosen)), dtype=np.int8)
    isolated = np.zeros(states.shape, dtype=bool)
    roster = simulation.world.roster
    states[:] = roster.state[chosen] if setup.in_order else _states(agent_table(simulation))[chosen]
    for step in range(setup.steps if setup.personal or setup.in_order else 0):
        simulation.advance(1)
        roster = simulation.world.roster
        isolated[step : step + 2] = roster.status[chosen] & APART > 0
        if setup.in_order:
            states[step + 1] = roster.state[chosen]
    days = setup.model.step_days * np.arange(len(states))[:, None]
    if not setup.in_order:  # nobody is infected twice, so one row holds a person's whole history
        simulation.advance()
        people = agent_table(simulation).iloc[chosen]
        for stage, name in enumerate(("infection", *setup.model.stages[1:]), 1):
            states[people[f"{name}_day"].to_numpy() <= days] = stage
        states = np.where(people["end_day"].to_numpy() <= days, _states(people), states)
    if setup.model.vital:
        states[birth_days(setup.census, setup.model.vital)[chosen] > days] = UNBORN
    return Town(buildings, dots, states, isolated & (states >= 0) & (states <= setup.model.recovered))


def _states(people: pd.DataFrame) -> Array:
    return np.asarray(people["state"].cat.codes)


def _crowd(agents: int) -> tuple[list[Building], Floats, Ints]:
    # Shuffled, since agents are numbered by age and the unborn would leave one side empty.
    chosen = np.random.default_rng(0).choice(agents, min(agents, _CROWD), replace=False)
    room = HEIGHT - _HOMES_TOP
    return [], _huddle(len(chosen), room, 3 * SPACING) + np.array([WIDTH / 2, _HOMES_TOP + room / 2]), chosen


def _streets(resolved: Resolved, setup: Setup) -> tuple[list[Building], Floats, Ints] | None:
    """None where people can have no homes."""
    if setup.model.vital or resolved.population.mixing == "network":
        return None
    # Where nobody's contacts are local, homes and jobs change nothing, and are built just for the map.
    settled = resolved.population.model_copy(update={"mixing": "structured"})
    try:
        built = build_society(setup.model, settled, setup.census, setup.plan.origin, setup.steps).structure
    except InputError:  # such as a school's pupils, with no adults
        return None
    homes = np.flatnonzero(np.diff(built.household_offsets))[: _HOME_COLUMNS * _HOME_ROWS]
    sizes = np.diff(built.workplace_offsets)
    jobs = np.flatnonzero((_STAFF[0] <= sizes) & (sizes <= _STAFF[1]))
    jobs = jobs[:: max(len(jobs) // (_JOB_COLUMNS * _JOB_ROWS), 1)][: _JOB_COLUMNS * _JOB_ROWS]

    buildings, dots, agents = [], [], []
    for places, offsets, members, top, columns, height in (
        (homes, built.household_offsets, built.residents, _HOMES_TOP, _HOME_COLUMNS, _HOME_HEIGHT),
        (jobs, built.workplace_offsets, built.workers, _JOBS_TOP, _JOB_COLUMNS, _JOB_HEIGHT),
    ):
        for index, place in enumerate(places):
            width, (row, column) = WIDTH / columns, divmod(index, columns)
            buildings.append((column * width + 1, top + row * height + 1, width - 2, height - 2))
            agents.append(members[offsets[place] : offsets[place + 1]])
            middle = np.array([(column + 0.5) * width, top + (row + 0.5) * height])
            dots.append(_huddle(len(agents[-1]), min(width, height), SPACING) + middle)
    return buildings, np.concatenate(dots), np.concatenate(agents)


def _huddle(count: int, room: float, spacing: float) -> Floats:
    columns = math.ceil(math.sqrt(count))
    places = np.column_stack(np.divmod(np.arange(count), columns)[::-1])
    return np.asarray(min(spacing, room / columns) * (places - places.max(axis=0) / 2))
