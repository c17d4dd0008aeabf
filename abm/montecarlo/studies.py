"""Carry out a request, durably if it has a folder."""

from collections.abc import Callable
from typing import Any

from abm.montecarlo.cluster import connected
from abm.montecarlo.ensemble import run_ensemble
from abm.montecarlo.journal import Journal, Request
from abm.montecarlo.runner import Runner
from abm.policies.own import in_python
from abm.readers.source import expanded
from abm.results.folders import check_destination

Perform = Callable[[Request, Runner], Any]
"""Does a kind of job that is not of this package's layer."""


def start(
    request: Request,
    threads: int,
    progress: bool,
    scheduler: Any,
    out: Any,
    overwrite: bool,
    perform: Perform | None = None,
) -> Any:
    journal = None
    if out is not None:
        check_destination(folder := expanded(out), overwrite, as_job=True)
        journal = Journal(folder, request, overwrite)
    return carry_out(request, Runner(threads, progress, journal=journal), scheduler, perform)


def carry_out(request: Request, runner: Runner, scheduler: Any, perform: Perform | None = None) -> Any:
    journal = runner.journal
    try:
        with connected(scheduler) as runner.client:
            result = (perform or _perform)(request, runner)
        if journal:
            journal.finish(result)
    except BaseException as error:
        if journal and journal.close():
            code = ", rules=[...]" * any(in_python(each.policy) for each in request.scenarios)
            code += ", summaries=..." * request.options.get("own_summaries", False)
            call = f"abm.resume({str(journal.folder)!r}{code})" if code else f"abm resume {journal.folder}"
            error.add_note(f"Finished work is kept. To go on: {call}")
        raise
    if journal:
        journal.close()
    return result


def _perform(request: Request, runner: Runner) -> Any:
    if request.kind == "compare":
        from abm.montecarlo.comparison import run_comparison

        return run_comparison(request.scenarios, request.seed, runner, **request.options)
    if request.kind == "sweep":
        from abm.montecarlo.sweep import run_sweep

        return run_sweep(request.scenarios[0], request.seed, runner, **request.options)
    return run_ensemble(request.scenarios[0], request.seed, runner, **request.options)
