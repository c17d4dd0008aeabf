"""SAFER's epidemic, in the paper's symbols.

S, A, F, E, R, D   susceptible, asymptomatic, fever, in hospital (emergency), recovered, dead;
                   each a share of the initial population, indexed by group
b, l, o            the groups: young in the basic sector, young in the luxury sector, old
m                  mitigation: the share of the luxury sector that is closed
y                  workers, and so output
k                  contact intensity of what stays open
phi                extra deaths a patient-day from overload
"""

from typing import Any

import numpy as np

from abm.models.safer.parameters import SaferParameters

BASIC, LUXURY, OLD = range(3)
SUSCEPTIBLE, ASYMPTOMATIC, FEVER, HOSPITAL, RECOVERED, DEAD = range(6)
WORK, SHOP, HOME, CARE = range(4)

_NOBODY = 1e-300
"""Keeps k defined when a tiny population has no worker left."""


def intensities(able_b: Any, able_l: Any, m: Any, shops_close: Any) -> tuple[Any, Any]:
    """Factors on contacts at work and in shops, given the shares of people who are able to work."""
    y_l = (1 - m) * able_l
    y = able_b + y_l
    k = (able_b + (1 - m) * y_l) / (y + _NOBODY)
    q = 1 - m * shops_close
    return k, k * q * y


def overload(patients: Any, capacity: Any, mortality: Any) -> Any:
    """phi = lambda_o max(E - Theta, 0)."""
    return mortality * np.fmax(patients - capacity, 0.0)


def rates(p: SaferParameters, shares: Any, m: Any) -> tuple[Any, Any, Any]:
    """Change by [group][state], infections by [group][channel], and overload deaths by [group]."""
    S, A, F, E, R, _ = zip(*shares, strict=True)
    able = [S[g] + A[g] + R[g] for g in (BASIC, LUXURY)]
    at_work, in_shops = intensities(able[BASIC], able[LUXURY], m, p.shops_close)

    work = p.zeta * p.alpha_w * at_work * (A[BASIC] + (1 - m) * A[LUXURY])
    shop = p.zeta * p.alpha_c * in_shops * sum(A)
    home = p.zeta * p.beta_h * (sum(A) + sum(F))
    care = p.beta_e * sum(E)
    hazards = [(work, shop, home, care), ((1 - m) * work, shop, home, 0), (0, shop, home, 0)]
    phi = overload(sum(E), p.hospital_capacity, p.overload_mortality)

    p_F, p_E, p_D = p.fever_chance, p.hospital_chance.array(), p.death_chance.array()
    change, infections = [], []
    for g in (BASIC, LUXURY, OLD):
        infections.append([hazard * S[g] for hazard in hazards[g]])
        new = sum(infections[g])
        leave_A, leave_F, leave_E = A[g] / p.asymptomatic_days, F[g] / p.fever_days, E[g] / p.hospital_days
        die = p_D[g] * leave_E + phi * E[g]
        recover = (1 - p_F) * leave_A + (1 - p_E[g]) * leave_F + leave_E - die
        change.append(
            [-new, new - leave_A, p_F * leave_A - leave_F, p_E[g] * leave_F - leave_E, recover, die]
        )
    return change, infections, [phi * patients for patients in E]


def reproduction_numbers(p: SaferParameters, shares: Any, m: Any) -> list[Any]:
    """Infections caused by one case of each group. Their population-weighted mean is the paper's R."""
    S, A, _, _, R, _ = zip(*shares, strict=True)
    able = [S[g] + A[g] + R[g] for g in (BASIC, LUXURY)]
    at_work, in_shops = intensities(able[BASIC], able[LUXURY], m, p.shops_close)

    work = p.asymptomatic_days * p.zeta * p.alpha_w * at_work * (S[BASIC] + (1 - m) * S[LUXURY])
    shop = p.asymptomatic_days * p.zeta * p.alpha_c * in_shops * sum(S)
    home = (p.asymptomatic_days + p.fever_chance * p.fever_days) * p.zeta * p.beta_h * sum(S)
    care = p.fever_chance * p.hospital_days * p.beta_e * S[BASIC]
    works, p_E = (1, 1 - m, 0), p.hospital_chance.array()
    return [works[g] * work + shop + home + p_E[g] * care for g in (BASIC, LUXURY, OLD)]
