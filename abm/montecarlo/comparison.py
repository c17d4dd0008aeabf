"""Run several scenarios on the same luck."""

from collections.abc import Sequence
from itertools import chain, islice

import numpy as np
import pandas as pd

from abm.models.base import DAYS_A_YEAR
from abm.montecarlo.ensemble import ROW, outcome_rows
from abm.montecarlo.jobs import Batch, Job, Piece, joined, part
from abm.montecarlo.runner import Runner
from abm.results.comparison import Comparison
from abm.scenario.schema import Scenario

_GROUP = "group/"


def _with_groups(batch: Batch) -> Piece:
    """Adds [replicate, group] shares of each group."""
    model, runs = batch.model, batch.runs
    last, members = runs.shares[:, -1], np.maximum(runs.shares[:, 0].sum(axis=-1), 1e-300)
    output = model.output(runs.during).sum(axis=1) * model.step_days / DAYS_A_YEAR
    totals = {
        "deaths": last[..., model.living.stop :].sum(axis=-1),
        "ever_infected": last[..., 1:].sum(axis=-1),
        "output": output,
    }
    return outcome_rows(batch) | {_GROUP + name: values / members for name, values in totals.items()}


def paired_tables(
    scenarios: Sequence[Scenario], seed: int, runner: Runner, replicates: range
) -> dict[str, pd.DataFrame]:
    jobs = [Job(scenario, seed) for scenario in scenarios]
    for job in jobs:
        runner.admit(job, len(replicates) * len(jobs))
    tasks = [list(job.tasks(f"scenario{index}", replicates, _with_groups)) for index, job in enumerate(jobs)]
    pieces = iter(list(runner.results(chain(*tasks), f"{len(jobs)} scenarios", len(jobs) * len(replicates))))

    runs, groups = [], []
    for label, job, own in zip(_labels(scenarios), jobs, tasks, strict=True):
        whole = joined(islice(pieces, len(own)))
        runs.append(pd.DataFrame({"scenario": label, **part(whole, ROW)}))
        for index, group in enumerate(job.setup.model.group_names):
            columns = {name: values[:, index] for name, values in part(whole, _GROUP).items()}
            groups.append(
                pd.DataFrame({"scenario": label, "group": group, "replicate": replicates, **columns})
            )
    # Models differ in their outcomes; those that all have can be compared.
    return {
        "replicates": pd.concat(runs, join="inner", ignore_index=True),
        "groups": pd.concat(groups, ignore_index=True),
    }


def run_comparison(scenarios: Sequence[Scenario], seed: int, runner: Runner, replicates: int) -> Comparison:
    return Comparison(tuple(scenarios), seed, paired_tables(scenarios, seed, runner, range(replicates)))


def _labels(scenarios: Sequence[Scenario]) -> list[str]:
    names = [scenario.name for scenario in scenarios]
    return (
        names
        if len(set(names)) == len(names)
        else [f"{number}: {name}" for number, name in enumerate(names, 1)]
    )
