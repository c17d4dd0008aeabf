"""Functions of one scenario."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, overload

from abm.api.arguments import (
    MAX_REPLICATES,
    Folder,
    Policy,
    Source,
    changed,
    draws_for,
    pick_seed,
    precision_of,
    settle,
    thread_count,
    whole,
)
from abm.api.saving import check_out, kept
from abm.errors import InputError
from abm.scenario.resolved import Resolved
from abm.scenario.schema import Scenario
from abm.scenario.sources import BUILTINS

if TYPE_CHECKING:
    import pandas as pd

    from abm.reports.preview import Preview
    from abm.reports.result import Result
    from abm.reports.validation import Validation


def run(
    scenario: Source = "sir",
    *,
    agents: int | None = None,
    days: int | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    set: Mapping[str, Any] | None = None,
    policy: Policy = None,
    precision: Mapping[str, float | str] | None = None,
    draws: "pd.DataFrame | str | os.PathLike[str] | None" = None,
    first_replicate: int = 0,
    scheduler: Any = None,
    out: Folder = None,
    overwrite: bool = False,
    progress: bool = True,
) -> "Result":
    """Simulate a scenario with individual agents.

    Args:
        scenario: a built-in name, the path of a TOML file, a `Scenario`, or a dict of its keys.
        agents: the population's size, in place of the scenario's.
        days: the length of the run, in place of the scenario's.
        replicates: how many independent runs: by default 1, or one for each of `draws`. With `precision`,
            the most: by default 10,000.
        seed: picked at random if not given; see `result.seed`.
        threads: for replicates, and within them if some are left over; by default, one for each core. Results
            do not depend on it.
        set: values to change at dotted paths, such as {"parameters.beta": 0.3}.
        policy: in place of the scenario's rules: a policy table, as a path or a DataFrame; or rules, as
            tables like those of a scenario file or as instances of `Rule`.
        precision: run until an outcome's 95% interval has this half-width: {"deaths": "1%"} of the mean, or
            {"deaths": 1e-5}.
        draws: a table with a column for each dotted path, as `calibrate` gives. Replicates take its rows in
            turn, so that bands and quantiles carry the uncertainty of the parameters.
        scheduler: a Dask scheduler's address, or a client, in place of threads. The numbers are the same.
        out: a folder for the result. Work is kept there as it arrives, so that `resume` can finish it.
        overwrite: whether `out` may replace an earlier result or unfinished job.
        first_replicate: the number of the first run, to repeat one replicate or to extend an ensemble.
        progress: whether to show a bar when standard error is a terminal.
    """
    settled = settle(scenario, set, agents, policy, days)
    if draws is not None and precision:
        raise InputError("precision cannot be joined with draws: stopping early would leave some draws out")
    rows = [] if draws is None else draws_for([settled], draws)
    count = (10_000 if precision else len(rows) or 1) if replicates is None else replicates
    options = {
        "first": whole("first_replicate", first_replicate, 0, 2**62),
        "count": whole("replicates", count, 1, MAX_REPLICATES),
        "precision": None if precision is None else precision_of(precision),
        "draws": rows,
    }
    seed, threads = pick_seed(seed), thread_count(threads)

    from abm.montecarlo.journal import Request
    from abm.montecarlo.studies import start

    result: Result = start(
        Request("run", (settled,), seed, options), threads, progress, scheduler, out, overwrite
    )
    return result


def ode(
    scenario: Source = "sir",
    *,
    days: int | None = None,
    set: Mapping[str, Any] | None = None,
    policy: Policy = None,
    structure: bool = False,
) -> "Result":
    """Solve a scenario's deterministic equations.

    With `structure`, they are those of its network or households, in place of the well-mixed ones. The other
    arguments are those of `run`.
    """
    settled = settle(scenario, set, None, policy, days)
    if _is_asked(structure):
        from abm.montecarlo.structure import structure_result

        return structure_result(Resolved(settled))
    if settled.population.networks and not settled.population.rescale:
        raise InputError(
            "the well-mixed equations cannot follow this scenario: on a network, rates are for each edge, "
            "unless population.rescale is set. --structure, or structure=True, solves those of the network."
        )

    from abm.montecarlo.equations import solve_equations

    return solve_equations(Resolved(settled))


def preview(
    scenario: Source, *, agents: int | None = None, set: Mapping[str, Any] | None = None
) -> "Preview":
    """Build a scenario's population, to check its ages, settings and contacts before a run."""
    settled = changed(scenario, set, agents, None)

    from abm.montecarlo.preview import preview_of

    resolved = Resolved(settled)
    return preview_of(resolved.keeping(rule for rule in settled.policy if rule.rule == "importation"))


def validate(
    scenario: Source,
    *,
    agents: int | None = None,
    days: int | None = None,
    replicates: int = 100,
    seed: int | None = None,
    threads: int | None = None,
    set: Mapping[str, Any] | None = None,
    policy: Policy = None,
    out: Folder = None,
    overwrite: bool = False,
    progress: bool = True,
    structure: bool = False,
) -> "Validation":
    """Compare agents with the equations at 1/64, 1/16, 1/4 and all of `agents`.

    With `structure`, they are those of its network or households. A network or a table of people is judged at
    its one size. The other arguments are those of `run`, but `agents` is by default at least a million,
    and `out` is written only at the end.
    """
    check_out(out, overwrite)
    settled = settle(scenario, set, agents, policy, days)

    from abm.montecarlo.runner import Runner
    from abm.montecarlo.validation import MIN_REPLICATES, default_size, has_one_size, validate_agents

    replicates, structure = (
        whole("replicates", replicates, MIN_REPLICATES, MAX_REPLICATES),
        _is_asked(structure),
    )
    if agents is None and "population.agents" not in (set or {}) and not has_one_size(settled):
        settled = settle(settled, None, default_size(Resolved(settled), structure))
    resolved, seed, runner = Resolved(settled), pick_seed(seed), Runner(thread_count(threads), progress)
    validation = validate_agents(resolved, seed, replicates, runner, truth=resolved, structure=structure)
    return kept(validation, out, overwrite)


def _is_asked(structure: object) -> bool:
    if structure not in (True, False):
        raise InputError(
            f"structure = {structure!r}: must be True or False. The population says which it has"
        )
    return bool(structure)


@overload
def scenarios(name: None = None) -> dict[str, Scenario]: ...
@overload
def scenarios(name: Source) -> Scenario: ...
def scenarios(name: Source | None = None) -> dict[str, Scenario] | Scenario:
    """The built-in scenarios by name; or the one scenario that a name or a path refers to."""
    return {each: Scenario.load(each) for each in BUILTINS} if name is None else Scenario.load(name)
