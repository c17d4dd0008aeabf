"""SAFER as tables for the agents."""

import numpy as np

from abm.arrays import Floats
from abm.jit import inline
from abm.models.disease import Disease, Stage, Transmission
from abm.models.safer import equations
from abm.models.safer.equations import (
    ASYMPTOMATIC,
    BASIC,
    CARE,
    HOME,
    HOSPITAL,
    LUXURY,
    RECOVERED,
    SHOP,
    SUSCEPTIBLE,
    WORK,
)
from abm.models.safer.parameters import SaferParameters

_intensities = inline(equations.intensities)
_overload = inline(equations.overload)


@inline
def _able_to_work(shares: Floats, group: int) -> float:
    return float(shares[group, SUSCEPTIBLE] + shares[group, ASYMPTOMATIC] + shares[group, RECOVERED])


def feedback(
    constants: Floats, shares: Floats, present: Floats, acceptance: Floats, crowding: Floats
) -> None:
    shops_close, capacity, mortality, hospital_days = constants[0], constants[1], constants[2], constants[3]
    basic, luxury = _able_to_work(shares, BASIC), _able_to_work(shares, LUXURY)
    at_work, in_shops = _intensities(basic, luxury, 1 - present[LUXURY], shops_close)
    patients = 0.0
    for source in range(len(shares)):
        patients += shares[source, HOSPITAL]
        for target in range(len(shares)):
            # Idled workers stay away from work only: they still shop, and live at home.
            acceptance[WORK, source, target] = at_work * present[source] * present[target]
            acceptance[SHOP, source, target] = in_shops
            acceptance[HOME, source, target] = 1.0
            acceptance[CARE, source, target] = 1.0
    crowding[:] = hospital_days * _overload(patients, capacity, mortality)


def disease(p: SaferParameters) -> Disease:
    young, everyone = ("basic", "luxury"), ("basic", "luxury", "old")
    admitted = p.hospital_chance.array()
    return Disease(
        stages=(
            Stage(
                "asymptomatic",
                p.asymptomatic_days,
                {"fever": p.fever_chance, "recovered": 1 - p.fever_chance},
            ),
            Stage("fever", p.fever_days, {"hospital": admitted, "recovered": 1 - admitted}),
            Stage("hospital", p.hospital_days, {"recovered": 1.0}, death_chance=p.death_chance.array()),
        ),
        transmissions=(
            Transmission("work", "asymptomatic", p.zeta * p.alpha_w, young, young),
            Transmission("consumption", "asymptomatic", p.zeta * p.alpha_c, everyone, everyone),
            Transmission("home", "asymptomatic", p.zeta * p.beta_h, everyone, everyone),
            Transmission("home", "fever", p.zeta * p.beta_h, everyone, everyone),
            Transmission("hospital", "hospital", p.beta_e, everyone, ("basic",)),
        ),
        feedback=feedback,
        constants=np.array([p.shops_close, p.hospital_capacity, p.overload_mortality, p.hospital_days]),
    )
