"""Age pyramids, which give agents their ages within each group's range."""

from functools import lru_cache

import numpy as np

from abm.arrays import Floats
from abm.errors import InputError

OLDEST_AGE = 99
ADULT_AGE, OLD_AGE = 18, 65

# Percent aged 0-4, 5-9, ..., 70-74, and 75 or more (US Census Bureau, as tabulated by SynthPops).
_US = (5.91, 6.00, 6.53, 6.51, 6.54, 7.08, 6.81, 6.62, 6.15, 6.21, 6.23, 6.55, 6.39, 5.31, 4.31, 6.85)
_MOST_BANDS = 20


@lru_cache(maxsize=256)
def age_weights(
    youngest: int = 0, oldest: int = OLDEST_AGE, pyramid: tuple[float, ...] | None = None
) -> Floats:
    """The share at each age from 0 to the oldest, among people within a range.

    A pyramid has five-year bands, or single years if it has over 20 entries. Its last band is open-ended.
    """
    bands = np.array(pyramid or _US)
    if len(bands) > OLDEST_AGE + 1:
        raise InputError(f"population.age_pyramid has {len(bands)} entries, and ages end at {OLDEST_AGE}")
    width = 5 if len(bands) <= _MOST_BANDS else 1
    closed = np.repeat(bands[:-1] / width, width)
    taper = np.arange(OLDEST_AGE + 1 - len(closed), 0, -1.0) ** 2
    weights = np.concatenate([closed, bands[-1] * taper / taper.sum()])
    weights[:youngest] = weights[oldest + 1 :] = 0
    if not weights.any():
        raise InputError(
            f"population.age_pyramid has nobody aged {youngest} to {oldest}, as one of the model's groups is"
        )
    weights /= weights.sum()
    weights.flags.writeable = False
    return weights
