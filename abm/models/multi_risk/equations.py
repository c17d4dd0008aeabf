"""The multi-risk epidemic and the planner's costs, in the paper's symbols.

S, C, Q, R, D   susceptible, infected and circulating, infected and detected, recovered, dead; shares of all
                adults, by group j or k. The paper's N_j i_j is C_j + Q_j, and eta_j of it is C_j
L               the share locked down            u   what lockdown leaves of contact: 1 - theta L
M               the matching factor              h   hospital load
z               the hazard of infection          f   base fatality
"""

from typing import Any

import numpy as np

from abm.errors import InputError
from abm.models.base import DAYS_A_YEAR, WEEK
from abm.models.groups import mixing_matrix
from abm.models.levers import PASSPORTS, PRESENT
from abm.models.multi_risk.parameters import MultiRiskParameters

SUSCEPTIBLE, CIRCULATING, DETECTED, RECOVERED, DEAD = range(5)

_NOBODY = 1e-30
_MOST_ITERATIONS = 10_000


def matching(active: Any, alpha: Any) -> Any:
    """M, from the contact-weighted mass of people who are about."""
    return (active + _NOBODY) ** (alpha - 2)


class Equations:
    def __init__(self, p: MultiRiskParameters) -> None:
        self.p = p
        self.groups = range(len(p.groups))
        self.N = p.each("shares") / sum(p.shares)
        self.rho = mixing_matrix(p.rho, len(p.groups)).tolist()
        self.theta = p.each("theta").tolist()
        self.theta_catching = self.theta if p.theta_catching is None else p.each("theta_catching").tolist()
        self.f = p.each("fatality").tolist()
        # With no fatality at all, load is plain prevalence.
        self.severity = (np.divide(self.f, self.f @ self.N) if any(self.f) else np.ones(len(self.N))).tolist()
        detected = p.each("tau")
        if p.phi is not None and p.iota is not None:
            detected = p.each("iota") * p.each("phi") + (1 - p.each("iota")) * detected
        self.eta = (1 - detected).tolist()

        wage, years = p.each("wage"), p.each("working_years")
        self.G = p.gdp or float(wage @ self.N)
        self.daily_wage = (p.wage_loss * wage / (DAYS_A_YEAR * self.G)).tolist()
        annuity = -np.expm1(-p.interest * years) / p.interest if p.interest else years
        self.career = (wage / self.G * annuity).tolist()

    def pressure(self, shares: Any, levers: Any, contact: Any) -> list[list[Any]]:
        """[k][j]: the hazard in group j from a unit share of circulating cases in group k."""
        S, C, _, R, _ = zip(*shares, strict=True)
        L = [1 - levers[j][PRESENT] for j in self.groups]
        u = [1 - self.theta[k] * L[k] for k in self.groups]
        exempt = [levers[k][PASSPORTS] * R[k] for k in self.groups]
        about = [(S[k] + C[k] + R[k] - exempt[k]) * u[k] + exempt[k] for k in self.groups]
        M = [matching(sum(self.rho[j][k] * about[k] for k in self.groups), self.p.alpha) for j in self.groups]
        catching = [self.p.beta * M[j] * (1 - self.theta_catching[j] * L[j]) for j in self.groups]
        return [
            [catching[j] * self.rho[j][k] * u[k] * contact[0][k][j] for j in self.groups] for k in self.groups
        ]

    def hazards(self, shares: Any, levers: Any, contact: Any) -> list[Any]:
        pressure = self.pressure(shares, levers, contact)
        return [sum(pressure[k][j] * shares[k][CIRCULATING] for k in self.groups) for j in self.groups]

    def rates(self, shares: Any, levers: Any, contact: Any) -> tuple[Any, Any, Any]:
        S, C, Q, _, _ = zip(*shares, strict=True)
        z, gamma = self.hazards(shares, levers, contact), self.p.gamma
        h = sum(self.severity[k] * (C[k] + Q[k]) for k in self.groups)
        change, infections, overload = [], [], []
        for j in self.groups:
            new, leave, eta = z[j] * S[j], gamma * (C[j] + Q[j]), self.eta[j]
            die = self.f[j] * (1 + self.p.crowding * h) * leave
            change.append([-new, eta * new - gamma * C[j], (1 - eta) * new - gamma * Q[j], leave - die, die])
            infections.append([new])
            overload.append(die - self.f[j] * leave)
        return change, infections, overload

    def backward_week(self, shares: Any, levers: Any, contact: Any) -> tuple[Any, Any, Any]:
        """One backward Euler step. Iterating in this form keeps off the step's negative root."""
        old, eta = np.array(shares), np.array(self.eta)
        now = old.copy()
        for _ in range(_MOST_ITERATIONS):
            before, z = now.copy(), np.array(self.hazards(now.tolist(), levers, contact))
            now[:, SUSCEPTIBLE] = old[:, SUSCEPTIBLE] / (1 + WEEK * z)
            new = old[:, SUSCEPTIBLE] - now[:, SUSCEPTIBLE]
            now[:, CIRCULATING] = (old[:, CIRCULATING] + eta * new) / (1 + WEEK * self.p.gamma)
            now[:, DETECTED] = (old[:, DETECTED] + (1 - eta) * new) / (1 + WEEK * self.p.gamma)
            change, _, overload = self.rates(now.tolist(), levers, contact)
            now[:, RECOVERED:] = old[:, RECOVERED:] + WEEK * np.array(change)[:, RECOVERED:]
            if np.abs(now - before).max() < 1e-14:
                return now - old, new[:, None], WEEK * np.array(overload)
        raise InputError(
            'parameters.scheme = "weekly" does not converge with these parameters: use "accurate"'
        )

    def no_vaccine_yet(self, day: Any) -> Any:
        """P(t)."""
        return np.exp(-day / (DAYS_A_YEAR * (self.p.vaccine_mean_years or np.inf)))

    def weight(self, day: Any) -> Any:
        """What a cost on this day counts for in the objective."""
        return self.no_vaccine_yet(day) * np.exp(-self.p.interest * day / DAYS_A_YEAR)

    def loss(self, idle: Any, deaths: Any) -> Any:
        """A + B in years of GDP, from the person-days idle and the deaths in each group."""
        return sum(self.daily_wage[j] * idle[j] + self.career[j] * deaths[j] for j in self.groups)
