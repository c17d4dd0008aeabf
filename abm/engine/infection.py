"""Who is infected today, and when. The earliest accepted contact wins.

Contacts are not sorted. Each claims its target unless an earlier one has, and new cases make their
contacts for the rest of the day. A case that an earlier contact then takes over makes them again: they
all move earlier, so each replaces its later self. The outcome is that of strict order in time.
"""

from typing import Any

import numpy as np

from abm.arrays import Array
from abm.engine.calendar import BLOCK, CONTACTS, Calendar, take_block
from abm.engine.contacts import next_contacts, start_walk, time_of_day
from abm.engine.courses import draw_courses
from abm.engine.prefetch import prefetch
from abm.engine.roster import ALONE, APART, AT_HOME, Roster
from abm.engine.state import BATCH, People, Stays, Today, Walk, group_of, has_bit, set_event
from abm.engine.tables import Tables
from abm.engine.targets import venue_is_open
from abm.jit import inline, routine
from abm.keyed import Key, Purpose, key_for, subkey, uniform
from abm.models.disease import HOME, OUT
from abm.population.structure import HOUSEHOLD, VENUE, Structure

EVENTS_A_LINE = 4


@routine
def take_due_contacts(
    run: Key, tables: Tables, people: People, roster: Roster, calendar: Calendar, today: Today, walk: Walk
) -> None:
    """Let the contacts that earlier days left for today claim their targets."""
    progress = today.progress[0]
    while calendar.ends[CONTACTS, progress["day"]]:
        due = calendar.events[take_block(calendar, CONTACTS, progress["day"])]
        hits = np.uint64(0)
        for index in range(len(due)):
            walk.hits[hits] = index
            hits += has_bit(people.susceptible, due[index]["agent"])
        for hit in range(np.int64(hits)):
            prefetch(people.case_number, due[walk.hits[hit]]["agent"])
        following = calendar.ends[CONTACTS, progress["day"]]
        for index in range(following - BLOCK, following, EVENTS_A_LINE):
            prefetch(calendar.events, index)
        for hit in range(np.int64(hits)):
            contact = due[walk.hits[hit]]
            target, source = contact["agent"], contact["source"]
            if _accepted(
                run,
                tables,
                people.structure,
                roster,
                today,
                target,
                source,
                contact["kind"],
                contact["detail"],
            ):
                claim(
                    people, progress, contact["time"], target, source, contact["kind"], contact["detail"], 0
                )


@routine
def follow_chains(
    run: Key,
    tables: Tables,
    people: People,
    roster: Roster,
    today: Today,
    stays: Stays,
    walk: Walk,
    stop: Array,
) -> None:
    """Let today's cases infect others today, until nothing changes."""
    progress = today.progress[0]
    followed = people.first_case[progress["day"]]
    while followed < progress["cases"] and not stop[0]:
        batch = people.cases[followed : min(followed + BATCH, progress["cases"])]
        followed += len(batch)
        draw_courses(run, tables, batch, 1.0, stays)
        for kind in range(len(tables.streams)):
            stream = tables.streams[kind]
            walking, number = start_walk(stays, stream, 1.0, walk), np.int64(0)
            while walking:
                walking, hits = next_contacts(run, stream, number, people, 0.0, walk, walking)
                for hit in range(hits):
                    prefetch(people.case_number, walk.target[walk.hits[hit]])
                for hit in range(hits):
                    index = walk.hits[hit]
                    target, source, detail = walk.target[index], walk.source[index], np.uint16(number)
                    if _accepted(run, tables, people.structure, roster, today, target, source, kind, detail):
                        time = time_of_day(walk.clock[index])
                        followed = claim(people, progress, time, target, source, kind, detail, followed)
                number += 1


@inline
def _accepted(
    run: Key,
    tables: Tables,
    structure: Structure,
    roster: Roster,
    today: Today,
    target: Any,
    source: Any,
    kind: Any,
    number: Any,
) -> Any:
    """Policy acts here: one keyed uniform against the product of both presences and the intensity."""
    stream = tables.streams[np.uint64(kind)]
    channel, other = np.uint64(stream["channel"]), group_of(tables.cohort_bounds, target)
    if roster.kept:
        ours, theirs = roster.status[source], roster.status[target]
        if (ours | theirs) & APART and stream["channel"] != tables.hospital_channel:
            homes = structure.household_of
            if (ours | theirs) & ALONE or stream["setting"] != HOUSEHOLD or homes[source] != homes[target]:
                return False
        cohort = group_of(tables.cohort_bounds, source)
        if stream["setting"] == VENUE and not (
            venue_is_open(run, structure, source, today.open_venues[cohort])
            and venue_is_open(run, structure, target, today.open_venues[other])
        ):
            return False
        places = today.chance[channel, cohort, other]
        chance = places[HOME if ours & AT_HOME else OUT, HOME if theirs & AT_HOME else OUT]
    else:
        chance = today.chance[channel, np.uint64(stream["group"]), other, OUT, OUT]
    chance -= stream["floor"]
    if chance >= stream["span"] or chance <= 0:
        return chance > 0
    key = subkey(subkey(key_for(run, Purpose.ACCEPTANCE, stream["label"]), number), target)
    return uniform(key, source) * stream["span"] < chance


@inline
def claim(
    people: People, progress: Any, time: Any, target: Any, source: Any, kind: Any, detail: Any, followed: int
) -> int:
    """Cases before index `followed` have made today's contacts. Returns where that boundary is now."""
    index: Any = np.int64(people.case_number[target]) - 1
    if index < 0:
        index = progress["cases"]
        progress["cases"] += 1
    elif time >= people.cases[index]["time"]:
        return followed
    elif index < followed:
        followed -= 1
        people.cases[index] = people.cases[followed]
        people.case_number[people.cases[index]["agent"]] = index + 1
        index = followed
    people.case_number[target] = index + 1
    set_event(people.cases[np.uint64(index)], time, target, source, kind, detail)
    return followed
