"""SIR with a lockdown of a share m of everyone:

    S' = -beta (1 - m)^2 S I      I' = beta (1 - m)^2 S I - gamma I      R' = gamma I

Whoever is neither infected nor locked down makes one unit of output a day.
"""

import math
from typing import Any

import numpy as np
from pydantic import Field

from abm.arrays import Floats
from abm.models.base import OLDEST_AGE, Group, Model
from abm.models.disease import Disease, Stage, Transmission
from abm.schema import Rate, Share, Table


class SirParameters(Table):
    beta: Rate = Field(default=0.25, description="infectious contacts a day, for each case")
    gamma: Rate = Field(default=0.1, description="recovery rate a day")
    initial_infected: Share = Field(default=0.001, description="share of the population infected on day 0")


def feedback(constants: Floats, shares: Floats, present: Floats, acceptance: Floats, _: Floats) -> None:
    acceptance[0, 0, 0] = present[0] * present[0]


class Sir(Model):
    name = "sir"
    Parameters = SirParameters
    parameters: SirParameters
    groups = (Group("everyone", 1.0, sector="general", ages=(0, OLDEST_AGE), can_lock_down=True),)
    stages = ("infected",)
    final_states = ("recovered",)
    channels = ("community",)

    def initial_shares(self) -> Floats:
        infected = self.parameters.initial_infected
        return np.array([[1 - infected, infected, 0.0]])

    def rates(self, shares: Floats, present: Floats) -> tuple[Any, Any, Any]:
        susceptible, infected, _ = shares[0]
        infections = self.parameters.beta * present[0] ** 2 * susceptible * infected
        recoveries = self.parameters.gamma * infected
        return [[-infections, infections - recoveries, recoveries]], [[infections]], [0.0]

    def disease(self) -> Disease:
        beta, gamma = self.parameters.beta, self.parameters.gamma
        return Disease(
            stages=(Stage("infected", 1 / gamma if gamma else math.inf, {"recovered": 1.0}),),
            transmissions=(Transmission("community", "infected", beta, self.group_names, self.group_names),),
            feedback=feedback,
            constants=np.zeros(0),
        )

    def reproduction_numbers(self, shares: Floats, present: Floats) -> Floats:
        # With no recovery, the number is undefined.
        return self.parameters.beta / (self.parameters.gamma or math.nan) * present**2 * shares[..., 0]

    def output(self, shares: Floats, present: Floats) -> Floats:
        return present * (shares[..., 0] + shares[..., 2])

    @property
    def normal_output(self) -> float:
        return 1.0
