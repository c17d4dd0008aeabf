"""Functions that look for the best policy."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from abm.api.arguments import MAX_REPLICATES, Source, changed, goal_of, pick_seed, thread_count, whole
from abm.api.saving import Folder, check_out, kept
from abm.policies.optimal import Goal, Optimal
from abm.scenario.resolved import Resolved
from abm.scenario.schema import Scenario

if TYPE_CHECKING:
    from abm.reports.optimum import Optimum
    from abm.reports.refinement import Refinement


def optimize(
    scenario: Source,
    policy_class: str | None = None,
    *,
    weights: Mapping[str, float] | str | None = None,
    value_of_life: float | None = None,
    max_hospital_load: float | None = None,
    max_infected: float | None = None,
    budget: float | None = None,
    max_change: float | None = None,
    frontier: bool = False,
    max_iterations: int = 5000,
    days: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: Folder = None,
    overwrite: bool = False,
) -> "Optimum":
    """Find the optimal policy by the equations. Check `converged` on what comes back.

    Args:
        scenario: as for `run`. The planner replaces its lockdowns, and works around its other rules.
        policy_class: one of the model's classes; by default its first. For `sir` and `custom`, several may be
            joined, as in "group+doses".
        weights: for SAFER, on each group's utility; or one group's name. By default, equal.
        value_of_life: for `sir`, `custom` and `sequential`, in years of one person's share of output.
        max_hospital_load: a limit on the peak of the series `hospital_load`.
        max_infected: a limit on prevalence, as a share of the population.
        budget: a limit on the run's cost, as a share of a year's output.
        max_change: a limit on how much any level may change in a day.
        frontier: for `sir`, `custom` and `multi-risk`, also solve for a range of costs of a death.
        max_iterations: for each start.
        days: as for `run`.
        set: as for `run`.
        out: a folder for the result. It is checked first, and written at the end.
        overwrite: whether `out` may replace an earlier result.
    """
    check_out(out, overwrite)
    limits = {
        "max_hospital_load": max_hospital_load,
        "max_infected": max_infected,
        "budget": budget,
        "max_change": max_change,
        "max_iterations": max_iterations,
    }
    goal = goal_of(policy_class=policy_class, weights=weights, value_of_life=value_of_life, **limits)
    settled = changed(scenario, set, None, None, days)

    from abm.montecarlo.optimum import optimum_of

    return kept(optimum_of(Resolved(settled), _with_own(goal, settled), frontier), out, overwrite)


def refine(
    scenario: Source,
    policy_class: str | None = None,
    *,
    weights: Mapping[str, float] | str | None = None,
    value_of_life: float | None = None,
    evaluations: int = 40,
    agents: int | None = None,
    days: int | None = None,
    replicates: int = 20,
    seed: int | None = None,
    threads: int | None = None,
    set: Mapping[str, Any] | None = None,
    scheduler: Any = None,
    out: Folder = None,
    overwrite: bool = False,
    progress: bool = True,
) -> "Refinement":
    """Tune the strength, delay and length of the optimal lockdown on the agents.

    The search tries at most `evaluations` policies on the same `replicates`. Twice as many fresh ones then
    judge the gain. The other arguments are those of `optimize` and `run`.
    """
    check_out(out, overwrite)
    goal = goal_of(policy_class=policy_class, weights=weights, value_of_life=value_of_life)
    counts = whole("replicates", replicates, 2, MAX_REPLICATES), whole("evaluations", evaluations, 8, 10_000)
    settled = changed(scenario, set, agents, None, days)
    seed, threads = pick_seed(seed), thread_count(threads)

    from abm.montecarlo.cluster import connected
    from abm.montecarlo.refinement import refine_policy
    from abm.montecarlo.runner import Runner

    with connected(scheduler) as client:
        refined = refine_policy(
            Resolved(settled), _with_own(goal, settled), seed, Runner(threads, progress, client), *counts
        )
    return kept(refined, out, overwrite)


def _with_own(goal: Goal, scenario: Scenario) -> Goal:
    """In `sir` and `custom`, a rule `optimal` gives whatever is not asked for."""
    for rule in scenario.policy:
        if isinstance(rule, Optimal) and scenario.model in ("sir", "custom"):
            return Goal.model_validate(
                rule.model_dump(include={*Goal.model_fields}) | goal.model_dump(exclude_defaults=True)
            )
    return goal
