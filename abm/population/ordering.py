"""Put agents in keyed random orders, in little memory."""

from typing import Any

import numpy as np

from abm.arrays import Array, Floats
from abm.jit import kernel
from abm.keyed import Key, uniform
from abm.models.ages import OLDEST_AGE

_RANGE = 1024.0


@kernel
def _pack(key: Key, agents: Array, ages: Array, scores: Floats, noise: float, out: Array) -> None:
    for index in range(len(agents)):
        agent = agents[index]
        score = scores[ages[agent]] + noise * uniform(key, agent)
        out[index] = np.uint64(score / _RANGE * 2.0**32) << np.uint64(32) | np.uint64(agent)


def ordered(key: Key, agents: Array, ages: Array, scores: Any = 0.0, noise: float = _RANGE / 2) -> Array:
    """By a score for each age, plus uniform noise. With no scores, a shuffle."""
    packed = np.empty(len(agents), dtype=np.uint64)
    _pack(key, np.ascontiguousarray(agents), ages, np.zeros(OLDEST_AGE + 1) + scores, float(noise), packed)
    packed.sort()
    return packed.astype(np.uint32)
