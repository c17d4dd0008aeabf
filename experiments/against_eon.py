"""Compare final sizes on a real contact network with those of EoN's fast_SIR. Needs `pip install eon`.

python experiments/against_eon.py tij.dat --columns 2 3
"""

import argparse
import random
import sys

import EoN
import numpy as np
from scipy import stats

import abm

GAMMA = 0.1

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edges", help="an edge-list file, such as SocioPatterns' workplace contacts")
    parser.add_argument("--columns", type=int, nargs=2, default=[1, 2])
    parser.add_argument("--rate", type=float, default=0.015, help="for each edge, a day")
    parser.add_argument("--runs", type=int, default=20_000)
    options = parser.parse_args()

    network = {"mixing": "network", "network": options.edges, "network_columns": options.columns}
    scenario = abm.Scenario(
        model="sir", days=600, parameters={"beta": options.rate, "gamma": GAMMA}, population=network
    )
    people = scenario.population.agents
    result = abm.run(
        scenario, replicates=options.runs, seed=1, set={"parameters.initial_infected": 1 / people}
    )
    ours, graph = np.rint(result.replicates["ever_infected"] * people), result.network("community")
    print(f"{people} people, {graph.number_of_edges()} pairs, {options.runs:,} runs from one case")
    print(f"safer-abm: mean final size {ours.mean():.2f} +/- {ours.sem():.2f}")

    random.seed(1)
    generator, nodes, p_values = np.random.default_rng(1), list(graph), []
    for factor in (1.0, 1.05):
        theirs = [
            EoN.fast_SIR(
                graph, factor * options.rate, GAMMA, initial_infecteds=[random.choice(nodes)], rng=generator
            )[3][-1]
            for _ in range(options.runs)
        ]
        p_values.append(stats.ks_2samp(ours, theirs).pvalue)
        print(
            f"EoN at {factor:.0%} of the rate: {np.mean(theirs):.2f} +/- {stats.sem(theirs):.2f}, "
            f"Kolmogorov-Smirnov p = {p_values[-1]:.2g}"
        )
    sys.exit(not p_values[1] < 0.001 < p_values[0])
