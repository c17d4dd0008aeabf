"""The reproduction number of agents whom a model's formula does not describe.

The formula is for well-mixed people whom nobody isolates. Two factors make it true of a run, and both are
exactly 1 until something calls for them. Neither looks ahead.
"""

import numpy as np

from abm.arrays import Floats
from abm.engine.setup import Setup
from abm.engine.tables import SUSCEPTIBLE, contact_rates, still_to_come
from abm.models.levers import UNHELD
from abm.models.trajectory import Trajectory
from abm.population.structure import GRAPH
from abm.schema import MAX_DAYS

_INFECTIONS_REMEMBERED, _CASES_REMEMBERED = 200, 5
"""More would make each factor smoother, and slower to follow a change."""


class ReproductionNumber:
    def __init__(self, setup: Setup, runs: Trajectory, formula: Floats | None = None) -> None:
        self.formula = setup.model.reproduction_numbers(runs) if formula is None else formula
        """[run, step, group], and then everyone."""
        self.mixing = _by_mixing(setup, runs, self.formula[..., -1])
        self.isolation = _by_isolation(setup, runs)
        self.values = self.formula * (self.mixing * self.isolation)[..., None]


def series_of(setup: Setup, runs: Trajectory) -> tuple[dict[str, Floats], ReproductionNumber]:
    """The model's series as agents give them, and the parts of their reproduction number."""
    series = setup.model.series(runs)
    r = ReproductionNumber(setup, runs, series["reproduction_number"])
    return series | {"reproduction_number": r.values}, r


def _by_isolation(setup: Setup, runs: Trajectory) -> Floats:
    """[run, step]: the share of cases' contacts that come from those who are not isolated."""
    if setup.model.weekly or not setup.supervised:  # the weekly models' own ratios count only the free
        return np.ones((1, setup.steps + 1))
    free, everybody = (_infectiousness(setup, part) for part in (runs.during.free, runs.during.shares))
    return _running_ratio(free, everybody, _CASES_REMEMBERED)


def _by_mixing(setup: Setup, runs: Trajectory, formula: Floats) -> Floats:
    """[run, step]: how many infections came of each that the formula predicts, where contacts are local or
    the same people stay home. It starts from what theory expects of the settings or the network.

    Predicting a day's infections as R times the infectiousness of its cases is the renewal equation.
    """
    local = bool(setup.tables.streams["locality"].any())
    measured = np.logical_or.accumulate((runs.during.levers[..., UNHELD] < 1).any(axis=-1), axis=1) | local
    if setup.model.weekly or not measured.any():
        return np.ones((1, setup.steps + 1))
    new = np.rint(runs.infections.sum(axis=-1) * setup.census.agents)[..., _weights(setup).any(axis=1)].sum(
        -1
    )
    expected, predicted = 1.0, formula[:, :-1] * _infectiousness(setup, runs.during.free)
    if local:
        expected = setup.early_spread.factor * setup.rate_factor
        predicted *= expected * _partners_left(setup, new)
    return expected * _running_ratio(np.where(measured, new, predicted), predicted, _INFECTIONS_REMEMBERED)


def _weights(setup: Setup) -> Floats:
    """[group, state]: the share of all a case's contacts that it makes in one step there."""
    tables, edges = setup.tables, [setup.mean_strength if place[0] == GRAPH else 1 for place in setup.places]
    rates = np.tensordot(edges, contact_rates(tables), 1)
    in_all = still_to_come(tables, rates * np.minimum(tables.stays["mean"], MAX_DAYS))[:, SUSCEPTIBLE]
    return np.asarray(rates / np.maximum(in_all, 1e-300)[:, None])


def _infectiousness(setup: Setup, shares: Floats) -> Floats:
    """[run, step]: the infections that these people would cause at R = 1."""
    people = np.rint(2 * shares * setup.census.agents) / 2  # so that equal counts are equal to the last bit
    return np.asarray((people * _weights(setup)).sum(axis=(-2, -1)))


def _partners_left(setup: Setup, new: Floats) -> Floats:
    """Old cases have infected their partners already, and so count for less than fresh ones."""
    spread, cases = setup.early_spread, new.copy()
    cases[:, 0] += setup.census.counts[:, setup.model.infected].sum()
    infecting, meeting = (
        np.array([np.convolve(row, days[: setup.steps])[: setup.steps] for row in cases]) + 1e-9
        for days in (spread.intervals, spread.contact_intervals)
    )
    return np.asarray(infecting / meeting)


def _running_ratio(parts: Floats, wholes: Floats, memory: float) -> Floats:
    """As each step begins, a ratio that started at 1 and weighs its past as `memory` more of the whole."""
    ratio = np.ones((parts.shape[1] + 1, len(parts)))
    for step, (part, whole) in enumerate(zip(parts.T, wholes.T + memory, strict=True)):
        ratio[step + 1] = (memory * ratio[step] + part) / whole
    return ratio.T
