"""One week of the test-and-isolate economy, in the paper's symbols.

S, H, K, R   susceptible, infected and hidden, infected and known, recovered and alive
Sa, Ha       those of S and H who are active this week
lam, mu      the shares of active unknowns and of the recovered who are sent to work; the rest are at home
T            tests           Y   output           rho   the chance that a hidden case shows itself
"""

from typing import Any

from abm.models import maths
from abm.models.levers import (
    ACTIVE_ILL,
    ACTIVE_WELL,
    FOUND_ILL,
    PASSPORTS,
    PRESENT,
    RECOVERED_WORK_SHARE,
    TESTED_WELL,
    WORK_SHARE,
)
from abm.models.test_isolate.parameters import TestIsolateParameters as Parameters

SUSCEPTIBLE, HIDDEN, KNOWN, RECOVERED, DEAD = range(5)

_NOBODY = 1e-30
"""Gives an empty activity no infections."""


def normal_work_share(p: Parameters) -> float:
    return float(1 / (1 + (p.b_home / p.b_work) ** p.sigma))


def normal_output(p: Parameters) -> float:
    return float(output(p, normal_work_share(p), 1 - normal_work_share(p)))


def work_shares(levers: Any) -> tuple[Any, Any]:
    """(lam, mu)."""
    present = levers[PRESENT]
    return levers[WORK_SHARE] * present, levers[RECOVERED_WORK_SHARE] * (
        present + levers[PASSPORTS] * (1 - present)
    )


def infections(p: Parameters, Sa: Any, Ha: Any, R: Any, levers: Any, contact: Any) -> list[Any]:
    """New cases at work and at home, for each active susceptible."""
    lam, mu = work_shares(levers)
    chances = []
    for activity, (pi, unknown, immune) in enumerate([(p.pi_work, lam, mu), (p.pi_home, 1 - lam, 1 - mu)]):
        people = unknown * (Sa + Ha) + immune * R
        chances.append(
            unknown * maths.fmin(pi * contact[activity][0][0] * unknown * Ha / (people + _NOBODY), 1)
        )
    return chances


def week(p: Parameters, shares: Any, levers: Any, contact: Any) -> tuple[list[Any], list[Any]]:
    """The change in each state, and new cases by activity."""
    S, H, K, R, _ = shares
    Sa, Ha = levers[ACTIVE_WELL] * S, levers[ACTIVE_ILL] * H
    new = [Sa * chance for chance in infections(p, Sa, Ha, R, levers, contact)]
    still_hidden = (1 - p.gamma) * (1 - p.reveal_chance) * (1 - levers[FOUND_ILL]) * H
    leave = p.gamma * (H + K)
    known = H + K - leave - still_hidden
    return [
        -sum(new),
        still_hidden + sum(new) - H,
        known - K,
        (1 - p.fatality) * leave,
        p.fatality * leave,
    ], new


def tests(S: Any, H: Any, levers: Any) -> Any:
    return levers[TESTED_WELL] * S + levers[FOUND_ILL] * H


def labour(p: Parameters, shares: Any) -> Any:
    return shares[SUSCEPTIBLE] + p.hidden_labour * shares[HIDDEN] + shares[RECOVERED]


def output(p: Parameters, at_work: Any, at_home: Any) -> Any:
    e = (p.sigma - 1) / p.sigma
    return (p.b_work * at_work**e + p.b_home * at_home**e) ** (1 / e)


def test_bill(p: Parameters, T: Any) -> Any:
    return p.test_cost * T ** (1 + p.test_convexity) / (1 + p.test_convexity)


def utility(p: Parameters, consumption: Any, H: Any, K: Any) -> Any:
    return maths.log(consumption) - p.treatment_cost * K - p.death_cost * p.gamma * p.fatality * (H + K)


def afterwards(p: Parameters, weeks: int, dead: Any) -> Any:
    """The value of the time after the run, when the epidemic is dropped."""
    return p.discount_factor**weeks / (1 - p.discount_factor) * maths.log(normal_output(p) * (1 - dead))
