"""Compute each published case, and judge it."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from abm.api import arguments
from abm.api import single as api
from abm.api.planning import optimize as optimize_policy
from abm.api.saving import Folder, check_out, kept
from abm.errors import InputError, suggestion
from abm.montecarlo.progress import progress_bar
from abm.reports.optimum import Optimum
from abm.reports.reproduction import Reproduction
from abm.reports.result import Result
from abm.reproduction.measures import label, measure
from abm.reproduction.papers import MODELS, Case, Paper, Row, read_paper
from abm.results import tables
from abm.results.reproduction import FAILED, KNOWN_MISS, NOT_JUDGED, REPRODUCED


def reproduce(
    model: str | None = None,
    *,
    headline: bool = False,
    agents: int | None = None,
    replicates: int = 10,
    seed: int | None = None,
    threads: int | None = None,
    out: Folder = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Reproduction:
    """Compute a paper's published numbers, or those of all six.

    Args:
        model: "safer", "multi-risk", "sequential", "test-isolate", "macro-sir" or "social-activity".
        headline: only the main results, which take seconds.
        agents: also simulate each case with this many agents. The next three are as for `run`.
        out: a folder for the result, whose report has every row. It is checked first, and written at the end.
        overwrite: whether `out` may replace an earlier result.
    """
    check_out(out, overwrite)
    if model not in (None, *MODELS):
        raise InputError(f"there is no paper for model {model!r}. {suggestion(str(model), MODELS)}")
    papers = {name: read_paper(name) for name in ([model] if model else MODELS)}
    cases = [
        (name, case) for name, paper in papers.items() for case in paper.case if case.headline or not headline
    ]
    replicates = arguments.whole("replicates", replicates, 2, arguments.MAX_REPLICATES)
    seed, threads = None if agents is None else arguments.pick_seed(seed), arguments.thread_count(threads)
    if agents is not None:
        for name in {case.scenario for _, case in cases}:
            api.run(name, agents=agents, days=7, progress=False)  # refuses a bad size before the work

    rows, solved = [], {}
    with progress_bar("Cases", len(cases), progress) as show:
        for done, (name, case) in enumerate(cases):
            show(done)
            solved[name, case.name] = result = _solve(case)
            simulated = (
                []
                if agents is None or case.equations_only
                else _simulate(result, agents, replicates, seed, threads)
            )
            rows += [{"model": name, "case": case.name} | _judge(row, result, simulated) for row in case.rows]
    stored = {"rows": pd.DataFrame(rows), "curves": _curves(papers, solved)}
    if "multi-risk" in papers and not headline:
        classes = ("uniform", "semi", "full")
        frontiers = {
            each: optimize_policy("multi-risk", each, frontier=True)._tables["frontier"] for each in classes
        }
        stored["frontier"] = pd.concat(frontiers, names=["policy_class"]).reset_index(level=0)
    return kept(Reproduction((), seed, stored), out, overwrite)


def _solve(case: Case) -> Result:
    def solved(changes: dict[str, Any]) -> Result:
        if case.optimize is None:
            return api.ode(case.scenario, set=changes)
        return optimize_policy(case.scenario, set=changes, **case.optimize)

    if not (match := case.match):
        return solved(case.set)
    value = optimize.brentq(
        lambda trial: measure(match.measure, solved(case.set | {match.key: trial})) - match.value,
        *match.between,
        xtol=1e-3,
    )
    return solved(case.set | {match.key: value})


def _simulate(result: Result, agents: int, replicates: int, seed: int | None, threads: int) -> list[Result]:
    """One result for each replicate, so that any measure gets an interval."""
    with ThreadPoolExecutor(threads) as pool:
        runs = pool.map(
            lambda number: api.run(
                result.scenario, agents=agents, seed=seed, first_replicate=number, progress=False
            ),
            range(replicates),
        )
        return list(runs)


def _judge(row: Row, result: Result, simulated: list[Result]) -> dict[str, Any]:
    ours, mean, margin = measure(row.measure, result), math.nan, math.nan
    if simulated and not row.equations_only:
        values = np.array([measure(row.measure, run) for run in simulated])
        mean, margin = values.mean(), tables.margin(values)

    tolerance = min(row.tolerance or math.inf, row.widest_tolerance())
    near = row.published is None or abs(ours - row.published) <= tolerance * (1 + 1e-9)
    if isinstance(result, Optimum) and not result.converged:
        verdict, reason = FAILED, "The search has not converged."
    elif (
        row.calculated is not None and row.within is not None and not abs(ours - row.calculated) <= row.within
    ):
        verdict, reason = FAILED, f"An independent calculation gives {row.calculated:g}."
    elif row.miss and not (near and row.tolerance):
        verdict, reason = KNOWN_MISS, row.miss
    elif not near:
        verdict, reason = FAILED, f"The tolerance is {tolerance:g}."
    else:
        verdict, reason = REPRODUCED if row.published is not None and row.tolerance else NOT_JUDGED, ""
    applied = tolerance if row.tolerance or not near else None
    numbers = {"published": row.published, "tolerance": applied, "calculated": row.calculated}
    return {
        "quantity": label(row.measure),
        "kind": "fitted" if row.fitted else "predicted",
        **{name: math.nan if value is None else value for name, value in numbers.items()},
        **{"equations": ours, "agents": mean, "agents_margin": margin, "verdict": verdict, "reason": reason},
    }


def _curves(papers: dict[str, Paper], solved: dict[tuple[str, str], Result]) -> pd.DataFrame:
    parts = []
    for model, paper in papers.items():
        for chart in paper.chart:
            for legend, case in chart.cases.items():
                if result := solved.get((model, case)):
                    daily = result._tables["daily"]
                    daily = daily[(daily["group"] == chart.group) & (daily["day"] <= chart.days)][:-1]
                    about = {"model": model, "source": paper.source, "title": chart.title, "unit": chart.unit}
                    parts.append(
                        pd.DataFrame(
                            about
                            | {
                                "label": legend,
                                "date": daily["date"],
                                "value": daily[chart.column] * chart.scale,
                            }
                        )
                    )
    return pd.concat(parts, ignore_index=True)
