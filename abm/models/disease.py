"""The tables through which a model tells the engine what its agents do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from abm.arrays import Floats

PerGroup: TypeAlias = float | Floats

Feedback: TypeAlias = Callable[[Floats, Floats, Floats, Floats, Floats], None]
"""feedback(constants, shares, present, acceptance, crowding): compiled by Numba, called once a step.

It reads `shares[group, state]` of the initial population and the share `present[group]` that is not
locked down, both at the step's midpoint. It fills `acceptance[channel, source group, target group]`, the
chance in [0, 1] that a would-be contact transmits, and `crowding[group]`, an extra chance of death.
"""
FEEDBACK_DIMENSIONS = (1, 2, 1, 3, 1)


@dataclass(frozen=True)
class Stage:
    """A stage of infection, whose length is exponential."""

    name: str
    mean_days: float
    leads_to: Mapping[str, PerGroup]
    """The chance of each next state, which must come later in the model's list of states."""
    death_chance: PerGroup | None = None
    """If set, the stage leads to one final state, and death is decided on leaving, crowding included."""


@dataclass(frozen=True)
class Transmission:
    """With no policy, a susceptible's hazard is `rate` times the share of people who are such sources."""

    channel: str
    stage: str
    rate: float
    sources: tuple[str, ...]
    targets: tuple[str, ...]


@dataclass(frozen=True)
class Disease:
    stages: tuple[Stage, ...]
    """Infection starts in the first."""
    transmissions: tuple[Transmission, ...]
    feedback: Feedback
    constants: Floats


def per_group(value: PerGroup, groups: int) -> Floats:
    return np.broadcast_to(np.asarray(value, dtype=np.float64), groups)
