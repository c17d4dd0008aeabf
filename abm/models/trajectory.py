"""What agents and equations both produce: daily shares of the initial population."""

from dataclasses import dataclass

import numpy as np

from abm.arrays import Floats


@dataclass(frozen=True)
class Presence:
    """The share of each group that is not locked down."""

    at_start: Floats
    """[day, group], for days 0 to T."""
    at_midday: Floats
    """[day, group], for days 0 to T - 1."""


@dataclass(frozen=True)
class Trajectory:
    """One or more runs of a scenario. A flow on day t covers the time from t to t + 1."""

    shares: Floats
    """[run, day, group, state], for days 0 to T."""
    infections: Floats
    """[run, day, group, channel], for days 0 to T - 1."""
    overload_deaths: Floats
    """[run, day, group], for days 0 to T - 1: deaths that an empty hospital would have prevented."""
    presence: Presence

    @property
    def midday_shares(self) -> Floats:
        return (self.shares[:, :-1] + self.shares[:, 1:]) / 2


def with_total(by_group: Floats) -> Floats:
    """Append the sum over groups, which are the last axis."""
    return np.concatenate([by_group, by_group.sum(axis=-1, keepdims=True)], axis=-1)


def with_mean(by_group: Floats, weights: Floats) -> Floats:
    """Append the weighted mean over groups, which are the last axis."""
    return np.concatenate([by_group, (by_group * weights).sum(axis=-1, keepdims=True)], axis=-1)
