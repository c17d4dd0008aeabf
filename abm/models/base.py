"""What every model provides."""

import datetime as dt
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from abm.arrays import Floats
from abm.models.disease import Disease
from abm.models.trajectory import Trajectory, with_mean, with_total
from abm.schema import Table

DAYS_A_YEAR = 365
OLDEST_AGE = 99


@dataclass(frozen=True)
class Group:
    """People whom the model treats alike."""

    name: str
    share: float
    sector: str
    ages: tuple[int, int]
    """The youngest and the oldest age in years."""
    can_lock_down: bool


class Model(ABC):
    """A model with its parameters set. Its equations and its agents' tables are written apart, so that
    comparing the two checks both."""

    name: ClassVar[str]
    Parameters: ClassVar[type[Table]]
    groups: ClassVar[tuple[Group, ...]]
    stages: ClassVar[tuple[str, ...]]
    """The infected states, in the order that people pass through them."""
    final_states: ClassVar[tuple[str, ...]]
    channels: ClassVar[tuple[str, ...]]
    persons: ClassVar[int | None] = None
    """The size of the real population that the model describes, if there is one."""
    has_limits: ClassVar[bool] = False
    """Whether `check` can fail, so that the equations must be solved before agents run."""

    def __init__(self, parameters: Any) -> None:
        self.parameters = parameters
        self.states = ("susceptible", *self.stages, *self.final_states)
        self.infected = slice(1, 1 + len(self.stages))
        self.group_names = tuple(group.name for group in self.groups)
        self.group_shares = np.array([group.share for group in self.groups])

    @property
    def default_start(self) -> dt.date:
        return dt.date(2020, 1, 1)

    @abstractmethod
    def initial_shares(self) -> Floats:
        """[group, state] on day 0, summing to 1."""

    @abstractmethod
    def rates(self, shares: Floats, present: Floats) -> tuple[Any, Any, Any]:
        """The equations: change by [group][state], infections by [group][channel] and overload deaths
        by [group], each per day."""

    @abstractmethod
    def disease(self) -> Disease:
        """The tables for the agents."""

    @abstractmethod
    def reproduction_numbers(self, shares: Floats, present: Floats) -> Floats:
        """Infections that one case in each group would cause if conditions stayed as they are."""

    @abstractmethod
    def output(self, shares: Floats, present: Floats) -> Floats:
        """Output by group, per day and head of the initial population. A worker makes 1 a day."""

    @property
    @abstractmethod
    def normal_output(self) -> float:
        """Total output with no epidemic and no policy."""

    @property
    def reports_gains(self) -> bool:
        """Whether `outcomes` needs the same runs with no policy."""
        return False

    def check(self, solution: Trajectory) -> None:
        """Raise InputError if the solution of the equations leaves the range where the model has meaning."""
        return

    def series(self, runs: Trajectory) -> dict[str, Floats]:
        """Daily series as [run, day, group], with the whole population as an extra, last group."""
        shares, present = runs.shares, runs.presence.at_start
        series = {state: with_total(shares[..., index]) for index, state in enumerate(self.states)}
        series["infected"] = with_total(shares[..., self.infected].sum(axis=-1))
        series["new_infections"] = self.flow(runs.infections.sum(axis=-1))
        for index, channel in enumerate(self.channels):
            series[f"new_infections_{channel}"] = self.flow(runs.infections[..., index])
        if "dead" in self.states:
            series["new_deaths"] = self.flow(np.diff(shares[..., self.states.index("dead")], axis=1))
        series["lockdown"] = with_mean(np.broadcast_to(1 - present, shares.shape[:-1]), self.group_shares)
        series["reproduction_number"] = with_mean(
            self.reproduction_numbers(shares, present), self.group_shares
        )
        series["output"] = series["consumption"] = with_total(self.output(shares, present))
        return series

    def outcomes(self, runs: Trajectory, no_policy: Trajectory | None) -> dict[str, Floats]:
        """One number a run for each outcome."""
        totals = runs.shares.sum(axis=2)
        dead = totals[:, -1, self.states.index("dead")] if "dead" in self.states else np.zeros(len(totals))
        output = self.output(runs.midday_shares, runs.presence.at_midday).sum(axis=-1)
        return {
            "deaths": dead,
            "ever_infected": totals[:, -1, 1:].sum(axis=-1),
            "peak_infected": totals[..., self.infected].sum(axis=-1).max(axis=-1),
            "output_loss": (1 - output / self.normal_output).sum(axis=-1) / DAYS_A_YEAR,
        }

    @staticmethod
    def flow(by_group: Floats) -> Floats:
        """A flow as a series. Nothing is known of the day that begins as the run ends."""
        unknown = np.full_like(by_group[:, :1], np.nan)
        return with_total(np.concatenate([by_group, unknown], axis=1))
