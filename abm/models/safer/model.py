"""SAFER behind the interface that all models share."""

import datetime as dt
from typing import Any

import numpy as np

from abm.arrays import Floats
from abm.errors import InputError
from abm.models.base import OLDEST_AGE, Group, Model
from abm.models.disease import Disease
from abm.models.safer import economy, equations, states
from abm.models.safer.equations import HOSPITAL, LUXURY
from abm.models.safer.parameters import SaferParameters
from abm.models.trajectory import Trajectory, with_total


class Safer(Model):
    name = "safer"
    Parameters = SaferParameters
    parameters: SaferParameters
    groups = (
        Group("basic", 0.3859, sector="basic", ages=(0, 64), can_lock_down=False),
        Group("luxury", 0.4641, sector="luxury", ages=(0, 64), can_lock_down=True),
        Group("old", 0.15, sector="retired", ages=(65, OLDEST_AGE), can_lock_down=False),
    )
    stages = ("asymptomatic", "fever", "hospital")
    final_states = ("recovered", "dead")
    channels = ("work", "consumption", "home", "hospital")
    persons = states.US_PERSONS
    has_limits = True

    @property
    def default_start(self) -> dt.date:
        return states.DATES[self.parameters.initial_state]

    def initial_shares(self) -> Floats:
        others = np.array(states.NOT_SUSCEPTIBLE[self.parameters.initial_state]) / states.US_PERSONS
        return np.column_stack([self.group_shares - others.sum(axis=1), others])

    def rates(self, shares: Floats, present: Floats) -> tuple[Any, Any, Any]:
        return equations.rates(self.parameters, shares.tolist(), 1 - float(present[LUXURY]))

    def disease(self) -> Disease:
        from abm.models.safer import agents  # here, so that the equations alone need no Numba

        return agents.disease(self.parameters)

    def reproduction_numbers(self, shares: Floats, present: Floats) -> Floats:
        by_group_and_state = np.moveaxis(shares, (-2, -1), (0, 1))
        m = 1 - present[..., LUXURY]
        return np.stack(equations.reproduction_numbers(self.parameters, by_group_and_state, m), axis=-1)

    def output(self, shares: Floats, present: Floats) -> Floats:
        return economy.workers(shares, present)

    @property
    def normal_output(self) -> float:
        return float(self.group_shares[: LUXURY + 1].sum())

    @property
    def reports_gains(self) -> bool:
        # The paper measures gains against reopening on 12 April, which from that day is no policy at all.
        return self.parameters.initial_state == "april"

    def check(self, solution: Trajectory) -> None:
        p, shares = self.parameters, solution.shares[0]
        phi = equations.overload(
            shares[..., HOSPITAL].sum(axis=-1), p.hospital_capacity, p.overload_mortality
        )
        chance = p.death_chance.array().max() + p.hospital_days * phi
        if chance.max() > 1:
            raise InputError(
                f"hospital overload pushes a patient's chance of death past 1 on day {np.argmax(chance > 1)} "
                f"(it peaks at {chance.max():.3g}). Lower parameters.overload_mortality = "
                f"{p.overload_mortality:g} or transmission, or raise parameters.hospital_capacity."
            )
        output = self.output(shares, solution.presence.at_start).sum(axis=-1)
        if output.min() <= economy.hospital_bill(p):
            raise InputError(
                f"hospitals would use up all output: parameters.hospital_capacity = {p.hospital_capacity:g} "
                f"times parameters.bed_cost = {p.bed_cost:g} must stay below output, which falls to "
                f"{output.min():.3g}. To switch overload off, set parameters.overload_mortality = 0."
            )

    def series(self, runs: Trajectory) -> dict[str, Floats]:
        p, series = self.parameters, super().series(runs)
        working, alive = self.output(runs.shares, runs.presence.at_start), economy.living(runs.shares)
        per_worker, per_non_worker = economy.consumption(p, working, alive)
        shape = series["output"].shape
        return series | {
            "consumption": with_total(working * per_worker + (alive - working) * per_non_worker),
            "consumption_per_worker": np.broadcast_to(per_worker, shape),
            "consumption_per_non_worker": np.broadcast_to(per_non_worker, shape),
            "hospital_capacity": np.broadcast_to(p.hospital_capacity, shape),
            "hospital_load": series["hospital"] / (p.hospital_capacity or np.nan),
            "new_overload_deaths": self.flow(runs.overload_deaths),
        }

    def outcomes(self, runs: Trajectory, no_policy: Trajectory | None) -> dict[str, Floats]:
        outcomes = super().outcomes(runs, no_policy)
        outcomes["overload_deaths"] = runs.overload_deaths.sum(axis=(1, 2))
        outcomes["peak_hospital"] = runs.shares[..., HOSPITAL].sum(axis=-1).max(axis=-1)
        members = runs.shares[:, 0].sum(axis=-1)
        utility, _ = economy.welfare(self.parameters, runs)
        by_group = {"welfare": utility / np.where(members > 0, members, np.nan)}
        if no_policy is not None:
            by_group["gain"] = economy.gains(self.parameters, runs, no_policy)
        for kind, values in by_group.items():
            outcomes |= {f"{kind}_{name}": values[:, index] for index, name in enumerate(self.group_names)}
        return outcomes
