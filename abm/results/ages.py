"""Series by any bands of age."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from abm.arrays import Array, Floats
from abm.errors import InputError
from abm.models.ages import OLDEST_AGE
from abm.models.base import Model
from abm.readers.bands import band_of
from abm.schema import DAYS_A_YEAR

Bands = dict[str, tuple[float, float]]
"""By label: the youngest age, and the first that is too old."""


def age_bands(given: Sequence[Any]) -> Bands:
    """From labels, or collections of them."""
    labels = [label for each in given for label in (each if is_list_like(each) else [each])]
    bands: Bands = {}
    for label in labels or [None]:
        band = band_of(label) if isinstance(label, str) else None
        if band is None or (band.oldest is not None and band.oldest < band.youngest):
            problem = f"{label!r:.60} is no band of ages" if labels else "name some bands of ages"
            raise InputError(f'{problem}: write them as in "0-19", "20-39", "40+"')
        youngest, beyond = band.youngest, np.inf if band.oldest is None else band.oldest + 1
        for other, (low, high) in bands.items():
            if youngest < high and low < beyond:
                raise InputError(
                    f"the bands {other!r} and {label!r} both hold age {max(low, youngest):g}. "
                    'A band includes both its ends, as in "0-19", "20-39"'
                )
        bands[str(label)] = youngest, beyond
    return bands


def series_names(model: Model) -> list[str]:
    deaths = ["new_deaths"] * ("dead" in model.states)
    return list(dict.fromkeys([*model.states, "infected", "new_infections", *deaths]))


def groups_in(bands: Bands, model: Model) -> Array | None:
    """[group, band]: whether the band holds the group. None if some band splits one."""
    youngest, oldest = np.array([group.ages for group in model.groups]).T[..., None]
    low, high = np.array(list(bands.values())).T
    oldest = np.where(oldest >= OLDEST_AGE, np.inf if model.vital else OLDEST_AGE, oldest)
    inside, apart = (
        (low <= youngest) & ((oldest < high) | np.isinf(high)),
        (oldest < low) | (high <= youngest),
    )
    return inside if (inside | apart).all() else None


def counted_by_age(
    bands: Bands, spells: pd.DataFrame, episodes: pd.DataFrame, model: Model, steps: int
) -> dict[str, Floats]:
    """Agents by [step, band]. Where people grow older, the dead stay in the band in which they died."""
    people, spells = episodes.drop_duplicates("agent"), spells[spells["state"] >= 0]
    who, state, time = (spells[name].to_numpy() for name in ("agent", "state", "time"))
    cases, dead = episodes[episodes["infection_day"].notna()], state > model.recovered

    def tally(at: Array, kind: Any = 0, kinds: int = 1) -> Floats:
        places = at.clip(0, steps + 1).astype(np.int64) * kinds + kind
        return np.bincount(places, minlength=(steps + 2) * kinds).reshape(-1, kinds)[:-1].astype(float)

    columns = []
    for ages in bands.values():
        enters, leaves = (_day_of_reaching(age, people) for age in ages)
        died_here = (enters[who] <= time.clip(min=0)) & (time.clip(min=0) < leaves[who])
        since = np.where(dead, np.where(died_here, 0, np.inf), np.ceil(enters[who] / model.step_days))
        until = np.where(dead, np.inf, np.ceil(leaves[who] / model.step_days))
        begins = np.maximum(spells["begins"].to_numpy(), since)
        ends = np.maximum(np.minimum(spells["ends"].to_numpy(), until), begins)
        states = (tally(begins, state, len(model.states)) - tally(ends, state, len(model.states))).cumsum(0)
        day, case = cases["infection_day"].to_numpy(), cases["agent"].to_numpy()
        infections = tally(day[(enters[case] <= day) & (day < leaves[case])] // model.step_days)[:-1, 0]
        columns.append(
            dict(zip(model.states, states.T, strict=True))
            | {
                "infected": states[:, model.infected].sum(axis=1),
                "new_infections": np.append(infections, np.nan),
                "new_deaths": np.diff(states[:, -1], append=np.nan),
            }
        )
    return {name: np.column_stack([each[name] for each in columns]) for name in series_names(model)}


def _day_of_reaching(age: float, people: pd.DataFrame) -> Floats:
    """[agent]. Without births or mortality, nobody grows older."""
    if "birth_day" in people:
        return np.asarray(people["birth_day"].to_numpy() + age * DAYS_A_YEAR)
    return np.where(people["age"].to_numpy() >= age, -np.inf, np.inf)
