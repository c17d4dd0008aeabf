"""What runs must tell, beyond their outcomes, for `caveats` to judge them. All of it adds up over runs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from abm.arrays import Array, Floats
from abm.models.base import WEEK
from abm.models.levers import ACTIVITY
from abm.models.trajectory import Conditions, Trajectory
from abm.policies.plan import Plan
from abm.schema import MAX_DAYS

_MOST_LATER_POLICIES, _NEWTON_STEPS = 20, 25


@dataclass(frozen=True)
class Evidence:
    runs: Array
    by_agents: Array
    infected: Array
    """The share that was ill at some time in the run."""
    ill: Array
    """The share that still is at the end."""
    to_come: Array
    """Roughly, the share that a longer run would go on to infect."""
    died: Array
    dying: Array
    """The shares that died within the run, and within its last week."""
    faded: Array
    """Whether it has no case at the end, though one could start another epidemic."""
    triggered: Array
    """[rule]: whether its trigger, if it has one, was on between its dates."""
    reached: Array
    """[rule]: whether it tested, isolated or dosed anyone; or, in Python, set a control or kept a note."""


@dataclass(frozen=True)
class Fragility:
    """How near runs came to another fate: to dying out by chance, or to surviving. Each is by step."""

    cases: Array
    risk: Array
    """The chance that a run's present cases all die out, though the epidemic could grow."""
    at_risk: Array
    """That chance, times the share that the epidemic would otherwise infect."""
    growing: Array
    """How many runs have cases, and could grow."""
    log_risk: Array
    """Among those, the log of the risk, less where R is so near 1 that little hangs on it."""

    def unseen_jump(self, since: int = 0) -> float:
        """By how much one run's infections could differ from all that were seen, as a share of everyone.
        Where less than one run is expected to meet the other fate, it is that part of the jump.

        It is read at the typical run's narrowest point. The highest risk of any step would count each dip.
        """
        steps = since + np.flatnonzero(self.growing[since:])
        if not len(steps):
            return 0.0
        runs = self.growing[steps]
        narrowest = steps[np.argmax(self.log_risk[steps] / runs + np.log(runs))]
        return float(self.at_risk[narrowest] / max(self.risk[narrowest], 1))


def evidence_of(
    plan: Plan, runs: Trajectory, reached: Array, factor: Floats | float = 1.0, agents: float = math.inf
) -> Evidence:
    """`factor` is by run, on the model's formula for R after the end."""
    ill = runs.shares[..., plan.model.infected].sum(axis=(2, 3))
    to_come, r = np.zeros((2, len(ill)))
    if ill[:, -1].any() or plan.model.can_be_endemic:
        r = np.nan_to_num(_highest_later(plan, runs) * factor, nan=MAX_DAYS)
        takes_off = 1 - np.where(r > 1, 1 / np.maximum(r, 1), 0) ** np.maximum(ill[:, -1] * agents, 1)
        to_come = (ill[:, -1] > 0) * takes_off * _final_size(r, runs.exposed[:, -1].sum(axis=-1), ill[:, -1])
    brought = runs.totals["imported"][:, -1].sum() if "imported" in runs.totals else 0
    dead = runs.shares[..., plan.model.living.stop :].sum(axis=(0, 2, 3))
    sums = (
        len(ill),
        int(agents < math.inf),
        ill[:, 0].sum() + brought + runs.infections.sum(),
        ill[:, -1].sum(),
        to_come.sum(),
        dead[-1] - dead[0],
        dead[-1] - dead[max(len(dead) - 1 - WEEK // plan.model.step_days, 0)],
    )
    faded = ((ill[:, -1] == 0) & (r > 1) & ill.any(axis=1)).sum()
    by_rule = runs.in_force.sum(axis=0).astype(np.int64), reached.astype(np.int64)
    return Evidence(*map(np.asarray, (*sums, faded, *by_rule)))


def fragility_of(plan: Plan, runs: Trajectory, r: Floats, agents: int) -> Fragility:
    """As in a branching process, n cases die out with chance R^-n. R is the highest that is to come, since
    those who outlast a lockdown meet the R that follows it."""
    cases = np.rint(runs.shares[..., plan.model.infected].sum(axis=(2, 3)) * agents)
    highest = np.fmax.accumulate(np.nan_to_num(r)[:, ::-1], axis=1)[:, ::-1]
    growing = (highest > 1) & (cases > 0)
    if "imported" in runs.totals:  # nothing dies out for good while more is to be brought in
        brought = runs.totals["imported"].sum(axis=-1)
        growing &= brought == brought[:, -1:]
    highest = np.where(growing, highest, 2.0)
    risk, log_risk = growing * highest**-cases, growing * (np.log1p(-1 / highest) - cases * np.log(highest))
    at_risk, near = np.zeros_like(risk), risk > 1e-9
    at_risk[near] = risk[near] * _final_size(highest[near], runs.exposed.sum(axis=-1)[near], 0.0)
    return Fragility(*(each.sum(axis=0) for each in (cases, risk, at_risk, growing, log_risk)))


def _final_size(r: Floats, susceptible: Floats, ill: Floats | float) -> Floats:
    """The root of z = S (1 - exp(-R (z + I) / S)), by Newton's method from above."""
    size, rate = susceptible.copy(), r / np.maximum(susceptible, 1e-12)
    for _ in range(_NEWTON_STEPS):
        left = susceptible * np.exp(-rate * (size + ill))
        size = np.maximum(size - (size - susceptible + left) / np.maximum(1 - rate * left, 1e-9), 0)
    return size


def _highest_later(plan: Plan, runs: Trajectory) -> Floats:
    """[run]: R among the people as they end, under the laxest policy that the dated rules go on to set."""
    end, cohorts = plan.steps * plan.model.step_days, plan.cohorts
    knots = sorted({knot for rule in plan.rules for knot in rule.knots(plan.origin) if end < knot < math.inf})
    moments = np.array([end, *knots[:: len(knots) // _MOST_LATER_POLICIES + 1], 1000.0 * MAX_DAYS])
    levers, contact = plan.at(moments, plan.switches())
    if plan.model.unaware:  # people let go as the cases fall
        levers[..., ACTIVITY] = 1

    def held(values: Floats) -> Floats:
        return np.repeat(values[:, -1:], len(moments), axis=1)

    people = runs.opening.shares, runs.opening.free, runs.opening.at_work
    later = replace(
        runs,
        opening=Conditions(*map(held, people), cohorts.mean(levers, -2)[None]),  # type: ignore[call-arg]
        contact=cohorts.between_groups(contact)[None],
        exposed=held(runs.exposed),
        stocks={name: held(values) for name, values in runs.stocks.items()},
        inner={name: held(values) for name, values in runs.inner.items()},
    )
    model = plan.model
    return np.asarray(model.epidemic_threshold(later, model.reproduction_numbers(later)).max(axis=1))
