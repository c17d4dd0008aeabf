"""Check and complete the arguments that the public functions share."""

import os
import secrets
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeAlias

from pydantic import ValidationError

from abm.api.saving import Folder as Folder
from abm.errors import InputError, NotConvergedError
from abm.policies.optimal import Goal, Optimal
from abm.policies.rule import Rule
from abm.readers import cells
from abm.readers.account import listed
from abm.scenario.messages import explain
from abm.scenario.resolved import Resolved
from abm.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd


Source: TypeAlias = Scenario | Mapping[str, Any] | str | os.PathLike[str]
OneRule: TypeAlias = Mapping[str, Any] | Rule
Policy: TypeAlias = "Sequence[OneRule] | OneRule | pd.DataFrame | str | os.PathLike[str] | None"

MAX_REPLICATES = 10_000_000
MAX_THREADS = 1024
MAX_SEED = 2**64 - 1


def changed(
    source: Source,
    changes: Mapping[str, Any] | None,
    agents: int | None,
    policy: Policy,
    days: int | None = None,
) -> Scenario:
    if not isinstance(changes, Mapping | None):
        raise InputError(f'set = {changes!r}: must be a mapping such as {{"parameters.beta": 0.3}}')
    named = {"population.agents": agents, "days": days}
    changes = {**(changes or {}), **{path: value for path, value in named.items() if value is not None}}
    if isinstance(policy, str | os.PathLike) or hasattr(policy, "columns"):
        return _under_table(source, changes, policy)
    rules = {} if policy is None else {"policy": [policy] if isinstance(policy, Mapping | Rule) else policy}
    return Scenario.load(source, rules | changes)


def _under_table(source: Source, changes: Mapping[str, Any], given: Any) -> Scenario:
    """It is read against the changed calendar and groups. Changes to the policy are to the rules that it
    keeps, if it keeps any, and else to its own."""
    from abm.policies.table_file import read_policy

    rest = {path: value for path, value in changes.items() if not str(path).startswith("policy")}
    try:
        scenario = Scenario.load(source, {"policy": (), **rest})
    except InputError:  # its prices may name its rules
        scenario = Scenario.load(source, changes)
    table = read_policy(given, model := Resolved(scenario).model, scenario.start)
    with suppress(InputError):  # the scenario's own rules may no longer fit
        if model.from_tables and (dropped := table.dropped(Scenario.load(source, rest).policy)):
            warnings.warn(
                f"This policy table takes the place of the scenario's {listed(dropped)} too. To keep any, "
                "name them in a column headed keep.",
                stacklevel=5,
            )
    if table.keep:
        return scenario.with_changes({"policy": table.among(Scenario.load(source, changes).policy)})
    later = {path: value for path, value in changes.items() if path not in rest}
    return scenario.with_changes({"policy": table.rules}).with_changes(later)


def settle(
    source: Source,
    changes: Mapping[str, Any] | None,
    agents: int | None,
    policy: Policy = None,
    days: int | None = None,
) -> Scenario:
    """With the planner's policy in place of any rule `optimal`."""
    scenario = changed(source, changes, agents, policy, days)
    goals = [rule for rule in scenario.policy if isinstance(rule, Optimal)]
    if not goals:
        return scenario
    if len(goals) > 1:
        raise InputError("policy: there can be only one rule 'optimal'")

    from abm.montecarlo.optimum import optimum_of, under_table

    goal = Goal.model_validate(goals[0].model_dump(include={*Goal.model_fields}))
    best = optimum_of(Resolved(scenario), goal, False)
    if not best.converged:
        raise NotConvergedError("rule 'optimal': the search has not converged. Raise its max_iterations.")
    return under_table(Resolved(scenario), best.policy)


def draws_for(scenarios: Sequence[Scenario], table: Any, most: int | None = None) -> list[dict[str, float]]:
    """Each draw is checked now, so that none stops a job halfway."""
    from abm.population.census import take_census
    from abm.readers.draws import read_draws

    if any(scenario.population.rescale for scenario in scenarios):
        raise InputError("draws: population.rescale would redefine the rates of each draw. Leave it out.")
    draws = read_draws(table)[:most]
    for scenario, (number, draw) in product(scenarios, enumerate(draws, 1)):
        try:
            plan = Resolved(scenario.with_changes(draw)).plan
            take_census(plan.model, scenario.population.agents, plan.ages, "imported" in plan.counters.totals)
        except InputError as error:
            where = f", in {scenario.name}" * (len(scenarios) > 1)
            raise InputError(f"draw {number}{where}: {error}") from None
    return draws


def own_rules(given: Any) -> list[Rule]:
    rules = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(rule, Rule) for rule in rules):
        raise InputError(f"rules = {given!r}: must be a list of instances of abm.Rule")
    return rules


def whole(name: str, value: object, least: int, most: int) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole or not least <= (number := int(value)) <= most:  # type: ignore[call-overload]
        raise InputError(f"{name} = {value!r}: must be a whole number from {least} to {most:,}")
    return int(number)


def pick_seed(seed: int | None) -> int:
    return secrets.randbelow(10**9) if seed is None else whole("seed", seed, 0, MAX_SEED)


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return whole("threads", threads, 1, MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def goal_of(**asked: Any) -> Goal:
    try:
        return Goal.model_validate(asked)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def precision_of(given: Mapping[str, float | str]) -> list[Any]:
    """[outcome, half-width, whether it is relative]"""
    if isinstance(given, Mapping) and len(given) == 1:
        ((outcome, width),) = given.items()
        with suppress(ValueError):
            if (value := cells.number(str(width).strip())) > 0:
                return [str(outcome), value, str(width).strip().endswith("%")]
    raise InputError(f"precision = {given!r}: must be one outcome and a half-width above 0, as in deaths=1%")
