"""The equations under a factor on all contacts that changes daily, with exact derivatives by it.

Steps are of fixed length, and policy is as at midday, so a whole run is one compiled call. Only the values
that bear on the curves that are asked for are followed.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from abm.arrays import Floats, Ints
from abm.models.levers import DURING, Controls
from abm.solver.compiled import Compiled
from abm.solver.integrate import System
from abm.solver.problem import runge_kutta


class Drifting:
    """For a plan in which no rule watches the run. `probe` is by [curve, value]."""

    def __init__(self, system: System, probe: Floats, substeps: int) -> None:
        plan, equations, steps = system.plan, system.equations, np.arange(system.plan.steps)
        times, regions = plan.times[steps, DURING], system.regions_on[steps]
        controls, self._weekly, self._substeps = plan.at(times, system.switches), plan.model.weekly, substeps
        apart = equations.given(times, Controls(controls.levers, 0 * controls.contact), regions)
        orders = equations.orders(steps, system.switches.on, controls, regions)
        daily = np.hstack([apart, equations.given(times, controls, regions) - apart, orders])

        # What never changes is a number among the symbols, and most of it then drops out.
        varies = np.flatnonzero(np.ptp(daily, axis=0))
        self._daily, self._given, inputs = daily[:, varies], ca.SX.sym("given", len(varies)), ca.SX(daily[0])
        for place, symbol in zip(varies.tolist(), ca.vertsplit(self._given), strict=False):
            inputs[place] = symbol
        size = apart.shape[1]
        values, factor = ca.SX.sym("x", len(system.initial)), ca.SX.sym("factor")
        changes = [equations.rates(values, inputs[:size] + factor * inputs[size : 2 * size])]
        if equations.morning:
            changes.append(equations.morning.call([values, inputs[2 * size :]])[-1])

        self._kept = _bearing_on(probe.any(axis=0), changes, values)
        self._probe, kept = probe[:, self._kept], self._kept.tolist()
        # The factor is one more value, which stays as it is through a step.
        self._values = ca.vertcat(values[kept], factor)
        self._changes = [ca.vertcat(each[kept], own) for each, own in zip(changes, (0, factor), strict=False)]
        self._run = self._compiled(False)

    def _advance(self, values: Any, rates: Callable[[Any], Any], morning: Any = None) -> Any:
        """One step, of symbols or of their derivatives."""
        values = morning(values) if morning else values
        if self._weekly:
            return values + rates(values)
        for _ in range(self._substeps):
            values, _ = runge_kutta(lambda now, _: (rates(now), 0), values, 0, 1 / self._substeps)
        return values

    def _compiled(self, with_slopes: bool) -> Compiled:
        """Its second result has the entries of the Jacobian at each use of the equations, in turn."""
        entries: list[Any] = [ca.SX(0, 1)]

        def use(number: int) -> Callable[[Any], Any]:
            results = [self._changes[number], self._slopes[number].nz[:] if with_slopes else ca.SX(0, 1)]
            function = ca.Function("use", [self._values, self._given], results, {"cse": True})

            def changed(values: Any) -> Any:
                change, slopes = function(values, self._given)
                entries.append(ca.vec(slopes))
                return change

            return changed

        after = self._advance(self._values, *map(use, range(len(self._changes))))
        inputs = [self._values[:-1], ca.vertcat(self._values[-1], self._given)]
        step = ca.Function("step", inputs, [ca.densify(after[:-1]), ca.densify(ca.vertcat(*entries))])
        return Compiled(step.mapaccum(len(self._daily)))

    @cached_property
    def _slopes(self) -> list[Any]:
        """Transposed, so that CasADi's columns are SciPy's rows."""
        return [ca.jacobian(each, self._values).T for each in self._changes]

    @cached_property
    def _run_with_slopes(self) -> Compiled:
        return self._compiled(True)

    def _path(self, run: Compiled, first: Floats, factors: Floats) -> Floats:
        later = run(first[self._kept], np.column_stack([factors, self._daily]).ravel())
        return np.vstack([first[self._kept], later.reshape(len(factors), -1)])

    def curves(self, first: Floats, factors: Floats) -> Floats:
        """[step, curve], from the vector on day 0 and each step's factor."""
        return np.asarray(self._path(self._run, first, factors) @ self._probe.T)

    def derivatives(self, first: Floats, factors: Floats, moves: Floats) -> Floats:
        """[step, curve, direction], as the factors move by [step, direction]. Directions that begin to move
        earlier must come first."""
        self._path(self._run_with_slopes, first, factors)
        matrices = [
            sparse.csr_array((np.zeros(each.nnz()), each.row(), each.colind()), shape=each.shape)
            for each in self._slopes
        ]
        entries, used = self._run_with_slopes.outputs[1], 0

        def use(number: int) -> Callable[[Floats], Floats]:
            def changed(now: Floats) -> Floats:
                nonlocal used
                matrix = matrices[number]
                matrix.data, used = entries[used : used + len(matrix.data)], used + len(matrix.data)
                return np.asarray(matrix @ now)

            return changed

        uses = list(map(use, range(len(matrices))))
        found = np.zeros((len(factors) + 1, len(self._probe), moves.shape[1]))
        now = np.zeros((len(self._kept) + 1, moves.shape[1]))
        for step, moving in enumerate(_moving(moves)):
            now[-1] = moves[step]
            now[:, :moving] = self._advance(now[:, :moving].copy(), *uses)
            found[step + 1] = self._probe @ now[:-1]
        return found


def _moving(moves: Floats) -> list[int]:
    """For each step, how many directions have begun."""
    last = ((moves != 0) * np.arange(1, moves.shape[1] + 1)).max(axis=1, initial=1)
    return list(np.maximum.accumulate(last).tolist())


def _bearing_on(wanted: Any, changes: list[Any], values: Any) -> Ints:
    patterns = (ca.jacobian_sparsity(each, values).get_triplet() for each in changes)
    changed, by = np.hstack([np.array(each, dtype=int) for each in patterns])
    kept = wanted.copy()
    while not kept[needed := by[kept[changed]]].all():
        kept[needed] = True
    return np.flatnonzero(kept)
