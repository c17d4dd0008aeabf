"""How far a finite population's mean may truly lie from the equations.

While cases are few, luck multiplies the later epidemic by a factor with mean 1 and some variance V. A path
that is curved in that factor is then biased by about V / 2 times its curvature, for which we take the
path's peak. V falls as 1 / N.
"""

import numpy as np

from abm.arrays import Array
from abm.models.base import Model
from abm.models.trajectory import Trajectory

_STILL_TO_COME = 0.01


def unfinished(solution: Trajectory) -> Array:
    """For each step, whether the equations have yet to infect 1% of the population."""
    susceptible = solution.shares[0, :, :, 0].sum(axis=-1)
    return np.asarray(susceptible - susceptible[-1] >= _STILL_TO_COME)


def luck_variance(model: Model, solution: Trajectory, agents: int) -> float:
    """V as in a branching process: each infection and each exit adds 1 / cases^2."""
    cases = solution.shares[0, ..., model.infected].sum(axis=(1, 2))
    new = solution.infections[0].sum(axis=(1, 2))
    events = 2 * new - np.diff(cases)
    counted = unfinished(solution)[:-1]
    return float((events / np.maximum(cases[:-1] * (cases[:-1] + new), 1e-100))[counted].sum()) / agents
