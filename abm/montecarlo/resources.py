"""Whether a job fits this machine, found out before any work starts."""

from pathlib import Path

import numpy as np
import psutil

from abm.engine.calendar import BLOCK
from abm.engine.setup import Setup
from abm.engine.state import EVENT
from abm.engine.tables import contacts_per_case
from abm.errors import InputError
from abm.scenario.schema import Scenario
from abm.solver.integrate import solve

MAX_CONTACTS_A_CASE = 100_000

_AGENTS_A_THREAD, _MOST_CONTACTS_FOR_THREADS = 250_000, 50
_BYTES_AN_AGENT = 0.25
_BYTES_TO_BUILD = 32
_ROSTER_BYTES = 5  # state, status, end of isolation, and a share of the list of the ill
_BYTES_A_GROUP_DAY = 800  # one replicate's series, with the arrays that they are computed from
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> int:
    free = [psutil.virtual_memory().available]
    for limit in _CONTAINER_LIMITS:
        try:
            free.append(int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
        except (OSError, ValueError):
            continue
    return max(min(free), 0)


def require_memory(needed: float, what: str, advice: str) -> None:
    if needed > (free := available_memory()):
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is free. {advice}"
        )


def require_room_to_build(scenario: Scenario) -> None:
    if scenario.population.mixing != "well-mixed":
        agents = scenario.population.agents
        require_memory(
            agents * _BYTES_TO_BUILD, f"building a population of {agents:,} agents", "Use fewer agents."
        )


def useful_threads(setup: Setup, spare: int) -> int:
    """For one run. Each needs enough work; and at huge rates, the contacts that they pass would pile up."""
    threads = min(spare, setup.census.agents // _AGENTS_A_THREAD)
    return threads if threads > 1 and _contacts(setup) <= _MOST_CONTACTS_FOR_THREADS else 1


def _contacts(setup: Setup) -> float:
    return contacts_per_case(setup.tables, setup.steps) * max(setup.mean_strength, 1)


def plan_threads(scenario: Scenario, setup: Setup, threads: int, summary_bytes: float) -> int:
    """As many of `threads` as memory allows. Refuses a job that does not fit on one."""
    contacts = _contacts(setup)
    if contacts > MAX_CONTACTS_A_CASE:
        raise InputError(
            f"parameters: each case would make {contacts:,.0f} infectious contacts, and agents allow at most "
            f"{MAX_CONTACTS_A_CASE:,}. Lower transmission or shorten the infection."
        )
    spare = available_memory() - summary_bytes
    if threads * _replicate_bytes(setup, 1.0, 1.0, contacts + 1) <= spare:
        return threads
    each = expected_replicate_bytes(scenario, setup)
    what = f"population.agents = {setup.census.agents:,} over days = {scenario.days:,}"
    require_memory(each + summary_bytes, what, "Use fewer agents or days.")
    return max(1, min(threads, int(spare // each)))


def expected_replicate_bytes(scenario: Scenario, setup: Setup) -> float:
    """One replicate's peak, from the epidemic that the equations predict."""
    try:
        path = solve(scenario.with_changes({"policy": ()}) if setup.plan.without_equations() else scenario)
    except InputError:
        return _replicate_bytes(setup, 1.0, 1.0, contacts_per_case(setup.tables, setup.steps) / 2)
    totals, new = path.shares[0].sum(axis=1), path.infections[0].sum(axis=(1, 2))
    susceptible, infected = totals[:, 0], totals[:, setup.model.infected].sum(axis=1)
    staying = np.clip((infected[1:] - new) / np.maximum(infected[:-1], 1e-300), 0, 1)
    contacts = contacts_per_case(setup.tables, setup.steps)
    # A contact waits in the calendar only if its target was susceptible when it was drawn.
    peak = pending = infected[0] * contacts * susceptible[1]
    for day in range(setup.steps):
        pending = pending * staying[day] + new[day] * contacts * susceptible[day + 1]
        peak = max(peak, pending)
    if setup.model.weekly:
        peak = 0.0
    if setup.supervised or setup.model.weekly or setup.model.stages[0] in _deadly_stages(setup):
        peak += infected.max()  # each has an exit waiting
    return _replicate_bytes(setup, 1 - susceptible[-1], 1 - susceptible[0] + new.max(), peak)


def _deadly_stages(setup: Setup) -> list[str]:
    return [stage.name for stage in setup.disease.stages if stage.death_chance is not None]


def _replicate_bytes(setup: Setup, cases: float, cases_a_step: float, pending: float) -> float:
    """The cases and the `pending` events are per agent."""
    # A calendar that outgrows its first size is copied.
    events = (cases if setup.supervised else cases_a_step) + pending * (1 if pending < 0.5 else 2)
    an_agent = _BYTES_AN_AGENT + events * EVENT.itemsize
    if setup.supervised or setup.model.weekly:
        an_agent += _ROSTER_BYTES
    a_step = _BYTES_A_GROUP_DAY * (len(setup.plan.cohorts) + 1) + BLOCK * EVENT.itemsize
    return setup.census.agents * an_agent + setup.steps * a_step + 4 * setup.controls.contact.nbytes
