"""The functions behind the commands. Each imports what it needs, so that none pays for the others."""

import os
import secrets
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, overload

from pydantic import ValidationError

from abm.errors import InputError, NotConvergedError
from abm.policies.optimal import Goal, Optimal
from abm.policies.own import Rule
from abm.scenario.messages import explain
from abm.scenario.schema import Scenario
from abm.scenario.sources import BUILTINS

if TYPE_CHECKING:
    import pandas as pd

    from abm.results.document import Document
    from abm.results.optimum import Optimum
    from abm.results.result import Result
    from abm.results.validation import Validation

Source: TypeAlias = Scenario | str | os.PathLike[str]
OneRule: TypeAlias = Mapping[str, Any] | Rule
Policy: TypeAlias = "Sequence[OneRule] | OneRule | pd.DataFrame | str | os.PathLike[str] | None"

MAX_REPLICATES = 10_000_000
MAX_THREADS = 1024
MAX_SEED = 2**64 - 1


def run(
    scenario: Source,
    *,
    agents: int | None = None,
    replicates: int = 1,
    seed: int | None = None,
    threads: int | None = None,
    set: Mapping[str, Any] | None = None,
    policy: Policy = None,
    first_replicate: int = 0,
    progress: bool = True,
) -> "Result":
    """Simulate a scenario with individual agents.

    Args:
        scenario: a built-in name, the path of a TOML file, or a `Scenario`.
        agents: the population's size, in place of the scenario's.
        replicates: how many independent runs.
        seed: picked at random if not given; see `result.seed`.
        threads: replicates run at once; by default, one for each core. Results do not depend on it.
        set: values to change at dotted paths, such as {"parameters.beta": 0.3}.
        policy: in place of the scenario's rules: a policy table, as a path or a DataFrame; or rules, as
            tables like those of a scenario file or as instances of `Rule`.
        first_replicate: the number of the first run, to repeat one replicate or to extend an ensemble.
        progress: whether to show a bar when standard error is a terminal.
    """
    resolved = _resolve(scenario, set, agents, policy)
    first = _whole("first_replicate", first_replicate, 0, 2**62)
    numbers = range(first, first + _whole("replicates", replicates, 1, MAX_REPLICATES))
    seed, threads = _seed(seed), _threads(threads)

    from abm.montecarlo.ensemble import run_ensemble

    return run_ensemble(resolved, seed, numbers, threads, progress)


def ode(scenario: Source, *, set: Mapping[str, Any] | None = None, policy: Policy = None) -> "Result":
    """Solve a scenario's deterministic equations. The arguments are those of `run`."""
    resolved = _resolve(scenario, set, None, policy)

    from abm.results.equations import solve_equations

    return solve_equations(resolved)


def validate(
    scenario: Source,
    *,
    agents: int | None = None,
    replicates: int = 100,
    seed: int | None = None,
    threads: int | None = None,
    set: Mapping[str, Any] | None = None,
    policy: Policy = None,
    progress: bool = True,
) -> "Validation":
    """Compare agents with the equations at 1/64, 1/16, 1/4 and all of `agents`.

    The arguments are those of `run`, but `agents` is by default at least a million.
    """
    resolved = _resolve(scenario, set, agents, policy)

    from abm.montecarlo.validation import MIN_REPLICATES, default_size, validate_agents

    if agents is None and "population.agents" not in (set or {}):
        resolved = _resolve(resolved, None, default_size(resolved))
    replicates = _whole("replicates", replicates, MIN_REPLICATES, MAX_REPLICATES)
    return validate_agents(resolved, _seed(seed), replicates, _threads(threads), progress, truth=resolved)


def optimize(
    scenario: Source,
    policy_class: str | None = None,
    *,
    weights: Mapping[str, float] | str | None = None,
    value_of_life: float | None = None,
    max_hospital_load: float | None = None,
    max_change: float | None = None,
    frontier: bool = False,
    max_iterations: int = 5000,
    set: Mapping[str, Any] | None = None,
) -> "Optimum":
    """Find the optimal policy by the equations. Check `converged` on what comes back.

    Args:
        scenario: as for `run`. The planner replaces its lockdowns, and works around its other rules.
        policy_class: one of the model's classes; by default its first.
        weights: for SAFER, on each group's utility; or one group's name. By default, equal.
        value_of_life: for the sequential model, in years of one person's share of output.
        max_hospital_load: a limit on the peak of the series `hospital_load`.
        max_change: a limit on how much any level may change in a day.
        frontier: for the multi-risk model, also solve for a range of costs of a death.
        max_iterations: for each start.
        set: as for `run`.
    """
    asked = {"policy_class": policy_class, "weights": weights, "value_of_life": value_of_life}
    limits = {
        "max_hospital_load": max_hospital_load,
        "max_change": max_change,
        "max_iterations": max_iterations,
    }
    try:
        goal = Goal.model_validate(asked | limits)
    except ValidationError as error:
        raise InputError(explain(error)) from None
    changed = _changed(scenario, set, None, None)

    from abm.results.optimum import optimum_of

    return optimum_of(changed, goal, frontier)


@overload
def scenarios(name: None = None) -> dict[str, Scenario]: ...
@overload
def scenarios(name: Source) -> Scenario: ...
def scenarios(name: Source | None = None) -> dict[str, Scenario] | Scenario:
    """The built-in scenarios by name; or the one scenario that a name or a path refers to."""
    return {each: Scenario.load(each) for each in BUILTINS} if name is None else Scenario.load(name)


def load(folder: str | os.PathLike[str]) -> Any:
    """Open what `save` or `--out` wrote. It comes back as the type that was saved."""
    from abm.results import storage
    from abm.results.optimum import Optimum
    from abm.results.reproduction import Reproduction
    from abm.results.result import Result
    from abm.results.validation import Validation

    stored = storage.read(Path(folder).expanduser())
    scenario, seed, tables = stored.scenario, stored.seed, stored.tables
    loaded: Document
    if scenario is None:
        loaded = Reproduction(seed, tables)
    elif stored.kind != Result._kind or seed is None:
        kinds: dict[str, type[Result | Validation]] = {
            "result": Result,
            "optimum": Optimum,
            "validation": Validation,
        }
        loaded = kinds[stored.kind](scenario, seed, tables)
    else:
        from abm.montecarlo.ensemble import replay_agents

        solution = {
            name: tables.pop(f"ode_{name}") for name in ("replicates", "daily") if f"ode_{name}" in tables
        }
        ode = partial(Result, scenario, None, solution) if solution else None
        loaded = Result(
            scenario, seed, tables, ode, partial(replay_agents, scenario, seed, tables["replicates"])
        )
    loaded._versions = stored.versions
    return loaded


def _changed(
    source: Source, changes: Mapping[str, Any] | None, agents: int | None, policy: Policy
) -> Scenario:
    if not isinstance(changes, Mapping | None):
        raise InputError(f'set = {changes!r}: must be a mapping such as {{"parameters.beta": 0.3}}')
    changes = {**(changes or {}), **({} if agents is None else {"population.agents": agents})}
    if isinstance(policy, str | os.PathLike) or hasattr(policy, "columns"):
        from abm.results.optimum import under_table

        # A table is read against the changed calendar and groups.
        rest = {path: value for path, value in changes.items() if not str(path).startswith("policy")}
        scenario = under_table(Scenario.load(source, {"policy": (), **rest}), policy)
        return scenario.with_changes({path: value for path, value in changes.items() if path not in rest})
    rules = {} if policy is None else {"policy": [policy] if isinstance(policy, Mapping | Rule) else policy}
    return Scenario.load(source, rules | changes)


def _resolve(
    source: Source, changes: Mapping[str, Any] | None, agents: int | None, policy: Policy = None
) -> Scenario:
    """With the planner's policy in place of any rule `optimal`."""
    scenario = _changed(source, changes, agents, policy)
    goals = [rule for rule in scenario.policy if isinstance(rule, Optimal)]
    if not goals:
        return scenario
    if len(goals) > 1:
        raise InputError("policy: there can be only one rule 'optimal'")

    from abm.results.optimum import optimum_of

    best = optimum_of(scenario, Goal.model_validate(goals[0].model_dump(include={*Goal.model_fields})), False)
    if not best.converged:
        raise NotConvergedError("rule 'optimal': the search has not converged. Raise its max_iterations.")
    return best.scenario


def _whole(name: str, value: object, least: int, most: int) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole or not least <= (number := int(value)) <= most:  # type: ignore[call-overload]
        raise InputError(f"{name} = {value!r}: must be a whole number from {least} to {most:,}")
    return int(number)


def _seed(seed: int | None) -> int:
    return secrets.randbelow(10**9) if seed is None else _whole("seed", seed, 0, MAX_SEED)


def _threads(threads: int | None) -> int:
    if threads is not None:
        return _whole("threads", threads, 1, MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
