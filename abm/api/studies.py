"""Functions that run many scenarios."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from abm.api.arguments import (
    MAX_REPLICATES,
    Folder,
    Policy,
    Source,
    changed,
    draws_for,
    own_rules,
    pick_seed,
    settle,
    thread_count,
    whole,
)
from abm.errors import InputError
from abm.policies.rule import Rule
from abm.readers import source as files
from abm.scenario.own_code import with_code
from abm.scenario.resolved import GIVEN
from abm.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd

    from abm.reports.comparison import Comparison
    from abm.reports.sweep import Sweep

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def compare(
    *scenarios: Source | Sequence[Source],
    split: bool = False,
    draws: "pd.DataFrame | str | os.PathLike[str] | None" = None,
    agents: int | None = None,
    days: int | None = None,
    replicates: int = 50,
    seed: int | None = None,
    threads: int | None = None,
    set: Mapping[str, Any] | None = None,
    scheduler: Any = None,
    out: Folder = None,
    overwrite: bool = False,
    progress: bool = True,
) -> "Comparison":
    """Run two or more scenarios on shared luck, and give their differences from the first.

    After the first, the path of a policy table stands for the first scenario under that policy. With
    `split`, one scenario is run with and without people's own choice and the orders. With `draws`, as a fit
    gives them, intervals hold 95% of the paired differences, and so carry the fit's uncertainty. The other
    arguments are those of `run`, and apply to all.
    """
    sources: list[Any] = [
        each for given in scenarios for each in (given if isinstance(given, list | tuple) else [given])
    ]
    if split and len(sources) != 1:
        raise InputError("split takes exactly one scenario, which has both people's response and the orders")
    if len(sources) < 2 and not split:
        raise InputError("a comparison needs two or more scenarios")
    settled = [settle(sources[0], set, agents, days=days)]
    if split:
        settled = _arms(settled[0])
    for source in sources[1:]:
        if files.Source.of(source).name.lower().endswith(_TABLE_SUFFIXES):
            settled.append(settle(settled[0], {"name": os.fspath(source)[-200:]}, None, source))
        else:
            settled.append(settle(source, set, agents, days=days))
    options: dict[str, Any] = {"replicates": whole("replicates", replicates, 2, MAX_REPLICATES)}
    if draws is not None:
        options["draws"] = draws_for(settled, draws, options["replicates"])

    from abm.montecarlo.journal import Request
    from abm.montecarlo.studies import start

    request = Request("compare", tuple(settled), pick_seed(seed), options)
    comparison: Comparison = start(request, thread_count(threads), progress, scheduler, out, overwrite)
    return comparison


def _arms(both: Scenario) -> list[Scenario]:
    from abm.results.split import ARMS

    given = [rule for rule in both.policy if rule.rule in GIVEN or getattr(rule, "is_holiday", False)]
    caution = [rule for rule in both.policy if rule.rule == "caution"]
    unchosen: dict[str, Any] = {"parameters.choice": None} if getattr(both.parameters, "choice", None) else {}
    if getattr(both.parameters, "response", "none") != "none":
        unchosen = {"parameters.response": "none"}
    if not (caution or unchosen):
        raise InputError(
            "split: nobody chooses anything in this scenario. Add the rule caution, or parameters.choice"
        )
    if len(given) + len(caution) == len(both.policy):
        raise InputError("split: this scenario has no orders. Add a rule such as lockdown")
    changes = [
        unchosen | {"policy": given},
        {"policy": [rule for rule in both.policy if rule in given or rule in caution]},
        unchosen | {"policy": [rule for rule in both.policy if rule not in caution]},
        {},
    ]
    return [both.with_changes(own | {"name": name}) for name, own in zip(ARMS, changes, strict=True)]


def sweep(
    scenario: Source,
    vary: "Mapping[str, Any] | pd.DataFrame",
    *,
    design: str | None = None,
    samples: int = 64,
    equations: bool = False,
    agents: int | None = None,
    days: int | None = None,
    replicates: int = 10,
    seed: int | None = None,
    threads: int | None = None,
    set: Mapping[str, Any] | None = None,
    policy: Policy = None,
    scheduler: Any = None,
    out: Folder = None,
    overwrite: bool = False,
    progress: bool = True,
) -> "Sweep":
    """Run a scenario at many values of any of its keys. The arguments not below are those of `run`.

    Args:
        vary: for each dotted path, a list, a SciPy distribution, or a text such as "0.2:0.4" or
            "normal(0.25, 0.02)". Or a DataFrame with a row for each point.
        design: "grid", the default for lists; "lhs", the default otherwise; "sobol"; "random"; or "indices",
            which gives Sobol indices from samples * (keys + 2) points.
        samples: how many points to sample.
        equations: solve the equations at each point, in place of running agents.
    """
    given = changed(scenario, set, agents, policy, days)
    if any(rule.rule == "optimal" for rule in given.policy) and any(
        re.match(r"policy[.[]", str(key)) for key in vary
    ):
        raise InputError(
            "vary: the planner's table replaces all rules when one is 'optimal', so none can be varied"
        )
    settled, seed = settle(given, None, None), pick_seed(seed)
    replicates = 0 if equations else whole("replicates", replicates, 1, MAX_REPLICATES)

    from abm.montecarlo.designs import MAX_POINTS, make_points
    from abm.montecarlo.journal import Request
    from abm.montecarlo.studies import start

    design, points = make_points(settled, vary, design, whole("samples", samples, 2, MAX_POINTS), seed)
    if len(points) * replicates > MAX_REPLICATES:
        raise InputError(
            f"{len(points):,} points of {replicates:,} replicates pass the limit of {MAX_REPLICATES:,} runs"
        )
    request = Request(
        "sweep",
        (settled,),
        seed,
        {"keys": list(vary), "design": design, "points": points, "replicates": replicates},
    )
    swept: Sweep = start(request, thread_count(threads), progress, scheduler, out, overwrite)
    return swept


def resume(
    folder: str | os.PathLike[str],
    *,
    threads: int | None = None,
    scheduler: Any = None,
    rules: Sequence[Rule] = (),
    summaries: "Callable[[pd.DataFrame], Any] | None" = None,
    progress: bool = True,
) -> Any:
    """Finish the `run`, `compare`, `sweep` or `calibrate` that was writing to a folder. Done work is kept.

    A folder holds no code, so pass any rules written in Python again, in the order in which they appear;
    and a fit's `summaries`.
    """
    from abm.montecarlo.journal import Journal, has_job, tidy
    from abm.montecarlo.loading import load_result
    from abm.montecarlo.runner import Runner
    from abm.montecarlo.studies import carry_out
    from abm.readers.source import expanded

    if not has_job(path := expanded(folder)):
        tidy(path)
        return load_result(path)
    runner, given = Runner(thread_count(threads), progress), own_rules(rules)
    runner.journal = Journal(path)
    request = runner.journal.request
    request = replace(request, scenarios=with_code(request.scenarios, given))
    if request.kind != "calibrate":
        return carry_out(request, runner, scheduler)

    from abm.fitting.jobs import perform

    return carry_out(request, runner, scheduler, partial(perform, summaries=summaries))
