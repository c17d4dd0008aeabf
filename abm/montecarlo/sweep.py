"""Run a scenario at many points, by agents or by the equations."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.montecarlo.designs import sobol_problem
from abm.montecarlo.ensemble import ROW, outcome_rows
from abm.montecarlo.equations import equation_evidence, equation_outcomes
from abm.montecarlo.findings import findings, found
from abm.montecarlo.jobs import Batch, Job, Piece, StoppedError, Task, Watch, joined, part, under
from abm.montecarlo.runner import Runner
from abm.montecarlo.totals import Totals, averaged, findings_and_series, summed
from abm.reports.sweep import Sweep
from abm.results import caveats
from abm.results.base import persons_of
from abm.results.evidence import Evidence
from abm.results.sweep import MOST_ROWS
from abm.scenario.schema import Scenario
from abm.solver.integrate import solve

_MOST_TASKS, _MOST_REPLICATES_A_TASK = 2048, 100
_REFUSED, _CAVEAT, _SIZE, _TOTALS = "refused/", "caveat/", "size/", "totals/"


@dataclass(frozen=True)
class _Points:
    keys: list[str]
    points: list[tuple[int, list[Any]]]
    replicates: range
    """Empty for the equations."""
    stride: int
    """How far apart the points' replicate numbers are; 0 for shared luck."""
    most_rows: int
    """Of a point's series, if they are to be kept."""

    def __call__(self, job: Job, watch: Watch) -> Piece:
        job.check_engine()
        pieces = []
        for number, values in self.points:
            if watch.stop[0]:
                raise StoppedError
            try:
                scenario = job.scenario.with_changes(dict(zip(self.keys, values, strict=True)))
                piece = self._one(Job(scenario, job.seed), number, watch)
                piece[ROW + "point"] = np.full(len(piece[ROW + "replicate"]), number)
            except InputError as error:  # such as overload past its limit, which only the equations show
                piece = {_REFUSED + "point": np.array([number]), _REFUSED + "reason": np.array([str(error)])}
            pieces.append(piece)
        # Points may differ in their outcomes, so each keeps its own names.
        return {
            f"{index}/{name}": values for index, piece in enumerate(pieces) for name, values in piece.items()
        }

    def _one(self, job: Job, number: int, watch: Watch) -> Piece:
        resolved = job.resolved
        keeps = resolved.plan.steps < self.most_rows
        if self.replicates:
            first = self.replicates.start + number * self.stride
            whole = job.run(range(first, first + len(self.replicates)), partial(_digest, keeps), watch)
            rows, evidence = part(whole, ROW), found(Evidence, whole)
        else:
            rows = {"replicate": np.zeros(1, dtype=np.int64), **equation_outcomes(resolved)}
            evidence = equation_evidence(resolved)
            whole = summed(resolved.model.series(solve(resolved))) if keeps else {}
        about, text = np.array(caveats.by_topic(resolved, evidence), dtype=str).reshape(-1, 2).T
        doubts = {"point": np.full(len(text), number), "about": about, "text": text}
        size = {"point": np.array([number]), "persons": np.array([persons_of(resolved)])}
        totals = averaged(resolved.plan, whole, len(rows["replicate"])) if keeps else {}
        return under(ROW, rows) | under(_CAVEAT, doubts) | under(_SIZE, size) | under(_TOTALS, totals)


def _digest(with_series: bool, batch: Batch) -> Piece:
    return outcome_rows(batch) | (findings_and_series(batch) if with_series else findings(batch))


def run_sweep(
    scenario: Scenario,
    seed: int,
    runner: Runner,
    keys: list[str],
    design: str,
    points: list[list[Any]],
    replicates: int,
) -> Sweep:
    """With no replicates, by the equations."""
    _admit(scenario, seed, runner, keys, points, replicates)
    job, numbered = Job(scenario, seed), list(enumerate(points))
    # Differences between points gain from shared luck. A spread over sampled points would lose by it.
    stride, size = 0 if design in ("grid", "indices") else replicates, -(-len(points) // _MOST_TASKS)

    def tasks() -> Iterator[Task]:
        for first in range(0, len(points), size):
            for start in range(0, max(replicates, 1), _MOST_REPLICATES_A_TASK):
                chosen = numbered[first : first + size]
                numbers = range(replicates)[start : start + _MOST_REPLICATES_A_TASK]
                work = _Points(keys, chosen, numbers, stride, MOST_ROWS // len(points))
                yield Task(f"points-{first}-{start}", len(chosen) * max(len(numbers), 1), job, work)

    by_columns: dict[tuple[str, ...], list[Piece]] = {}
    series = Totals("point")
    for piece in runner.results(tasks(), f"{len(points):,} points", len(points) * max(replicates, 1)):
        for index in dict.fromkeys(name.partition("/")[0] for name in piece):
            own = part(piece, f"{index}/")
            if totals := {name: own.pop(_TOTALS + name) for name in part(own, _TOTALS)}:
                series.add(own[_SIZE + "point"].item(), totals)
            by_columns.setdefault(tuple(own), []).append(own)
    wholes = list(map(joined, by_columns.values()))
    refused = pd.DataFrame(
        joined(part(whole, _REFUSED) for whole in wholes), columns=["point", "reason"]
    ).drop_duplicates("point")
    if len(refused) == len(points):
        raise InputError(f"every point of the sweep was refused. The first: {refused['reason'].iloc[0]}")
    runs = pd.concat(pd.DataFrame(rows) for whole in wholes if (rows := part(whole, ROW)))
    runs = runs[~runs["point"].isin(refused["point"])].sort_values(["point", "replicate"], ignore_index=True)

    # A point's replicates may come in several tasks, and a caveat must be true of them all.
    doubts = pd.DataFrame(joined(part(whole, _CAVEAT) for whole in wholes))
    in_all = (
        doubts.groupby(["point", "about"])["text"].transform("size") * _MOST_REPLICATES_A_TASK >= replicates
    )
    doubts = doubts[in_all].drop_duplicates(["point", "about"]).sort_values("point", kind="stable")

    tables = {
        "notices": caveats.notices(
            [job.resolved], caveats.over_points(doubts, len(points)) + caveats.of_fates(runs), keys
        ),
        "replicates": runs[["point", *runs.columns.drop("point")]],
        "points": pd.DataFrame(
            {key: _column(values) for key, values in zip(keys, zip(*points, strict=True), strict=True)}
        ),
        "refused": refused.astype({"point": np.int64, "reason": str}),
        "design": pd.DataFrame([{"design": design, "replicates": replicates}]),
        "persons": pd.DataFrame(joined(part(whole, _SIZE) for whole in wholes)).drop_duplicates("point"),
        **series.tables(runs["point"].unique().tolist()),
    }
    sweep = Sweep([job.resolved], seed, tables)
    if design == "indices" and refused.empty:
        tables["indices"] = sobol_indices(sweep._means(), keys, seed)
    return sweep


def _admit(
    scenario: Scenario, seed: int, runner: Runner, keys: list[str], points: list[list[Any]], replicates: int
) -> None:
    sizes = (
        [point[keys.index("population.agents")] for point in points] if "population.agents" in keys else [0]
    )
    largest = Job(scenario.with_changes(dict(zip(keys, points[int(np.argmax(sizes))], strict=True))), seed)
    if not replicates and (reason := largest.resolved.plan.without_equations()):
        raise InputError(f"the equations cannot follow this scenario: {reason}. Only agents can run it.")
    if replicates:
        try:
            _ = largest.setup
        except InputError:
            return  # that point will be reported as refused
        runner.admit(largest, len(points) * replicates)


def _column(values: tuple[Any, ...]) -> list[Any]:
    if all(isinstance(value, int | float) for value in values) or all(
        isinstance(value, str) for value in values
    ):
        return list(values)
    return [json.dumps(value) for value in values]


def sobol_indices(outcomes: pd.DataFrame, keys: list[str], seed: int) -> pd.DataFrame:
    """`outcomes` has a row for each point of the design "indices". Margins are those of 95% intervals."""
    from SALib.analyze import sobol

    parts = [
        pd.DataFrame(columns=["outcome", "key", "first_order", "first_order_margin", "total", "total_margin"])
    ]
    for name, values in outcomes.items():
        if values.notna().all() and values.std() > 1e-12 * abs(values.mean()):
            sobols = sobol.analyze(
                sobol_problem(len(keys)), values.to_numpy(), calc_second_order=False, seed=seed + 1
            )
            columns = (name, keys, sobols["S1"], sobols["S1_conf"], sobols["ST"], sobols["ST_conf"])
            parts.append(pd.DataFrame(dict(zip(parts[0].columns, columns, strict=True))))
    return pd.concat(parts[1:] or parts, ignore_index=True)
