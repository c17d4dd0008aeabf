"""Bring a draw from a normal approximation back to the data.

Where keys trade off along a curve, or small errors add up over many weeks, a draw can lie far from the data.
So it is moved until its means are where the approximation meant them to be.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from abm.arrays import Floats

T = TypeVar("T")

NEAR = 0.25
"""A mean square of standard errors."""
FEWEST_DRAWS = 20
_STEPS = 6


def mended(
    point: Floats, misses: Callable[[Floats], tuple[Floats, T]], mending: Floats
) -> tuple[Floats, T] | None:
    """The point, and what `misses` gave with it; or None if it will not come near. `misses` are in standard
    errors, and `mending` turns them into the move that would cause them."""
    tried = []
    for _ in range(_STEPS):
        gaps, found = misses(point)
        tried.append((float(np.mean(gaps**2)), point, found))
        if tried[-1][0] < NEAR**2 or not tried[-1][0] <= tried[0][0]:
            break
        point = point - mending @ gaps
    error, point, found = min(tried, key=lambda each: each[0])
    return (point, found) if error <= NEAR else None
