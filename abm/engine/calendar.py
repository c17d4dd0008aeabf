"""Pending events, on one shelf for each day and kind. A shelf is a chain of blocks from a shared pool."""

from typing import Any, NamedTuple

import numpy as np

from abm.arrays import Array, Ints
from abm.engine.state import EVENT
from abm.jit import inline

BLOCK = 128
CONTACTS, EXITS = 0, 1
_RECYCLED, _UNTOUCHED, _FREE = range(3)


class Calendar(NamedTuple):
    """Block 0 is never used, so 0 means none."""

    events: Array
    previous: Ints
    """[block]: the block before it on its shelf, or on the chain of recycled blocks."""
    ends: Ints
    """[kind, day]: one past the shelf's last event."""
    pool: Ints
    """The latest recycled block, the first block never used, and the number of free blocks."""


def new_calendar(days: int, events: int) -> Calendar:
    """The system commits memory only when it is touched, so spare room costs nothing."""
    blocks = events // BLOCK + 2
    return Calendar(
        events=np.empty(blocks * BLOCK, dtype=EVENT),
        previous=np.empty(blocks, dtype=np.int64),
        ends=np.zeros((2, days), dtype=np.int64),
        pool=np.array([0, 1, blocks - 1]),
    )


def enlarged(calendar: Calendar) -> Calendar:
    larger = new_calendar(0, 2 * len(calendar.events))
    larger.events[: len(calendar.events)] = calendar.events
    larger.previous[: len(calendar.previous)] = calendar.previous
    calendar.pool[_FREE] += len(larger.previous) - len(calendar.previous)
    return larger._replace(ends=calendar.ends, pool=calendar.pool)


@inline
def has_room(calendar: Calendar, events: Any) -> Any:
    """Whether that many events fit, even if each opens a block."""
    return calendar.pool[_FREE] >= events


@inline
def add(calendar: Calendar, kind: int, day: Any) -> Any:
    """A new event on a shelf, for the caller to fill."""
    end = np.uint64(calendar.ends[kind, np.uint64(day)])
    if end % np.uint64(BLOCK) == 0:
        pool = calendar.pool
        block = pool[_RECYCLED]
        if block:
            pool[_RECYCLED] = calendar.previous[block]
        else:
            block = pool[_UNTOUCHED]
            pool[_UNTOUCHED] += 1
        pool[_FREE] -= 1
        calendar.previous[block] = np.int64(end) // BLOCK - 1 if end else 0
        end = np.uint64(block * BLOCK)
    calendar.ends[kind, np.uint64(day)] = end + np.uint64(1)
    return calendar.events[end]


@inline
def take_block(calendar: Calendar, kind: int, day: int) -> slice:
    """Remove the last block of a shelf that is not empty. Its events stay valid until the next `add`."""
    end = calendar.ends[kind, day]
    block = (end - 1) // BLOCK
    before = calendar.previous[block]
    calendar.ends[kind, day] = (before + 1) * BLOCK if before else 0
    calendar.previous[block] = calendar.pool[_RECYCLED]
    calendar.pool[_RECYCLED] = block
    calendar.pool[_FREE] += 1
    return slice(block * BLOCK, end)
