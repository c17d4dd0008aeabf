"""The US age pyramid, which gives agents their ages within each group's range."""

from functools import cache

import numpy as np

from abm.arrays import Floats

OLDEST_AGE = 99

# Percent aged 0-4, 5-9, ..., 70-74, and 75 or more (US Census Bureau, as tabulated by SynthPops).
_BANDS = (5.91, 6.00, 6.53, 6.51, 6.54, 7.08, 6.81, 6.62, 6.15, 6.21, 6.23, 6.55, 6.39, 5.31, 4.31)
_OPEN_BAND = 6.85


@cache
def age_weights(youngest: int = 0, oldest: int = OLDEST_AGE) -> Floats:
    """The share at each age from 0 to the oldest, among people within a range."""
    closed = np.repeat(np.array(_BANDS) / 5, 5)
    taper = np.arange(OLDEST_AGE + 1 - len(closed), 0, -1.0) ** 2  # the source does not divide its last band
    weights = np.concatenate([closed, _OPEN_BAND * taper / taper.sum()])
    weights[:youngest] = weights[oldest + 1 :] = 0
    weights /= weights.sum()
    weights.flags.writeable = False
    return weights
