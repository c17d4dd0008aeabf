"""Enter the future of today's cases: contacts and exits in the calendar, stage changes in the tally."""

from typing import Any

import numpy as np

from abm.engine.calendar import CONTACTS, EXITS, Calendar, add, has_room
from abm.engine.contacts import next_contacts, start_walk, time_of_day
from abm.engine.courses import draw_courses
from abm.engine.state import BATCH, People, Stays, Tally, Today, Walk, set_event
from abm.engine.tables import FIRST_STAGE, Tables
from abm.jit import kernel, routine
from abm.keyed import Key


@routine
def schedule_cases(
    run: Key,
    tables: Tables,
    people: People,
    calendar: Calendar,
    tally: Tally,
    today: Today,
    stays: Stays,
    walk: Walk,
    every_exit: bool,
) -> bool:
    """False if the calendar is full. The batch is then done again: a repeated contact changes nothing."""
    progress = today.progress[0]
    day = progress["day"]
    horizon = float(len(tally.infections) - day)
    while progress["scheduled"] < progress["cases"]:
        batch = people.cases[progress["scheduled"] : min(progress["scheduled"] + BATCH, progress["cases"])]
        draw_courses(run, tables, batch, horizon, stays)
        if not tables.weekly and not _file_contacts(
            run, tables, np.int64(0), people, calendar, day, 1.0, stays, walk
        ):
            return False
        if not has_room(calendar, len(batch) * tables.last_stage):
            return False
        _file_stage_changes(tables, calendar, tally, day, stays, every_exit)
        progress["scheduled"] += len(batch)
    return True


@kernel
def schedule_new_streams(
    run: Key,
    tables: Tables,
    first_kind: int,
    people: People,
    calendar: Calendar,
    today: int,
    stays: Stays,
    walk: Walk,
) -> bool:
    """Give earlier cases their contacts, from today on, in streams that were just added."""
    for day in range(today):
        for first in range(people.first_case[day], people.first_case[day + 1], BATCH):
            batch = people.cases[first : min(first + BATCH, people.first_case[day + 1])]
            draw_courses(run, tables, batch, float(calendar.ends.shape[1] - day), stays)
            if not _file_contacts(
                run, tables, first_kind, people, calendar, day, float(today - day), stays, walk
            ):
                return False
    return True


@routine
def _file_contacts(
    run: Key,
    tables: Tables,
    first_kind: Any,
    people: People,
    calendar: Calendar,
    day: int,
    earliest: float,
    stays: Stays,
    walk: Walk,
) -> bool:
    horizon = float(calendar.ends.shape[1] - day)
    for kind in range(first_kind, len(tables.streams)):
        stream = tables.streams[kind]
        walking, number = start_walk(stays, stream, horizon, walk), np.int64(0)
        while walking:
            walking, hits = next_contacts(run, stream, number, people, earliest, walk, walking)
            if not has_room(calendar, hits):
                return False
            for hit in range(hits):
                index = walk.hits[hit]
                wait = np.int64(walk.clock[index])
                time = time_of_day(walk.clock[index] - wait)
                contact = add(calendar, CONTACTS, day + wait)
                set_event(contact, time, walk.target[index], walk.source[index], kind, number)
            number += 1
    return True


@routine
def _file_stage_changes(
    tables: Tables, calendar: Calendar, tally: Tally, day: int, stays: Stays, every_exit: bool
) -> None:
    horizon = float(len(tally.infections) - day)
    for group in range(len(stays.size)):
        for stage in range(FIRST_STAGE, tables.last_stage + 1):
            watched = every_exit or tables.death_chance[group, stage] >= 0
            exits, next_states = stays.exit[group, stage], stays.next_state[group, stage]
            for index in range(stays.size[group, stage]):
                gone = day + np.int64(np.ceil(min(exits[index], horizon + 1)))  # the first row that shows it
                row = tally.counts[np.uint64(gone), group]
                row[stage] -= 1
                row[next_states[index]] += 1
                if watched and exits[index] <= horizon:
                    agent = stays.agent[group, stage, index]
                    set_event(add(calendar, EXITS, gone - 1), 0.0, agent, agent, stage, next_states[index])
