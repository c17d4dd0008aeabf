"""The functions behind the commands. Each imports what it needs, so that none pays for the others."""

import os
import secrets
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, overload

from abm.errors import InputError
from abm.policies.own import Rule
from abm.scenario.schema import Scenario
from abm.scenario.sources import BUILTINS

if TYPE_CHECKING:
    from abm.results.result import Result
    from abm.results.validation import Validation

Source: TypeAlias = Scenario | str | os.PathLike[str]
Policy: TypeAlias = Sequence[Mapping[str, Any] | Rule] | Mapping[str, Any] | Rule | None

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
        policy: rules in place of the scenario's: tables as in a scenario file, or instances of `Rule`.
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

    from abm.montecarlo.equations import solve_equations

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


@overload
def scenarios(name: None = None) -> dict[str, Scenario]: ...
@overload
def scenarios(name: Source) -> Scenario: ...
def scenarios(name: Source | None = None) -> dict[str, Scenario] | Scenario:
    """The built-in scenarios by name; or the one scenario that a name or a path refers to."""
    return {each: Scenario.load(each) for each in BUILTINS} if name is None else Scenario.load(name)


def load(folder: str | os.PathLike[str]) -> "Result | Validation":
    """Open what `save` or `--out` wrote."""
    from abm.results import storage
    from abm.results.result import Result
    from abm.results.validation import Validation

    stored = storage.read(Path(folder).expanduser())
    scenario, seed, tables = stored.scenario, stored.seed, stored.tables
    loaded: Result | Validation
    if stored.kind == Validation._kind:
        loaded = Validation(scenario, seed, tables)
    elif seed is None:
        loaded = Result(scenario, None, tables)
    else:
        from abm.montecarlo.ensemble import replay_agents

        solution = {
            name: tables.pop(f"ode_{name}") for name in ("replicates", "daily") if f"ode_{name}" in tables
        }
        replay = partial(replay_agents, scenario, seed, tables["replicates"])
        loaded = Result(
            scenario,
            seed,
            tables,
            ode=partial(Result, scenario, None, solution) if solution else None,
            agents=replay,
        )
    loaded._versions = stored.versions
    return loaded


def _resolve(
    source: Source, changes: Mapping[str, Any] | None, agents: int | None, policy: Policy = None
) -> Scenario:
    if not isinstance(changes, Mapping | None):
        raise InputError(f'set = {changes!r}: must be a mapping such as {{"parameters.beta": 0.3}}')
    size = {} if agents is None else {"population.agents": agents}
    rules = {} if policy is None else {"policy": [policy] if isinstance(policy, Mapping | Rule) else policy}
    return Scenario.load(source).with_changes({**rules, **(changes or {}), **size})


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
