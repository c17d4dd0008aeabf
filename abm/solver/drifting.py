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
        self._changes = [
            ca.densify(ca.vertcat(each[kept], own)) for each, own in zip(changes, (0, factor), strict=False)
        ]
        self._run = Compiled(self._step([ca.SX(0, 1)] * len(changes)).mapaccum(len(steps)))

    def _advance(self, values: Any, rates: Callable[[Any], Any], morning: Any = None) -> Any:
        """One step, of symbols or of their derivatives."""
        values = morning(values) if morning else values
        if self._weekly:
            return values + rates(values)
        for _ in range(self._substeps):
            values, _ = runge_kutta(lambda now, _: (rates(now), 0), values, 0, 1 / self._substeps)
        return values

    def _step(self, slopes: list[Any]) -> Any:
        """From the values, and the factor with what is given. Its second result has the entries of these
        matrices at each use of the equations, in turn."""
        entries: list[Any] = [ca.MX(0, 1)]
        first, given = ca.MX.sym("x", len(self._kept)), ca.MX.sym("given", 1 + self._given.numel())

        def use(change: Any, matrix: Any) -> Callable[[Any], Any]:
            function = ca.Function("use", [self._values, self._given], [change, ca.vec(matrix.nz[:])])

            def changed(values: Any) -> Any:
                after, own = function(values, given[1:, 0])
                entries.append(own)
                return after

            return changed

        after = self._advance(ca.vertcat(first, given[0]), *map(use, self._changes, slopes))
        return ca.Function("step", [first, given], [after[:-1], ca.densify(ca.vertcat(*entries))])

    @cached_property
    def _with_slopes(self) -> tuple[Compiled, list[Any]]:
        """The step, and empty Jacobians of the rates and any morning. CasADi's columns are SciPy's rows."""
        slopes = [ca.jacobian(each, self._values).T for each in self._changes]
        empty = [
            sparse.csr_array((np.zeros(one.nnz()), one.row(), one.colind()), one.shape) for one in slopes
        ]
        return Compiled(self._step(slopes)), empty

    @np.errstate(all="ignore")  # a search may try a path that runs wild
    def curves(self, first: Floats, factors: Floats) -> Floats:
        """[step, curve], from the vector on day 0 and each step's factor."""
        later = self._run(first[self._kept], np.column_stack([factors, self._daily]).ravel())
        return np.asarray(np.vstack([first[self._kept], later.reshape(len(factors), -1)]) @ self._probe.T)

    def derivatives(self, first: Floats, factors: Floats, moves: Floats) -> Floats:
        """[step, curve, direction], as the factors move by [step, direction]. Directions that begin to move
        earlier must come first."""
        (advance, matrices), values, used = self._with_slopes, first[self._kept], 0

        def use(matrix: Any) -> Callable[[Floats], Floats]:
            def changed(now: Floats) -> Floats:
                nonlocal used
                matrix.data = advance.outputs[1][used : (used := used + len(matrix.data))]
                return np.asarray(matrix @ now)

            return changed

        found = np.zeros((len(factors) + 1, len(self._probe), moves.shape[1]))
        now, uses = np.zeros((len(self._kept) + 1, moves.shape[1])), list(map(use, matrices))
        for step, moving in enumerate(_moving(moves)):
            values, now[-1], used = (
                advance(values, np.append(factors[step], self._daily[step])),
                moves[step],
                0,
            )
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
