"""Whom some people met lately, as a contact tracer would learn it.

Transmissions alone are too few: most of those whom a case names were never infected. So meetings are the
transmissions, the household, small workplaces, neighbours in a graph, and a keyed stream of harmless ones.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.arrays import Array, Floats
from abm.engine.contacts import pick_targets, whole_vectors
from abm.engine.state import BATCH, INITIAL, People, Today, Walk
from abm.engine.tables import Tables, place_of
from abm.engine.targets import members_of
from abm.jit import inline, kernel
from abm.keyed import Key, exponential, subkey, uniform
from abm.models.disease import OUT
from abm.population.households import ranges
from abm.population.structure import GRAPH, HOUSEHOLD, WORKPLACE, Structure

SMALL_WORKPLACE = 20
"""Up to this size, everyone at a workplace counts as met."""
_ASKED, _REACHED = 1, 2
_MEETING_LUCK, _REACHING_LUCK = range(2)


class Notebook(NamedTuple):
    """A tracer's working space."""

    marks: Array
    """[agent]: 0 between searches."""
    reached: Array
    """The first entry is how many follow."""
    harmless: Array
    """The streams along which people meet."""
    local: Array
    """For each channel that has a setting or a graph, one of its streams."""


def new_notebook(tables: Tables) -> Notebook:
    streams, agents = tables.streams, tables.groups.bounds[-1]
    channels, stages = streams["channel"], streams["stage"]
    # People meet as they would in the first stage that uses a channel. Patients meet only staff.
    first = np.full(len(tables.ceilings), tables.last_stage)
    np.minimum.at(first, channels, stages)
    usual = (
        (stages == first[channels]) & (channels != tables.hospital_channel) & (streams["setting"] != GRAPH)
    )
    local = np.flatnonzero(streams["locality"] > 0)
    return Notebook(
        np.zeros(agents, dtype=np.uint8),
        np.empty(agents + 2, dtype=np.int64),
        np.flatnonzero(usual),
        local[np.unique(channels[local], return_index=True)[1]],
    )


@kernel
def trace(
    key: Key,
    tables: Tables,
    people: People,
    today: Today,
    walk: Walk,
    book: Notebook,
    asked: Array,
    days: int,
    per_transmission: Floats,
    coverage: Floats,
) -> int:
    """Leave in `book.reached`, once each, those whom the asked met in the last days and a tracer finds."""
    luck, step = subkey(key, _REACHING_LUCK), today.progress[0]["day"]
    book.reached[0] = 0
    for agent in asked:
        book.marks[agent] = _ASKED
    for case in people.cases[people.first_case[max(step - days, 0)] : people.first_case[step]]:
        ours, theirs = case["source"], case["agent"]
        if (book.marks[ours] | book.marks[theirs]) & _ASKED and case["kind"] != INITIAL:
            named = theirs if book.marks[ours] & _ASKED else ours
            _note(luck, book, coverage, tables.streams[case["kind"]]["channel"], named)
    for kind in book.local:
        _note_fellows(luck, book, coverage, people.structure, tables.streams[kind], asked)
    for first in range(0, len(asked), BATCH):
        for kind in book.harmless:
            stream = tables.streams[kind]
            span = days * per_transmission[stream["channel"]]
            _note_harmless(
                key,
                book,
                coverage,
                tables,
                people.structure,
                today,
                walk,
                stream,
                span,
                asked[first : first + BATCH],
            )
    for agent in asked:
        book.marks[agent] = 0
    for index in range(book.reached[0]):
        book.marks[book.reached[index + 1]] = 0
    return int(book.reached[0])


@inline
def _note(luck: Key, book: Notebook, coverage: Floats, channel: Any, person: Any) -> None:
    """One chance for each person and channel, however often they were met."""
    new = (uniform(subkey(luck, channel), person) < coverage[channel]) & (book.marks[person] == 0)
    book.marks[person] |= _REACHED * new
    book.reached[book.reached[0] + 1] = person
    book.reached[0] += new


@inline
def _note_fellows(
    luck: Key, book: Notebook, coverage: Floats, structure: Structure, stream: Any, asked: Array
) -> None:
    setting = stream["setting"]
    for agent in asked:
        if setting == GRAPH:
            offsets, members = structure.edge_offsets[stream["graph"]], structure.neighbours
            first, end = offsets[agent], offsets[agent + 1]
        else:
            first, end = members_of(structure, setting, agent)
            members = structure.residents if setting == HOUSEHOLD else structure.workers
            if setting != HOUSEHOLD and (setting != WORKPLACE or end - first > SMALL_WORKPLACE):
                continue
        for place in range(first, end):
            _note(luck, book, coverage, stream["channel"], members[place])


@inline
def _note_harmless(
    key: Key,
    book: Notebook,
    coverage: Floats,
    tables: Tables,
    structure: Structure,
    today: Today,
    walk: Walk,
    stream: Any,
    span: float,
    asked: Array,
) -> None:
    luck = subkey(key, _REACHING_LUCK)
    key, walking = subkey(subkey(key, _MEETING_LUCK), stream["label"]), np.int64(0)
    for source in asked:
        walk.source[walking], walk.clock[walking] = source, 0.0
        walking += place_of(tables.groups, source) == stream["group"]
    number = 0
    while walking:
        turn, kept = subkey(key, number), np.int64(0)
        for index in range(whole_vectors(walking)):
            walk.clock[index] += stream["mean_gap"] * exponential(subkey(turn, 0), walk.source[index])
        for index in range(walking):
            time = walk.clock[index]
            walk.source[kept], walk.clock[kept] = walk.source[index], time
            kept += time < span
        walking, number = kept, number + 1
        pick_targets(subkey(turn, 1), structure, stream, walk, walking)
        for index in range(walking):
            source, target = walk.source[index], walk.target[index]
            ours, theirs = place_of(tables.cohorts, source), place_of(tables.cohorts, target)
            # Policy thins meetings as it thins contacts.
            if uniform(subkey(turn, 2), source) < today.chance[stream["channel"], ours, theirs, OUT, OUT]:
                _note(luck, book, coverage, stream["channel"], target)


def housemates(structure: Structure, agents: Array) -> Array:
    homes, offsets = np.unique(structure.household_of[agents]), structure.household_offsets
    return np.asarray(
        structure.residents[ranges(offsets[homes], offsets[homes + 1] - offsets[homes])], dtype=np.int64
    )
