"""Solve a scenario's differential equations."""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from abm.arrays import Floats
from abm.errors import InputError
from abm.models.trajectory import Trajectory
from abm.scenario.schema import Scenario, daily_presence, model_of, present_at

_RELATIVE_TOLERANCE = 1e-10
_ABSOLUTE_TOLERANCE = 1e-18
"""Far below one person, since an epidemic may regrow from next to nothing after a lockdown."""


def solve(scenario: Scenario) -> Trajectory:
    """The daily path, as a single run. Refuses a path on which the model has no meaning."""
    model = model_of(scenario)
    initial = model.initial_shares()
    groups, channels = len(model.groups), len(model.channels)

    def derivative(time: float, values: Floats, latest: float) -> Floats:
        present = present_at(scenario, np.array([min(time, latest)]))[0]
        rates = model.rates(values[: initial.size].reshape(initial.shape), present)
        return np.concatenate([np.ravel(part) for part in rates])

    values = np.concatenate([initial.ravel(), np.zeros(groups * channels + groups)])
    rows = [values]
    for begin, end in pairwise(_restarts(scenario)):
        days = np.arange(math.floor(begin) + 1.0, math.floor(end) + 1.0)
        # LSODA turns to a stiff method by itself when a user's rates are very large.
        solution = solve_ivp(
            derivative,
            (begin, end),
            values,
            method="LSODA",
            t_eval=np.union1d(days, [end]),
            args=(math.nextafter(end, begin),),  # the policy that begins at `end` belongs to the next piece
            rtol=_RELATIVE_TOLERANCE,
            atol=_ABSOLUTE_TOLERANCE,
        )
        if not solution.success:
            raise InputError(f"the equations cannot be solved after day {begin:g}: {solution.message}")
        values = solution.y[:, -1]
        rows.extend(solution.y.T[: len(days)])

    shares, infections, overload = np.split(np.array(rows), [initial.size, -groups], axis=1)
    path = Trajectory(
        shares=np.maximum(shares, 0).reshape(1, -1, *initial.shape),
        infections=_daily(infections).reshape(1, -1, groups, channels),
        overload_deaths=_daily(overload)[None],
        presence=daily_presence(scenario),
    )
    model.check(path)
    return path


def solve_without_policy(scenario: Scenario) -> Trajectory:
    """The baseline against which a model measures gains."""
    try:
        return solve(scenario.with_changes({"policy": ()}))
    except InputError as error:
        raise InputError(f"gains are measured against no policy, and with none {error}") from None


def _restarts(scenario: Scenario) -> list[float]:
    # Rounding joins knots that are too close together for the integrator to step between.
    knots = {round(knot, 6) for rule in scenario.policy for knot in rule.knots(scenario.start)}
    return [0.0, *sorted(knot for knot in knots if 0 < knot < scenario.days), float(scenario.days)]


def _daily(cumulative: Floats) -> Floats:
    return np.maximum(np.diff(cumulative, axis=0), 0)
