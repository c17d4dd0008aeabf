"""The arrays that make up one running replicate."""

from typing import Any, NamedTuple

import numpy as np

from abm.arrays import Array, Floats, Ints
from abm.jit import inline

BATCH = 1024
"""Cases that are worked on together: enough for vector instructions, few enough for the cache."""

EVENT = np.dtype(
    [
        ("time", np.float32),  # the part of its day that has passed
        ("agent", np.uint32),
        ("source", np.uint32),
        ("kind", np.uint16),
        ("detail", np.uint16),
    ]
)
"""Something that happens to `agent`. It is one of these:

a contact        from `source`; `kind` is the stream, and `detail` the contact's number in it
a case           the contact that infected the agent; or, with `kind` INITIAL, a start in state `detail`
an exit          from the stage `kind`, which may end in death, towards the state `detail`
"""
INITIAL = 0xFFFF


class People(NamedTuple):
    susceptible: Array
    """A bit for each agent, as of the start of the day. It stays in the cache when larger arrays do not."""
    dead: Array
    """A bit for each agent."""
    case_number: Array
    """For each agent, 1 plus the index in `cases`; 0 if never infected."""
    cases: Array
    """Who was infected, by day. The rest of a person's course follows from keyed draws."""
    first_case: Ints
    """[day]: where each day's cases begin."""
    keeps_history: bool
    """If not, each day's cases take the place of the last day's, which no kernel reads again."""


class Tally(NamedTuple):
    counts: Ints
    """[day, group, state]. Rows after today hold the changes that are already due; one spare row takes
    those after the end."""
    infections: Ints
    """[day, group, channel]"""
    overload_deaths: Ints
    """[day, group]"""


PROGRESS = np.dtype(
    [
        ("day", np.int64),
        ("cases", np.int64),
        ("scheduled", np.int64),  # cases whose contacts and exits are in the calendar
        ("infections_known", np.bool_),  # whether today's cases are final
        ("capped", np.int64),  # exits at which the chance of death had to be capped at 1
    ],
    align=True,
)


class Today(NamedTuple):
    """What the model's feedback reads and writes, and where the run stands."""

    progress: Array
    shares: Floats
    acceptance: Floats
    crowding: Floats


class Stays(NamedTuple):
    """The courses of a batch of cases, by [group, stage]. Times count from the start of their day."""

    size: Ints
    agent: Array
    entry: Floats
    exit: Floats
    next_state: Array


def new_stays(groups: int, last_stage: int) -> Stays:
    shape = (groups, last_stage + 1, BATCH)
    return Stays(
        size=np.zeros(shape[:2], dtype=np.int64),
        agent=np.empty(shape, dtype=np.uint32),
        entry=np.empty(shape),
        exit=np.empty(shape),
        next_state=np.empty(shape, dtype=np.uint16),
    )


class Walk(NamedTuple):
    """Sources who are partway through one stream of contacts."""

    source: Array
    clock: Floats
    until: Floats
    target: Array
    hits: Array
    """Positions of the sources whose latest contact might matter."""


def new_walk() -> Walk:
    source, target, hits = (np.empty(BATCH, dtype=np.uint32) for _ in range(3))
    return Walk(source, np.empty(BATCH), np.empty(BATCH), target, hits)


@inline
def has_bit(bits: Array, agent: Any) -> Any:
    index = np.uint64(agent)
    return (bits[index >> np.uint64(6)] >> (index & np.uint64(63))) & np.uint64(1)


@inline
def flip_bit(bits: Array, agent: Any) -> None:
    index = np.uint64(agent)
    bits[index >> np.uint64(6)] ^= np.uint64(1) << (index & np.uint64(63))


@inline
def group_of(bounds: Ints, agent: Any) -> Any:
    group = np.uint64(0)
    for index in range(1, len(bounds) - 1):
        group += np.uint64(agent >= bounds[index])
    return group


@inline
def set_event(event: Any, time: Any, agent: Any, source: Any, kind: Any, detail: Any) -> None:
    event["time"] = time
    event["agent"] = agent
    event["source"] = source
    event["kind"] = kind
    event["detail"] = detail
