"""Ages in years, drawn from the US age pyramid within each group's range."""

import numpy as np

from abm.arrays import Array, Floats, Ints
from abm.keyed import Purpose, fill_uniform
from abm.models.base import OLDEST_AGE, Group

# Percent aged 0-4, 5-9, ..., 70-74, and 75 or more (US Census Bureau, as tabulated by SynthPops).
_BANDS = (5.91, 6.00, 6.53, 6.51, 6.54, 7.08, 6.81, 6.62, 6.15, 6.21, 6.23, 6.55, 6.39, 5.31, 4.31)
_OPEN_BAND = 6.85


def age_weights() -> Floats:
    """The share at each age. The source does not divide its last band, so we taper it to the oldest age."""
    closed = np.repeat(np.array(_BANDS) / 5, 5)
    taper = np.arange(OLDEST_AGE + 1 - len(closed), 0, -1.0) ** 2
    weights = np.concatenate([closed, _OPEN_BAND * taper / taper.sum()])
    return np.asarray(weights / weights.sum())


def draw_ages(run: np.uint64, groups: tuple[Group, ...], bounds: Ints) -> Array:
    luck = np.empty(bounds[-1])
    fill_uniform(run, Purpose.AGE, 0, luck)
    ages = np.empty(bounds[-1], dtype=np.int16)
    for group, first, last in zip(groups, bounds, bounds[1:], strict=False):
        youngest, oldest = group.ages
        cumulative = age_weights()[youngest : oldest + 1].cumsum()
        ages[first:last] = youngest + np.searchsorted(cumulative / cumulative[-1], luck[first:last])
    return ages
