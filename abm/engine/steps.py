"""The step loop. It runs any number of days in one call, without the GIL."""

from typing import Any

import numpy as np

from abm.arrays import Array, Floats
from abm.engine.calendar import EXITS, Calendar, take_block
from abm.engine.infection import follow_chains, take_due_contacts
from abm.engine.scheduling import schedule_cases
from abm.engine.state import (
    INITIAL,
    People,
    Stays,
    Tally,
    Today,
    Walk,
    flip_bit,
    group_of,
    has_bit,
    set_event,
)
from abm.engine.tables import FIRST_STAGE, SUSCEPTIBLE, Tables
from abm.jit import kernel, routine
from abm.keyed import Key, Purpose, key_for, subkey, uniform


@kernel
def place_initial_cases(run: Key, tables: Tables, people: People, tally: Tally, today: Today) -> None:
    """Give day 0's counts to agents who are picked at random within each group."""
    progress = today.progress[0]
    for group in range(len(tables.bounds) - 1):
        first, members = tables.bounds[group], tables.bounds[group + 1] - tables.bounds[group]
        for state in range(FIRST_STAGE, tally.counts.shape[2]):
            key = subkey(key_for(run, Purpose.INITIAL_STATE, group), state)
            missing, attempt = tally.counts[0, group, state], 0
            while missing:
                agent = first + np.int64(uniform(key, attempt) * members)
                attempt += 1
                if has_bit(people.susceptible, agent):
                    flip_bit(people.susceptible, agent)
                    if state == tables.dead:
                        flip_bit(people.dead, agent)
                    set_event(people.cases[progress["cases"]], 0.0, agent, agent, INITIAL, state)
                    progress["cases"] += 1
                    people.case_number[agent] = progress["cases"]
                    missing -= 1


@kernel
def advance(
    run: Key,
    tables: Tables,
    feedback: Any,
    present: Floats,
    people: People,
    calendar: Calendar,
    tally: Tally,
    today: Today,
    stays: Stays,
    walk: Walk,
    until: int,
    stop: Array,
) -> bool:
    """Run to the start of day `until`, or until `stop[0]` is set. False asks for a larger calendar."""
    progress = today.progress[0]
    while progress["day"] < until and not stop[0]:
        day = progress["day"]
        if not progress["infections_known"]:
            _estimate_midday_shares(tables, tally, day, today.shares)
            feedback(tables.constants, today.shares, present[day], today.acceptance, today.crowding)
            take_due_contacts(run, tables, people, calendar, today, walk)
            follow_chains(run, tables, people, today, stays, walk, stop)
            if stop[0]:
                break
            _record_infections(tables, people, tally, day, progress["cases"])
            progress["infections_known"] = True
        if not schedule_cases(run, tables, people, calendar, tally, today, stays, walk):
            return False
        _decide_deaths(run, tables, people, calendar, tally, today)
        for group in range(tally.counts.shape[1]):
            for state in range(tally.counts.shape[2]):
                tally.counts[day + 1, group, state] += tally.counts[day, group, state]
        if not people.keeps_history:
            progress["cases"] = progress["scheduled"] = 0
        people.first_case[day + 1] = progress["cases"]
        progress["infections_known"] = False
        progress["day"] += 1
    return True


@routine
def _estimate_midday_shares(tables: Tables, tally: Tally, day: int, shares: Floats) -> None:
    """Extrapolate from yesterday. The morning's counts alone would make feedback lag by half a day."""
    for group in range(shares.shape[0]):
        for state in range(shares.shape[1]):
            now, before = tally.counts[day, group, state], tally.counts[max(day - 1, 0), group, state]
            shares[group, state] = max(now + (now - before) / 2, 0.0) / tables.bounds[-1]


@routine
def _record_infections(tables: Tables, people: People, tally: Tally, day: int, cases: int) -> None:
    infections, changes = tally.infections[day], tally.counts[day + 1]
    for index in range(people.first_case[day], cases):
        case = people.cases[np.uint64(index)]
        if case["kind"] != INITIAL:
            flip_bit(people.susceptible, case["agent"])
            channel = np.uint64(tables.streams[case["kind"]]["channel"])
            infections[group_of(tables.bounds, case["agent"]), channel] += 1
    for group in range(infections.shape[0]):
        for channel_index in range(infections.shape[1]):
            changes[group, SUSCEPTIBLE] -= infections[group, channel_index]
            changes[group, FIRST_STAGE] += infections[group, channel_index]


@routine
def _decide_deaths(
    run: Key, tables: Tables, people: People, calendar: Calendar, tally: Tally, today: Today
) -> None:
    """Crowding changes who dies but not when they leave, so death waits for the exit."""
    progress = today.progress[0]
    day = progress["day"]
    while calendar.ends[EXITS, day]:
        exits = calendar.events[take_block(calendar, EXITS, day)]
        for index in range(len(exits)):
            agent, stage, spared = exits[index]["agent"], exits[index]["kind"], exits[index]["detail"]
            group = group_of(tables.bounds, agent)
            usual = tables.death_chance[group, stage]
            chance = usual + today.crowding[group]
            progress["capped"] += chance > 1
            luck = uniform(key_for(run, Purpose.DEATH, stage), agent)
            if luck < chance:
                flip_bit(people.dead, agent)
                tally.counts[day + 1, group, spared] -= 1
                tally.counts[day + 1, group, tables.dead] += 1
                tally.overload_deaths[day, group] += luck >= usual
