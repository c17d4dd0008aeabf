"""From the true curves to the reports that a fit is to match."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.arrays import Floats, Ints
from abm.fitting.bounds import REPORTING
from abm.fitting.curves import by_day
from abm.results.observables import DEATHS, Observable, is_entry, observable, reporting_key
from abm.results.reporting import covered, drawn_reports, drawn_shares, expectation
from abm.scenario.reporting import Reporting
from abm.scenario.resolved import Resolved

_NOBODY = 1e-30


class _Part(NamedTuple):
    """One series."""

    wanted: Observable
    key: str
    """Of its table of reporting."""
    rows: Ints
    curves: list[int]
    is_share: bool


class Reports:
    """Methods take the values of the keys that are being fitted, and use those of reporting."""

    def __init__(self, resolved: Resolved, rows: pd.DataFrame, persons: int, by_agents: bool = False) -> None:
        plan, self._given = resolved.plan, resolved.scenario.reporting or {}
        self._plan, self._rows, self._persons = plan, rows, persons
        self.wanted: list[Observable] = []
        """The curves that it needs."""
        self._parts = []
        for name in rows["series"].unique():
            wanted, own = observable(plan, name), np.flatnonzero(rows["series"] == name)
            self.wanted += [each for each in wanted.sums if each not in self.wanted]
            curves, is_share = list(map(self.wanted.index, wanted.sums)), rows["sample"].notna().iloc[own[0]]
            self._parts.append(_Part(wanted, reporting_key(plan, self._given, name), own, curves, is_share))
        self._by_day = [
            persons * by_day(plan, each, is_entry(plan.model, each) and not by_agents) for each in self.wanted
        ]
        self._weights = lru_cache(4 * len(self.wanted))(self._weights_of)
        self.keys = np.empty(len(rows), dtype=object)
        """[row]: series with one table of reporting have one dispersion."""
        for part in self._parts:
            self.keys[part.rows] = part.key

    def reporting(self, key: str, values: Mapping[str, float]) -> Reporting:
        named = ((*path.removeprefix(REPORTING).rpartition("."), value) for path, value in values.items())
        changes = {field: value for table, _, field, value in named if table == key}
        return self._given.get(key, Reporting()).model_copy(update=changes)

    def dispersions(self, values: Mapping[str, float]) -> Floats:
        """[row]: NaN where the scenario leaves it open."""
        return np.array([self.reporting(key, values).dispersion for key in self.keys], dtype=float)

    def counts_itself(self, values: Mapping[str, float]) -> Floats:
        """[row]: 1 for the exact size of a compartment, whose chance is all in the epidemic's own luck."""
        found = np.zeros(len(self._rows))
        for part in self._parts:
            own, plain = (
                self.reporting(part.key, values),
                not part.wanted.is_flow or part.wanted.terms == (DEATHS,),
            )
            found[part.rows] = plain and not (part.is_share or own.share < 1 or own.delay or own.background)
        return found

    def _cover(self, part: _Part) -> Floats:
        begin, end = (self._rows[name].to_numpy()[part.rows] for name in ("begin", "end"))
        return covered(begin, end, self._by_day[0].shape[0], part.wanted.is_flow)

    def _weights_of(self, number: int, curve: int, reporting: Reporting) -> tuple[Floats, Floats]:
        part = self._parts[number]
        weights, added = expectation(reporting, self._cover(part), self._plan.origin, part.wanted.is_flow)
        return weights @ self._by_day[curve], added

    def _each(
        self, curves: Floats, values: Mapping[str, float]
    ) -> Iterator[tuple[_Part, Floats, list[Floats]]]:
        """Each series' means, and their slopes by [row, step] in each of its curves."""
        for number, part in enumerate(self._parts):
            own = self.reporting(part.key, values)
            weights, added = self._weights(number, part.curves[0], own)
            means, slopes = weights @ curves[:, part.curves[0]] + added, [weights]
            if part.wanted.among:
                plain = own.model_copy(update={"share": 1.0, "background": 0.0})
                others = self._weights(number, part.curves[1], plain)[0]
                whole = np.maximum(others @ curves[:, part.curves[1]], _NOBODY)[:, None]
                means = means / whole[:, 0]
                slopes = [weights / whole, -means[:, None] * others / whole]
            elif part.is_share:
                people = self._persons * part.wanted.people(self._plan.model)
                means, slopes = means / people, [weights / people]
            yield part, means, slopes

    def means(self, curves: Floats, values: Mapping[str, float]) -> Floats:
        found = np.zeros(len(self._rows))
        for part, means, _ in self._each(curves, values):
            found[part.rows] = means
        return found

    def changes(self, curves: Floats, values: Mapping[str, float], moves: Floats) -> Floats:
        """[row, direction]: of the means, as the curves move by [step, curve, direction]."""
        found = np.zeros((len(self._rows), moves.shape[-1]))
        for part, _, slopes in self._each(curves, values):
            found[part.rows] = sum(each @ moves[:, at] for at, each in zip(part.curves, slopes, strict=True))
        return found

    def weights(self, curves: Floats, values: Mapping[str, float], sums: Floats) -> Floats:
        """[sum, step, curve]: the reverse, for sums of the means with weights by [sum, row]."""
        found = np.zeros((len(sums), *curves.shape))
        for part, _, slopes in self._each(curves, values):
            for curve, each in zip(part.curves, slopes, strict=True):
                found[..., curve] += sums[:, part.rows] @ each
        return found

    def drawn(self, curves: Floats, values: Mapping[str, float], random: np.random.Generator) -> Floats:
        """[row]: reports of what happened to agents."""
        found = np.zeros(len(self._rows))
        for part, means, _ in self._each(curves, values):
            if part.is_share:
                found[part.rows] = drawn_shares(means, self._rows["sample"].to_numpy()[part.rows], random)
            else:
                true = self._by_day[part.curves[0]] @ curves[:, part.curves[0]]
                own, flow = self.reporting(part.key, values), part.wanted.is_flow
                found[part.rows] = drawn_reports(
                    own, true, self._cover(part), self._plan.origin, flow, random
                )
        return found
