"""A scenario's equations over one vector: its compartments, and then the flows that it adds up."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from abm.arrays import Array, Floats, Ints
from abm.models.levers import Controls
from abm.models.trajectory import Trajectory
from abm.policies.assembly import Recorded, assemble, untouched
from abm.policies.plan import Plan
from abm.solver.compiled import Compiled


class Reading(NamedTuple):
    """Each is [moment, group, ...]. Flows count from day 0."""

    shares: Floats
    infections: Floats
    overload_deaths: Floats
    counters: Floats
    regions: Floats
    """[moment, region, column], if the equations follow each. Else it has no regions."""
    more: Mapping[str, Floats] = MappingProxyType({})
    """By [moment, ...]: whatever their own `assembled` needs."""


class Equations(ABC):
    """The flows are infections by [group, channel], overload deaths by [group], and counters by [group,
    column]. Vectors may have leading axes."""

    states: Ints
    """Of each compartment."""
    rates: Any
    """A CasADi function from the vector and a row of `given` to its change: a day, or in the coming week."""
    morning: Any = None
    """If rules act on individuals, a function from the vector and a row of `orders` to the vector after.
    A second result may add the imported cases, who as among agents show only in the next step's record."""
    further = 0
    """How many values follow the flows."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.model = plan, plan.model
        self.columns = plan.counters.columns * bool(plan.counters.used)
        self.knots: list[float] = []
        """Times at which the model's own rates change abruptly."""
        self.steady = self.model.seasons(0.0) is None
        """Whether they are constant between those."""

    @property
    def size(self) -> int:
        return len(self.states)

    @cached_property
    def compiled(self) -> Compiled:
        return Compiled(self.rates)

    @abstractmethod
    def start(self, shares: Floats) -> Floats:
        """From shares by [group, state]."""

    def given(self, times: Floats, controls: Controls, regions: Array) -> Floats:
        """[moment, :], from the plan's controls then, and where each rule by region is on."""
        return np.column_stack([part.reshape(len(times), -1) for part in controls])

    def orders(self, steps: Ints, on: Sequence[bool], controls: Controls, regions: Array) -> Floats:
        """[step, :], given which rules their triggers allow, and the controls during each step."""
        return np.zeros((len(steps), 0))

    @abstractmethod
    def read(self, times: Floats, values: Floats, opened: Floats) -> Reading:
        """From the vectors as steps begin, and the same once each morning's rules have acted."""

    def assembled(self, run: Recorded, controls: Controls, reading: Reading, first_step: int) -> Trajectory:
        """`controls` are the plan's, by [1, step, OPENING or DURING, ...]."""
        people = untouched(self.plan, run.shares, controls)
        return assemble(self.plan, self.plan.groups, run, controls, people, first_step)

    def noise(self, values: Floats, given: Floats) -> Any:
        """[compartment, compartment]: the covariance that a unit of time adds, for each person. For fits."""
        raise NotImplementedError

    def rates_of_agents(
        self, times: Floats, near: Floats, shares: Floats, crowded: Floats, given: Floats
    ) -> Floats:
        """At shares by [..., group, state], split among compartments as in the vectors `near`. Overload
        follows the shares `crowded`. For validation."""
        raise NotImplementedError

    def within_regions(self, near: Floats, regions: Floats) -> Floats:
        """The vectors `near`, with the states of each region as in a record of them."""
        return near

    def cases(self) -> Array:
        """[value]: whether it is of infected people."""
        infected = self.model.infected
        return self.with_flows(np.isin(self.states, range(infected.start, infected.stop)).astype(float)) > 0

    def with_flows(self, compartments: Floats) -> Floats:
        flows = len(self.model.groups) * (len(self.model.channels) + 1 + self.columns)
        return np.concatenate([compartments.ravel(), np.zeros(flows + self.further)])

    def flows(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Views of the three."""
        groups, lead = len(self.model.groups), values.shape[:-1]
        overload = self.size + groups * len(self.model.channels)
        return (
            values[..., self.size : overload].reshape(*lead, groups, -1),
            values[..., overload : overload + groups],
            values[..., overload + groups : overload + groups * (1 + self.columns)].reshape(
                *lead, groups, self.columns
            ),
        )


def in_proportion(compartments: Floats, have: Floats, want: Floats, even: Floats) -> Floats:
    """Scaled so that the states which they `have` become those that they `want`; `even` where they have
    none."""
    return np.where(have > 1e-200, compartments / np.maximum(have, 1e-200), even) * want
