"""A model's disease and a census, compiled to the arrays that the kernels read."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from abm.arrays import Array, Floats, Ints
from abm.models.base import Model
from abm.models.disease import Disease, per_group
from abm.population.census import Census

SUSCEPTIBLE, FIRST_STAGE = 0, 1

STREAM = np.dtype(
    [
        ("group", np.int64),
        ("stage", np.int64),
        ("channel", np.int64),
        ("label", np.int64),  # keys the stream's draws, and stays the same when other streams come or go
        ("mean_gap", np.float64),  # days between contacts
        ("first_target", np.int64),
        ("targets", np.int64),
    ]
)
"""The would-be contacts that someone of one group makes in one stage and channel with a range of agents."""


class Tables(NamedTuple):
    """Stages are numbered as the model's states, so the infected ones are 1 to `last_stage`."""

    bounds: Ints
    last_stage: int
    dead: int
    mean_days: Floats
    """[stage]"""
    branches: Floats
    """[group, stage, state]: the chance that the next state is this one or an earlier one."""
    death_chance: Floats
    """[group, stage], negative where the stage cannot end in death."""
    streams: Array
    constants: Floats


def compile_tables(model: Model, disease: Disease, census: Census) -> Tables:
    groups, states = census.counts.shape
    mean_days = np.zeros(states)
    chances = np.zeros((groups, states, states))
    death_chance = np.full((groups, states), -1.0)
    for stage in disease.stages:
        index = model.states.index(stage.name)
        mean_days[index] = stage.mean_days
        for state, chance in stage.leads_to.items():
            chances[:, index, model.states.index(state)] = per_group(chance, groups)
        if stage.death_chance is not None:
            death_chance[:, index] = per_group(stage.death_chance, groups)
    branches = chances.cumsum(axis=2)
    branches[branches == branches[..., -1:]] = 1.0  # no rounding error may lead past the last branch
    return Tables(
        bounds=census.bounds,
        last_stage=len(model.stages),
        dead=model.states.index("dead") if "dead" in model.states else -1,
        mean_days=mean_days,
        branches=branches,
        death_chance=death_chance,
        streams=_streams(model, disease, census),
        constants=np.ascontiguousarray(disease.constants, dtype=np.float64),
    )


def _streams(model: Model, disease: Disease, census: Census) -> Array:
    names, bounds, rows = model.group_names, census.bounds, []
    for route in disease.transmissions:
        stage, channel = model.states.index(route.stage), model.channels.index(route.channel)
        for first, last in _neighbours([name in route.targets for name in names]):
            targets = int(bounds[last] - bounds[first])
            # Targets are picked among initial members: the immune and the dead absorb contacts.
            rate = route.rate * targets / census.agents
            label = (channel * len(model.states) + stage) * len(names) + first
            if rate > 0:
                sources = map(names.index, route.sources)
                rows += [(g, stage, channel, label, 1 / rate, bounds[first], targets) for g in sources]
    return np.array(rows, dtype=STREAM)


def _neighbours(chosen: list[bool]) -> list[tuple[int, int]]:
    """The unbroken ranges of chosen groups, each of which is one range of agents."""
    runs = [list(run) for picked, run in groupby(range(len(chosen)), chosen.__getitem__) if picked]
    return [(run[0], run[-1] + 1) for run in runs]


def contacts_per_case(tables: Tables, days: int) -> float:
    """The expected would-be contacts of a case within `days`, in the group that makes most."""
    step = np.diff(tables.branches, axis=2, prepend=0.0)
    visits = np.zeros(tables.death_chance.shape)
    visits[:, FIRST_STAGE] = 1.0
    for stage in range(FIRST_STAGE, tables.last_stage + 1):
        visits += visits[:, stage, None] * step[:, stage]
    streams, contacts = tables.streams, np.zeros(len(visits))
    stay = visits[streams["group"], streams["stage"]] * np.minimum(tables.mean_days[streams["stage"]], days)
    np.add.at(contacts, streams["group"], stay / streams["mean_gap"])
    return float(contacts.max())
