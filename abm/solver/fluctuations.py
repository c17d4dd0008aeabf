"""How far chance takes a large population from its equations: van Kampen's linear noise approximation.

Each flow between two compartments is a count of independent events, and so adds noise of its own size. The
equations, linearised along their path, carry that noise forward.
"""

from typing import Any

import casadi as ca
import numpy as np

from abm.arrays import Floats
from abm.models.levers import DURING, Controls
from abm.models.trajectory import midway
from abm.solver.compiled import Slopes
from abm.solver.integrate import System


def covariance_of(system: System, weights: Floats, probe: Floats) -> Floats:
    """Of sums over `weights[sum, step, curve]`, where curves are `probe[curve, value]` times the equations'
    vector; for each person there is.

    Rules on individuals, and the flows that the equations add up, pass the noise on. What their own draws add
    is left out."""
    path, equations, model = np.array(list(system.rows())), system.equations, system.model
    size, steps = equations.size, np.arange(system.plan.steps)
    given, of_rates = system.given_during(steps), _slopes(equations.rates)
    of_morning = equations.morning and _slopes(equations.morning)

    # Backwards in time, `effect` is what one more person in a compartment adds to each sum.
    effect, covariance = probe.T @ weights[:, -1].T, np.zeros((len(weights), len(weights)))
    for step in reversed(steps):
        values = np.maximum(midway(path[step, -1], path[step + 1, 0], model.weekly), 0)
        slopes, noise = of_rates(values, given[step]), equations.noise(values, given[step])
        if model.weekly:
            covariance += effect[:size].T @ (noise @ effect[:size])
            effect = effect + slopes @ effect
        else:
            midday = _carried(slopes, effect, 0.5)
            moments = effect, midday, _carried(slopes, midday, 0.5)
            for simpson, then in zip((1 / 6, 4 / 6, 1 / 6), moments, strict=True):
                covariance += simpson * then[:size].T @ (noise @ then[:size])
            effect = moments[-1]
        if of_morning:
            now = np.array([step])
            controls = Controls(*(part[now, DURING] for part in system.controls))
            orders = equations.orders(now, system.allowed[step].tolist(), controls, system.regions_on[now])
            effect = of_morning(path[step, 0], orders[0]) @ effect
        effect = effect + probe.T @ weights[:, step].T
    return covariance


def _slopes(function: Any) -> Slopes:
    """Transposed: of its last result by its first values."""
    values, given = function.mx_in()
    return Slopes([values, given], ca.jacobian(function.call([values, given])[-1], values).T)


def _carried(slopes: Any, effect: Floats, time: float) -> Floats:
    """The exponential of the slopes times the effect, by Taylor's series. SciPy's takes longer to start."""
    pieces = 1 + int(time * np.abs(slopes.data).max(initial=0))
    for _ in range(pieces):
        term, order = effect, 0
        while np.abs(term).max() > 1e-13 * np.abs(effect).max() or not order:
            order += 1
            term = slopes @ term * (time / pieces / order)
            effect = effect + term
    return effect
