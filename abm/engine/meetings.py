"""Whom some people met lately, as a contact tracer would learn it.

Transmissions alone are too few: most of those whom a case names were never infected. So meetings are the
transmissions, the household, small workplaces, neighbours in a graph, and a keyed stream of harmless ones.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from abm.arrays import Array, Floats
from abm.engine.contacts import pick_targets
from abm.engine.state import BATCH, INITIAL, People, Today, Walk
from abm.engine.tables import Tables, place_of
from abm.jit import kernel
from abm.keyed import Key, exponential, subkey, uniform
from abm.models.disease import OUT
from abm.population.households import ranges
from abm.population.structure import GRAPH, HOUSEHOLD, NOWHERE, WORKPLACE, Structure

SMALL_WORKPLACE = 20
"""Up to this size, everyone at a workplace counts as met."""


@kernel
def _harmless(
    key: Key,
    tables: Tables,
    people: People,
    today: Today,
    kinds: Array,
    days: Floats,
    sources: Array,
    walk: Walk,
    out: Array,
) -> int:
    """Fill rows of (channel, person), and return how many there are, which may be more than fit."""
    count = 0
    for kind in kinds:
        stream = tables.streams[kind]
        walking, number = 0, 0
        for source in sources:
            walk.source[walking], walk.clock[walking] = source, 0.0
            walking += place_of(tables.groups, source) == stream["group"]
        while walking:
            turn, kept = subkey(subkey(key, stream["label"]), number), 0
            for index in range(walking):
                time = walk.clock[index] + stream["mean_gap"] * exponential(
                    subkey(turn, 0), walk.source[index]
                )
                walk.source[kept], walk.clock[kept] = walk.source[index], time
                kept += time < days[stream["channel"]]
            walking, number = kept, number + 1
            pick_targets(subkey(turn, 1), people.structure, stream, walk, walking)
            for index in range(walking):
                source, target = walk.source[index], walk.target[index]
                ours, theirs = place_of(tables.cohorts, source), place_of(tables.cohorts, target)
                # Policy thins meetings as it thins contacts.
                if uniform(subkey(turn, 2), source) < today.chance[stream["channel"], ours, theirs, OUT, OUT]:
                    if count < len(out):
                        out[count, 0], out[count, 1] = stream["channel"], target
                    count += 1
    return count


def fellows(structure: Structure, setting: int, agents: Array, largest: float = np.inf) -> Array:
    """All members of the agents' households or workplaces."""
    setting_of, offsets, members = structure[:3] if setting == HOUSEHOLD else structure[3:6]
    places = np.unique(setting_of[agents])
    places = places[places != NOWHERE]
    sizes = offsets[places + 1] - offsets[places]
    return np.asarray(members[ranges(offsets[places], sizes * (sizes <= largest))], dtype=np.int64)


class Meetings:
    def __init__(self, tables: Tables, people: People, today: Today, walk: Walk) -> None:
        self.tables, self.people, self.today, self.walk = tables, people, today, walk
        self._asked = np.zeros(tables.groups.bounds[-1], dtype=bool)
        streams = tables.streams
        self._settings = {int(row["channel"]): row for row in streams if row["locality"] > 0}
        # People meet as they would in the first stage that uses a channel. Patients meet only staff.
        first = {
            channel: streams["stage"][streams["channel"] == channel].min()
            for channel in set(streams["channel"])
        }
        usual = [
            row["stage"] == first[row["channel"]] and row["channel"] != tables.hospital_channel
            for row in streams
        ]
        self._kinds = np.flatnonzero(np.array(usual, dtype=bool) & (streams["setting"] != GRAPH))

    def of(self, agents: Array, key: Key, days: int, per_transmission: Floats) -> list[Array]:
        """For each channel, the people met in the last `days`, with repeats."""
        found: list[list[Any]] = [[np.zeros(0, dtype=np.int64)] for _ in per_transmission]
        for channels, people in (
            *self._transmissions(agents, days),
            *self._harmless(agents, key, days * per_transmission),
        ):
            for channel, parts in enumerate(found):
                parts.append(people[channels == channel])
        structure = self.people.structure
        for channel, stream in self._settings.items():
            if stream["setting"] in (HOUSEHOLD, WORKPLACE):
                largest = SMALL_WORKPLACE if stream["setting"] == WORKPLACE else np.inf
                found[channel].append(fellows(structure, stream["setting"], agents, largest))
            elif stream["setting"] == GRAPH:
                offsets = structure.edge_offsets[stream["graph"]]
                found[channel].append(
                    structure.neighbours[ranges(offsets[agents], offsets[agents + 1] - offsets[agents])]
                )
        return [np.concatenate(parts) for parts in found]

    def _transmissions(self, agents: Array, days: int) -> Iterator[tuple[Array, Array]]:
        step, first_case = self.today.progress[0]["day"], self.people.first_case
        cases = self.people.cases[first_case[max(step - days, 0)] : first_case[step]]
        self._asked[agents] = True
        for asked, named in (("source", "agent"), ("agent", "source")):
            theirs = cases[self._asked[cases[asked]] & (cases["kind"] != INITIAL)]
            yield self._channels[theirs["kind"]], theirs[named]
        self._asked[agents] = False

    @property
    def _channels(self) -> Array:
        return self.tables.streams["channel"]

    def _harmless(self, agents: Array, key: Key, days: Floats) -> Iterator[tuple[Array, Array]]:
        for first in range(0, len(agents), BATCH):
            sources, room = agents[first : first + BATCH], 4096
            while True:
                out = np.empty((room, 2), dtype=np.int64)
                room = _harmless(
                    key, self.tables, self.people, self.today, self._kinds, days, sources, self.walk, out
                )
                if room <= len(out):
                    yield out[:room, 0], out[:room, 1]
                    break
