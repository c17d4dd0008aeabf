"""The step loop. It runs any number of steps in one call, without the GIL. A step is called a day here."""

from typing import Any

import numpy as np

from abm.arrays import Array
from abm.engine.calendar import EXITS, Calendar, take_block
from abm.engine.conditions import set_conditions
from abm.engine.courses import first_state
from abm.engine.infection import follow_chains, take_due_contacts
from abm.engine.roster import Roster, anticipate, drop_the_well, enter_state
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
from abm.engine.weekly import infect_for_a_week
from abm.jit import inline, kernel, routine
from abm.keyed import Key, Purpose, key_for, subkey, uniform
from abm.policies.days import Controls
from abm.policies.plan import DURING

DONE, NEEDS_CALENDAR, NEEDS_STREAMS = range(3)


@kernel
def place_initial_cases(
    run: Key, tables: Tables, people: People, roster: Roster, tally: Tally, today: Today
) -> None:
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
                    set_event(people.cases[progress["cases"]], 0.0, agent, agent, INITIAL, state)
                    progress["cases"] += 1
                    people.case_number[agent] = progress["cases"]
                    if roster.kept:
                        enter_state(tables, roster, agent, state)
                    missing -= 1


@kernel
def advance(
    run: Key,
    tables: Tables,
    feedback: Any,
    controls: Controls,
    people: People,
    roster: Roster,
    calendar: Calendar,
    tally: Tally,
    today: Today,
    stays: Stays,
    walk: Walk,
    until: int,
    stop: Array,
) -> int:
    """Run to the start of step `until`, or until `stop[0]` is set. Call again once a need is met."""
    progress = today.progress[0]
    while progress["day"] < until and not stop[0]:
        day = progress["day"]
        if not progress["infections_known"] and _anyone_ill(tables, tally, day):
            levers, contact = controls.levers[day, DURING], controls.contact[day, DURING]
            set_conditions(tables, feedback, levers, contact, roster, tally, today)
            if tables.weekly:
                infect_for_a_week(run, tables, people, roster, today, stays, walk)
            else:
                for channel in range(len(tables.ceilings)):
                    if today.highest[channel] > tables.ceilings[channel] * (1 + 1e-12):
                        return NEEDS_STREAMS
                take_due_contacts(run, tables, people, roster, calendar, today, walk)
                follow_chains(run, tables, people, roster, today, stays, walk, stop)
            if stop[0]:
                break
            _record_infections(run, tables, people, roster, tally, today)
            progress["infections_known"] = True
        if not schedule_cases(run, tables, people, calendar, tally, today, stays, walk, roster.kept):
            return NEEDS_CALENDAR
        _take_exits(run, tables, people, roster, calendar, tally, today)
        _close_day(tables, people, roster, tally, progress)
    return DONE


@inline
def _anyone_ill(tables: Tables, tally: Tally, day: int) -> bool:
    for group in range(tally.counts.shape[1]):
        for stage in range(FIRST_STAGE, tables.last_stage + 1):
            if tally.counts[day, group, stage]:
                return True
    return False


@routine
def _record_infections(
    run: Key, tables: Tables, people: People, roster: Roster, tally: Tally, today: Today
) -> None:
    day = today.progress[0]["day"]
    infections, changes = tally.infections[day], tally.counts[day + 1]
    for index in range(people.first_case[day], today.progress[0]["cases"]):
        case = people.cases[np.uint64(index)]
        if case["kind"] != INITIAL:
            agent = case["agent"]
            group = group_of(tables.bounds, agent)
            stage = first_state(run, tables, case, group)
            flip_bit(people.susceptible, agent)
            infections[group, np.uint64(tables.streams[case["kind"]]["channel"])] += 1
            changes[group, SUSCEPTIBLE] -= 1
            changes[group, np.uint64(stage)] += 1
            if roster.kept:
                anticipate(roster, people.cases[min(index + 16, len(people.cases) - 1)]["agent"])
                enter_state(tables, roster, agent, stage)


@routine
def _take_exits(
    run: Key, tables: Tables, people: People, roster: Roster, calendar: Calendar, tally: Tally, today: Today
) -> None:
    """Crowding changes who dies but not when they leave, so death waits for the exit."""
    progress = today.progress[0]
    day = progress["day"]
    while calendar.ends[EXITS, day]:
        exits = calendar.events[take_block(calendar, EXITS, day)]
        for index in range(len(exits) * roster.kept):
            anticipate(roster, exits[index]["agent"])
        for index in range(len(exits)):
            agent, stage, state = (
                exits[index]["agent"],
                exits[index]["kind"],
                np.int64(exits[index]["detail"]),
            )
            group = group_of(tables.bounds, agent)
            usual = tables.death_chance[group, stage]
            if usual >= 0:
                chance = usual + today.crowding[group]
                progress["capped"] += chance > 1
                luck = uniform(key_for(run, Purpose.DEATH, 0), agent)
                if luck < chance:
                    flip_bit(people.dead, agent)
                    tally.counts[day + 1, group, state] -= 1
                    state += 1
                    tally.counts[day + 1, group, state] += 1
                    tally.overload_deaths[day, group] += luck >= usual
            if roster.kept:
                enter_state(tables, roster, agent, state)


@inline
def _close_day(tables: Tables, people: People, roster: Roster, tally: Tally, progress: Any) -> None:
    day = progress["day"]
    for group in range(tally.counts.shape[1]):
        for state in range(tally.counts.shape[2]):
            tally.counts[day + 1, group, state] += tally.counts[day, group, state]
    drop_the_well(tables, roster)
    if not people.keeps_history:
        progress["cases"] = progress["scheduled"] = 0
    people.first_case[day + 1] = progress["cases"]
    progress["infections_known"] = False
    progress["day"] += 1
