"""The dispersion of each target, and reports that are drawn with it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.arrays import Floats
from abm.fitting.likelihood import Scatter
from abm.fitting.problem import REPORTS_A_DRAW, Problem
from abm.fitting.reports import Reports


def estimated_dispersion(
    problem: Problem, reports: Reports, means: Floats, values: Mapping[str, float]
) -> Floats:
    """[target], from the means of all targets."""
    seen = ~problem.targets["held_out"].to_numpy()
    given, keys = reports.dispersions(values)[seen], reports.keys[seen]
    return for_all(
        problem, Scatter.of(problem.seen).dispersions(means[seen], keys, given, len(problem.bounds))
    )


def for_all(problem: Problem, of_seen: Floats) -> Floats:
    """Each target has the dispersion of its series. In a week to come, that of its days averages out."""
    rows, seen = problem.targets, problem.seen
    dispersion = rows["series"].map(dict(zip(seen["series"], of_seen, strict=True)))
    usual = rows["series"].map((seen["end"] - seen["begin"]).groupby(seen["series"]).median())
    ahead = rows["observed"].isna() & (rows["end"] > rows["begin"])
    return np.array(dispersion * (usual / (rows["end"] - rows["begin"])).where(ahead, 1), dtype=float)


def scattered(rows: pd.DataFrame, means: Floats, dispersion: Floats, random: np.random.Generator) -> Floats:
    """Several reports for each of `means[draw]`. The dispersion may be given for each of them."""
    return Scatter.of(rows).drawn(np.repeat(means, REPORTS_A_DRAW, axis=0), dispersion, random)
