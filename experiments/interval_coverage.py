"""How often the 95% intervals of `abm compare` hold the true difference, from few first cases to many.

    python experiments/interval_coverage.py

Each row compares `sir` with 5% distancing, or with a lockdown that cases barely outlast, on seeds 1 to
--studies. The truth is the mean of one long comparison.
"""

import argparse

import numpy as np
from scipy import stats

import abm

OUTCOME = "ever_infected"


def pair(cases: int, agents: int, rule: dict) -> tuple[abm.Scenario, abm.Scenario]:
    plain = abm.Scenario(
        "sir", population={"agents": agents}, parameters={"initial_infected": cases / agents}
    )
    return plain, plain.with_changes({"name": "policy", "policy": [rule]})


def measure(scenarios: tuple[abm.Scenario, ...], studies: int, truth_runs: int) -> str:
    def row(comparison: abm.Comparison):
        return comparison.differences.set_index("outcome").loc[OUTCOME]

    truth = row(abm.compare(*scenarios, replicates=truth_runs, seed=0, progress=False))
    comparisons = [abm.compare(*scenarios, seed=seed, progress=False) for seed in range(1, studies + 1)]
    mean, se, low, high = np.array(
        [row(each)[["mean", "se", "low", "high"]] for each in comparisons], float
    ).T
    plain = stats.t.isf(0.025, 49) * se
    covered = np.mean((low <= truth["mean"]) & (truth["mean"] <= high))
    warned = np.mean(["chance extinction" in "".join(each.warnings) for each in comparisons])
    return (
        f"{100 * truth['mean']:+.2f} ± {100 * truth['se']:.2f} | "
        f"{covered:.1%} | {100 * np.median(high - low):.2f} | {warned:.0%} | "
        f"{np.mean(abs(mean - truth['mean']) <= plain):.1%} | {100 * np.median(2 * plain):.2f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=400)
    parser.add_argument("--truth-runs", type=int, default=50_000)
    options = parser.parse_args()
    print("| Policy | Cases | Agents | True, points | Covered | Width | Warned | Student's alone | Width |")
    distancing = {"rule": "distancing", "level": 0.05}
    lockdown = {"rule": "lockdown", "level": 0.8, "start": 10, "end": 100}
    settings = [(distancing, cases, 2000) for cases in (3, 5, 10, 30, 100)]
    for rule, cases, agents in [*settings, (distancing, 1000, 10_000), (lockdown, 30, 2000)]:
        found = measure(pair(cases, agents, rule), options.studies, options.truth_runs)
        print(f"| {rule['rule']} | {cases:,} | {agents:,} | {found} |", flush=True)
