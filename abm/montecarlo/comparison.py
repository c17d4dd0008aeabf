"""Run several scenarios on the same luck."""

from collections.abc import Callable, Sequence
from contextlib import closing
from itertools import chain, islice

import numpy as np
import pandas as pd

from abm.arrays import Floats
from abm.models.groups import ALL
from abm.montecarlo.ensemble import ROW, outcome_rows
from abm.montecarlo.findings import found
from abm.montecarlo.jobs import Batch, Draws, Job, Piece, joined, part
from abm.montecarlo.runner import Runner
from abm.montecarlo.totals import Totals, averaged, findings_and_series
from abm.reports.comparison import Comparison
from abm.results import caveats
from abm.results.effectiveness import MEASURES
from abm.results.evidence import Evidence, Fragility
from abm.scenario.schema import Scenario
from abm.schema import DAYS_A_YEAR

_GROUP, _COSTS = "group/", "costs/"
_HARMLESS_BIAS = 1 / 3
"""In standard errors. It leaves a 95% interval covering 94%."""


def with_groups(batch: Batch) -> Piece:
    """Adds [replicate, group] shares of each group."""
    model, runs = batch.model, batch.runs
    last, members = runs.shares[:, -1], np.maximum(runs.shares[:, 0].sum(axis=-1), 1e-300)
    output = model.output(runs.during).sum(axis=1) * model.step_days / DAYS_A_YEAR
    totals = {
        "deaths": last[..., model.living.stop :].sum(axis=-1),
        "ever_infected": model.ever_infected(runs),
        "output": output,
    }
    by_group = {_GROUP + name: values / members for name, values in totals.items()}
    return outcome_rows(batch) | by_group | _costs(batch) | findings_and_series(batch)


def _costs(batch: Batch) -> Piece:
    """The ledger's totals are no outcomes in a scenario without [costs], but it has them."""
    if (ledger := batch.model.ledger) is None:
        return {}
    totals = batch.outcomes if ledger.keys else batch.outcomes | ledger.outcomes(batch.runs)
    return {_COSTS + name: totals[name].copy() for name in ("cost", *MEASURES)}


def paired_tables(
    jobs: Sequence[Job], runner: Runner, replicates: range, digest: Callable[[Batch], Piece] = with_groups
) -> dict[str, pd.DataFrame]:
    for job in jobs:
        runner.admit(job, len(replicates) * len(jobs))
    tasks = [list(job.tasks(f"scenario{index}", replicates, digest)) for index, job in enumerate(jobs)]
    results = runner.results(chain(*tasks), f"{len(jobs)} scenarios", len(jobs) * len(replicates))
    with closing(results) as pieces:
        labels, wholes = _labels(jobs), [joined(islice(pieces, len(own))) for own in tasks]
        next(pieces, None)  # lets the runner finish

    runs, groups, costs, doubts, series = [], [], [], {}, Totals("scenario")
    for label, job, whole in zip(labels, jobs, wholes, strict=True):
        series.add(label, averaged(job.resolved.plan, whole, len(replicates)))
        own = caveats.by_topic(job.resolved, found(Evidence, whole))
        doubts[label] = [each.text for each in own]
        if totals := part(whole, _COSTS):
            costs.append(pd.DataFrame({"scenario": label, **totals, "unfinished": "unfinished" in dict(own)}))
        runs.append(pd.DataFrame({"scenario": label, **part(whole, ROW)}))
        for index, group in enumerate(job.setup.model.group_names):
            columns = {name: values[:, index] for name, values in part(whole, _GROUP).items()}
            groups.append(
                pd.DataFrame({"scenario": label, "group": group, "replicate": replicates, **columns})
            )
    warnings, jumps = caveats.by_scenario(doubts), []
    # With draws, intervals are not of the mean, and a rare fate hardly moves them.
    for label, job, whole in [] if jobs[0].draws else list(zip(labels, jobs, wholes, strict=True))[1:]:
        gaps, (down, up) = _gaps(wholes[0], whole), _unseen_jumps(wholes[0], whole)
        consequence = (
            f"The intervals of {label} less {labels[0]} are widened for it; their standard errors are not."
        )
        warnings += caveats.of_rare_fates(gaps, max(down, up), consequence)
        if max(down, up) / len(gaps) > _HARMLESS_BIAS * gaps.std() / np.sqrt(len(gaps)):
            larger = max(
                (jobs[0], wholes[0]), (job, whole), key=lambda pair: found(Evidence, pair[1]).infected.item()
            )
            jumps += [
                (label, *key, -down * each, up * each)
                for key, each in _for_each_infection(*larger, digest).items()
            ]
    # Models differ in their outcomes; those that all have can be compared.
    return {
        "replicates": pd.concat(runs, join="inner", ignore_index=True),
        "groups": pd.concat(groups, ignore_index=True),
        **({"costs": pd.concat(costs, ignore_index=True)} if len(costs) == len(jobs) else {}),
        **series.tables(labels),
        "jumps": pd.DataFrame(jumps, columns=["scenario", "group", "outcome", "fewer", "more"]),
        "notices": caveats.notices((job.resolved for job in jobs), warnings),
    }


def _gaps(first: Piece, other: Piece) -> Floats:
    return np.asarray(other[f"{ROW}ever_infected"] - first[f"{ROW}ever_infected"])


def _unseen_jumps(first: Piece, other: Piece) -> tuple[float, float]:
    """How far below and above the mean a pair's gap in infections could be, if only one died out."""
    ours, theirs, gaps = found(Fragility, first), found(Fragility, other), _gaps(first, other)
    # Until the scenarios part, they share each run's fate.
    steps = min(len(ours.cases), len(theirs.cases))
    parted = np.flatnonzero(ours.cases[:steps] != theirs.cases[:steps])
    since = max(int(parted[0]) - 1, 0) if len(parted) else steps
    down = up = max(ours.unseen_jump(since), theirs.unseen_jump(since))
    # A scenario that is always the milder, and is no less likely to die out, is never the lone survivor.
    if gaps.max() <= 0 and theirs.risk[0] >= ours.risk[0]:
        up = min(up, -gaps.mean())
    if gaps.min() >= 0 and theirs.risk[0] <= ours.risk[0]:
        down = min(down, gaps.mean())
    return down, up


def _for_each_infection(
    job: Job, whole: Piece, digest: Callable[[Batch], Piece]
) -> dict[tuple[str, str], float]:
    """By group and outcome: what the epidemic adds, for each share of people that it infects."""
    quiet, evidence = job.run_without_cases(digest), found(Evidence, whole)
    slopes: dict[tuple[str, str], float] = {}
    for prefix, groups in ((ROW, [ALL]), (_COSTS, [ALL]), (_GROUP, job.setup.model.group_names)):
        for name, values in part(whole, prefix).items():
            added = (values.mean(axis=0) - quiet[prefix + name][0]) / (evidence.infected / evidence.runs)
            slopes |= {
                (group, name): float(each) for group, each in zip(groups, np.ravel(added), strict=True)
            }
    return slopes


def run_comparison(
    scenarios: Sequence[Scenario], seed: int, runner: Runner, replicates: int, draws: Draws = ()
) -> Comparison:
    jobs = [Job(scenario, seed, draws=draws) for scenario in scenarios]
    tables = paired_tables(jobs, runner, range(replicates)) | (
        {"draws": pd.DataFrame(draws)} if draws else {}
    )
    return Comparison([job.resolved for job in jobs], seed, tables)


def _labels(jobs: Sequence[Job]) -> list[str]:
    names = [job.scenario.name for job in jobs]
    return (
        names
        if len(set(names)) == len(names)
        else [f"{number}: {name}" for number, name in enumerate(names, 1)]
    )
