"""Enter the future of today's cases: contacts and exits in the calendar, stage changes in the tally."""

import numpy as np

from abm.engine.calendar import CONTACTS, EXITS, Calendar, add, has_room
from abm.engine.contacts import next_contacts, start_walk, time_of_day
from abm.engine.courses import draw_courses
from abm.engine.state import BATCH, People, Stays, Tally, Today, Walk, set_event
from abm.engine.tables import FIRST_STAGE, Tables
from abm.jit import routine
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
) -> bool:
    """False if the calendar is full. The batch is then done again: a repeated contact changes nothing."""
    progress = today.progress[0]
    day = progress["day"]
    horizon = float(len(tally.infections) - day)
    while progress["scheduled"] < progress["cases"]:
        batch = people.cases[progress["scheduled"] : min(progress["scheduled"] + BATCH, progress["cases"])]
        draw_courses(run, tables, batch, horizon, stays)
        if not _file_contacts(run, tables, people, calendar, day, horizon, stays, walk):
            return False
        if not has_room(calendar, len(batch)):
            return False
        _file_stage_changes(tables, calendar, tally, day, horizon, stays)
        progress["scheduled"] += len(batch)
    return True


@routine
def _file_contacts(
    run: Key,
    tables: Tables,
    people: People,
    calendar: Calendar,
    day: int,
    horizon: float,
    stays: Stays,
    walk: Walk,
) -> bool:
    for kind in range(len(tables.streams)):
        stream = tables.streams[kind]
        walking, number = start_walk(stays, stream, horizon, walk), np.int64(0)
        while walking:
            walking, hits = next_contacts(run, stream, number, people.susceptible, 1.0, walk, walking)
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
    tables: Tables, calendar: Calendar, tally: Tally, day: int, horizon: float, stays: Stays
) -> None:
    for group in range(len(stays.size)):
        for stage in range(FIRST_STAGE, tables.last_stage + 1):
            deadly = tables.death_chance[group, stage] >= 0
            exits, next_states = stays.exit[group, stage], stays.next_state[group, stage]
            for index in range(stays.size[group, stage]):
                leaves = day + np.int64(min(exits[index], horizon))
                row = tally.counts[np.uint64(leaves + 1), group]
                row[stage] -= 1
                row[next_states[index]] += 1
                if deadly and exits[index] < horizon:
                    agent, time = stays.agent[group, stage, index], time_of_day(exits[index] % 1)
                    set_event(add(calendar, EXITS, leaves), time, agent, agent, stage, next_states[index])
