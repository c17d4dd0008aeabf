"""Who was in which state when, from one replicate's histories."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.arrays import Array
from abm.models.base import Model

ABSENT = -1
"""The state of the unborn, and of those who died of other causes."""


class Histories(NamedTuple):
    at_first: "pd.Series[Any]"
    """Each agent's state on day 0."""
    episodes: pd.DataFrame
    wanings: tuple[Array, Array]
    """Who became susceptible, by birth or waning, and when. Episodes lack the end of day 0's immunity."""


def spells_of(histories: Histories, model: Model) -> pd.DataFrame:
    """A row for each stay of an `agent` in a `state`, which is a place in the model's states. The records of
    steps from `begins` and before `ends` show it; it began at the `time`, in days."""
    at_first, episodes, (waned, waned_on) = histories
    agent, everyone = episodes["agent"].to_numpy(), np.arange(len(at_first))
    died = (episodes["state"] == "dead").to_numpy() & np.append(agent[1:] != agent[:-1], True)
    moves: dict[str, Any] = {
        "infection_day": 1,
        **{f"{stage}_day": state for state, stage in enumerate(model.stages[1:], 2)},
        "end_day": model.recovered + died,
        "other_death_day": ABSENT,
    }
    first = pd.Index(model.states).get_indexer(pd.Index(at_first.astype(object)))
    parts = [(everyone, np.zeros(len(first)), np.full(len(first), -np.inf), first)]
    for column in filter(episodes.__contains__, moves):
        rows = np.flatnonzero((time := episodes[column].to_numpy()) >= 0)
        # A weekly model dates an infection as its week begins, and other moves as the next one does.
        shown = time[rows] // model.step_days + (not model.weekly or column == "infection_day")
        parts.append((agent[rows], shown, time[rows], np.broadcast_to(moves[column], len(agent))[rows]))
    parts.append((waned, waned_on // model.step_days + 1, waned_on, np.zeros(len(waned), dtype=int)))
    who, begins, time, state = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((time, begins, who))  # stable, so that moves at one instant keep the order above
    who, begins, time, state = who[order], begins[order], time[order], state[order]
    ends = np.append(np.where(who[1:] == who[:-1], begins[1:], np.inf), np.inf)
    return pd.DataFrame({"agent": who, "state": state, "time": time, "begins": begins, "ends": ends})


def states_at(spells: pd.DataFrame, step: int) -> Array:
    """[agent]"""
    return spells["state"][(spells["begins"] <= step) & (step < spells["ends"])].to_numpy()
