"""The mean series of everyone, which comparisons and sweeps keep for each scenario or point."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm.arrays import Floats
from abm.engine.records import own_series
from abm.engine.reproduction_number import series_of
from abm.montecarlo import recorded
from abm.montecarlo.findings import findings
from abm.montecarlo.jobs import SUM, Batch, Piece, part, under
from abm.policies.plan import Plan
from abm.results.counting import people_among, running_totals

_SUMS, _SERIES = f"{SUM}totals/", "series/"


def findings_and_series(batch: Batch) -> Piece:
    """Together, since both need R."""
    series, r = series_of(batch.setup, batch.runs, own := own_series(batch.records))
    given = recorded.count_given({name: values[..., -1:] for name, values in own.items()})
    return findings(batch, r) | summed(series) | given


def summed(series: Mapping[str, Floats]) -> Piece:
    """From arrays [run, step, group]."""
    return {_SUMS + name: values[..., -1:].sum(axis=0) for name, values in series.items()}


def averaged(plan: Plan, whole: Piece, replicates: int) -> Piece:
    """All that `Totals` needs, so that a point's scenario need not be resolved again."""
    own, day = recorded.names(whole), np.arange(plan.steps + 1) * plan.model.step_days
    means = {name: total / replicates for name, total in part(whole, _SUMS).items()}
    means = recorded.where_complete(means, whole, replicates)
    series = {name: means[name] for name in means if name not in own}
    series |= dict(running_totals(means, plan.model, own)) | {name: means[name] for name in own}
    return under(_SERIES, {name: values[:, 0] for name, values in series.items()}) | {
        "day": day,
        "date": (np.datetime64(plan.origin) + day).astype("datetime64[ms]"),
        "people": np.array(people_among(series, plan.model, own)),
        "replicates": np.array([replicates]),
    }


class Totals:
    """Gathers means by scenario or point, whose replicates may come in several parts."""

    def __init__(self, member: str) -> None:
        self._member = member
        self._gathered: dict[Any, Piece] = {}

    def add(self, label: Any, piece: Piece) -> None:
        if before := self._gathered.get(label):
            earlier, later = part(before, _SERIES), part(piece, _SERIES)
            count = before["replicates"] + piece["replicates"]
            weight = piece["replicates"] / count
            # As in a run, a series that only some replicates recorded has no mean.
            means = {
                name: (1 - weight) * earlier.get(name, np.nan) + weight * later.get(name, np.nan)
                for name in earlier | later
            }
            piece = before | under(_SERIES, means) | {"replicates": count}
        self._gathered[label] = piece

    def tables(self, labels: list[Any]) -> dict[str, pd.DataFrame]:
        """None, unless all of these have their series."""
        if not all(label in self._gathered for label in labels):
            return {}
        pieces = [self._gathered[label] for label in labels]
        names = dict.fromkeys(name for piece in pieces for name in part(piece, _SERIES))
        columns = {
            self._member: np.repeat(labels, [len(piece["day"]) for piece in pieces]),
            **{key: np.concatenate([piece[key] for piece in pieces]) for key in ("day", "date")},
        }
        for name in names:
            columns[self._heading(name)] = np.concatenate(
                [np.broadcast_to(piece.get(_SERIES + name, np.nan), len(piece["day"])) for piece in pieces]
            )
        people = dict.fromkeys(self._heading(name) for piece in pieces for name in piece["people"].tolist())
        return {"totals": pd.DataFrame(columns), "people_series": pd.DataFrame({"name": list(people)})}

    def _heading(self, name: str) -> str:
        return f"own {name}" if name == self._member else name
