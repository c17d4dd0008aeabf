"""Turn observed series into counts to fit, and find the same counts in the equations."""

import datetime as dt

import numpy as np
import pandas as pd

from abm.arrays import Floats
from abm.errors import InputError
from abm.fitting.observed import Observed
from abm.scenario.schema import Scenario, model_of
from abm.solver.integrate import solve

_WEEK = 7
_STATES = {"deaths": "dead", "hospital": "hospital"}
_TOLERANCE = 1e-8
"""Of the integrator: far below the noise of any count."""


def targets_of(
    scenario: Scenario, deaths: Observed, hospital: Observed | None, until: dt.date | None
) -> pd.DataFrame:
    """`series`, the day numbers `begin` and `end`, and `observed`. A level begins and ends at once."""
    last = scenario.days if until is None else (until - scenario.start).days
    if not 0 < last <= scenario.days:
        end = scenario.start + dt.timedelta(scenario.days)
        raise InputError(f"until = {until}: must be within the scenario, from {scenario.start} to {end}")
    rows = []
    for name, series in {"deaths": deaths, "hospital": hospital}.items():
        if series is None:
            continue
        if _STATES[name] not in model_of(scenario).states:
            raise InputError(f"{name} cannot be fitted: this scenario has no state {_STATES[name]!r}")
        if (series.kind == "level") != (name == "hospital"):
            wanted = "a level, such as beds in use" if name == "hospital" else "running totals or new counts"
            raise InputError(f"{series._source}: {name} must be {wanted}, but this is {series.kind!r}")
        table = series.table
        table["day"] = (table["date"] - pd.Timestamp(scenario.start)).dt.days
        found = _weekly(table[table["day"].between(0, last)], series.kind)
        if not found:
            raise InputError(
                f"{series._source}: it has no week of {name} in the {last} days from {scenario.start}. "
                "Set the scenario's start and days to cover the data."
            )
        rows += [(name, *row) for row in found]
    return pd.DataFrame(rows, columns=["series", "begin", "end", "observed"])


def _weekly(table: pd.DataFrame, kind: str) -> list[tuple[int, int, float]]:
    """Weeks, counted back from the last date, cancel the weekday pattern of reporting.

    One that a revision makes negative joins the week before. One with a gap in new counts is left out.
    """
    if kind != "new":
        table = table.dropna(subset="value")
    days, values = table["day"].tolist(), table["value"].to_numpy()
    found, end = [], len(days) - 1
    for begin in range(end - 1, -1, -1):
        if days[end] - days[begin] < _WEEK:
            continue
        if kind == "level":
            row = (days[end], days[end], values[end])
        else:
            count = values[begin + 1 : end + 1].sum() if kind == "new" else values[end] - values[begin]
            row = (days[begin], days[end], count)
        if row[2] < 0 and kind != "level":
            continue
        if row[2] >= 0:
            found.append(row)
        end = begin
    return found[::-1]


def expected(scenario: Scenario, targets: pd.DataFrame, persons: int) -> Floats:
    model = model_of(scenario)
    totals = solve(scenario, _TOLERANCE).shares[0].sum(axis=1)
    days, counts = model.step_days * np.arange(len(totals)), np.zeros(len(targets))
    begin, end = targets["begin"].to_numpy(), targets["end"].to_numpy()
    for name, state in _STATES.items():
        if (own := targets["series"].to_numpy() == name).any():
            path = totals[:, model.states.index(state)]
            counts[own] = np.interp(end[own], days, path)
            if name == "deaths":
                counts[own] -= np.interp(begin[own], days, path)
    return persons * counts
