"""How much outcomes vary in a town of 10,000: python experiments/small_town.py"""

from study import options

import abm

if __name__ == "__main__":
    given = options(__doc__, "small-town", agents=10_000, replicates=10_000)
    town = abm.run("safer-us", **given)
    print(town)
    counts = town.replicates[["deaths", "ever_infected", "peak_hospital"]] * given["agents"]
    print("People in the town:", counts.quantile([0.01, 0.05, 0.5, 0.95, 0.99]).round().astype(int), sep="\n")
