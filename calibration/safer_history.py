"""SAFER's unbroken run from 12 February 2020, which the recipes share. Time is in days from 12 April."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import expit

from abm.arrays import Floats
from abm.models.levers import NO_POLICY, PRESENT
from abm.models.safer import equations
from abm.models.safer.model import Safer
from abm.models.safer.parameters import SaferParameters
from abm.models.safer.states import DATES

FEBRUARY, MARCH = ((DATES[name] - DATES["april"]).days for name in ("february", "march"))
GROUP_SHARES = np.array([group.share for group in Safer.groups])
_NO_DISTANCING = np.ones((4, 3, 3)).tolist()


def baseline(time: float) -> float:
    """Half the luxury sector is closed until about 29 June."""
    return 0.5 * float(expit(-0.5 * (time - 78)))


def _controls(mitigation: float) -> tuple[Any, Any]:
    levers = [list(NO_POLICY) for _ in equations.GROUPS]
    levers[equations.LUXURY][PRESENT] = 1 - mitigation
    return levers, _NO_DISTANCING


def change(p: SaferParameters, shares: Floats, mitigation: float) -> Floats:
    return np.array(equations.rates(p, shares.tolist(), *_controls(mitigation))[0])


def carry(
    p: SaferParameters, shares: Floats, start: float, times: Sequence[float], policy: Callable[[float], float]
) -> Floats:
    """[time, group, state]"""
    solution = solve_ivp(
        lambda time, flat: change(p, flat.reshape(shares.shape), policy(time)).ravel(),
        (start, times[-1]),
        shares.ravel(),
        "DOP853",
        t_eval=times,
        rtol=1e-11,
        atol=1e-22,
    )
    return np.array(solution.y.T).reshape(-1, *shares.shape)


def march_state(p: SaferParameters) -> Floats:
    """Until 21 March nothing is closed and nobody takes care, so zeta is 1."""
    seeded = np.outer(GROUP_SHARES, [1 - p.first_cases, p.first_cases, 0, 0, 0, 0])
    return np.array(carry(p.model_copy(update={"zeta": 1.0}), seeded, FEBRUARY, [MARCH], lambda _: 0)[0])


def r0(p: SaferParameters, mitigation: float = 0) -> float:
    healthy = np.outer(GROUP_SHARES, np.eye(6)[equations.SUSCEPTIBLE])
    by_group = equations.reproduction_numbers(p, healthy, *_controls(mitigation), GROUP_SHARES)
    return float(GROUP_SHARES @ by_group)
