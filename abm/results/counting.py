"""Series in persons, and the running totals of new events."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm.arrays import Array, Floats
from abm.models.base import Model

_PEOPLE = ("infected", "ever_infected", "alive", "isolated", "vaccinated")
_CARE = ("hospital", "critical", "hospital_capacity")
_PREFIXES = ("new_", "cumulative_", "infected_", "doses_", "beds_")
_SUMMED = ("infections", "imported", "deaths", "diagnoses", "tests", "treated", "births", "other_deaths")
_ROUNDING = 1e-12
"""Of a share."""


def people_among(names: Iterable[str], model: Model, own: Collection[str] = ()) -> list[str]:
    """The series that count people, or their tests, doses or beds. Those that rules recorded, `own`, are in
    units that we do not know."""
    counted = {*model.states, *_PEOPLE, *_CARE}
    return [name for name in names if name not in own and (name in counted or name.startswith(_PREFIXES))]


def in_persons(table: pd.DataFrame, names: Iterable[str], persons: Any) -> pd.DataFrame:
    """`persons` is one number, or one for each row."""
    scaled = {}
    for name in names:
        values = table[name].to_numpy(dtype=float) * persons
        whole = values.round()
        scaled[name] = np.where((abs(values - whole) < _ROUNDING * persons) & (whole != 0), whole, values)
    return table.assign(**scaled)


def running_totals(
    series: Mapping[str, Array], model: Model, own: Collection[str] = ()
) -> Iterator[tuple[str, Floats]]:
    """From arrays [..., step, group]. Like a state, each is as of the start of the step, and so ends at the
    outcome of its name. A stage or a rule's series that has such a name keeps it."""
    at_first = {"infections": "infected", "deaths": "dead"}
    at_first |= {f"infections_{name}": f"infected_{name}" for name in model.variants}
    for event in dict.fromkeys([*_SUMMED, *at_first]):
        new, name = f"new_{event}", f"cumulative_{event}"
        if new in series and new not in own and name not in series:
            total = np.zeros(series[new].shape)
            np.cumsum(series[new][..., :-1, :], axis=-2, dtype=float, out=total[..., 1:, :])
            yield name, total + (series[at_first[event]][..., :1, :] if event in at_first else 0)


def with_running_totals(daily: pd.DataFrame, model: Model, own: Collection[str] = ()) -> pd.DataFrame:
    """For a table with a row for each step and group. A rule's own series stay last."""
    steps = daily["day"].nunique()
    series = {name: daily[name].to_numpy().reshape(steps, -1) for name in daily.columns.drop("group")}
    totals = {name: values.ravel() for name, values in running_totals(series, model, own)}
    return daily.assign(**totals)[[*daily.columns.drop(list(own)), *totals, *own]]
