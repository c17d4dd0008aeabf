"""Time one simulator on one workload and print a line of JSON: workloads.py SIMULATOR WORKLOAD AGENTS

It runs in our environment or in the peers', so each function imports its own simulator.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import cache
from importlib import metadata
from typing import Any

BETA, GAMMA, SEEDED, DAYS = 0.25, 0.1, 0.001, 365
WARM_UP_AGENTS = 5_000


def ours_mixed(agents: int) -> float:
    import abm

    changes = {"parameters": {"beta": BETA, "gamma": GAMMA, "initial_infected": SEEDED}, "days": DAYS}
    return abm.run("sir", agents=agents, set=changes).outcomes["ever_infected"]


@cache
def _laser_infectious_period() -> Any:
    """Made once, or the timed run would compile it again."""
    from laser.core import distributions

    return distributions.exponential(1 / GAMMA)


def laser_mixed(agents: int) -> float:
    from laser.core import PropertySet
    from laser.core.utils import grid
    from laser.generic import SIR, Model

    cases, period = round(agents * SEEDED), _laser_infectious_period()
    patch = grid(M=1, N=1, population_fn=lambda *_: agents).assign(S=agents - cases, I=cases, R=0)
    model = Model(patch, PropertySet({"nticks": DAYS, "beta": BETA}))
    stages = [SIR.Susceptible(model), SIR.Recovered(model), SIR.Infectious(model, period)]
    model.components = [*stages, SIR.Transmission(model, period)]
    model.run()
    return float(1 - model.nodes.S[-1].sum() / agents)


WORKLOADS: dict[str, dict[str, Callable[[int], float]]] = {
    "mixed": {"safer-abm": ours_mixed, "laser-generic": laser_mixed},
}


def main(simulator: str, workload: str, agents: str) -> None:
    simulate = WORKLOADS[workload][simulator]
    simulate(WARM_UP_AGENTS)
    started = time.perf_counter()
    attack_rate = simulate(int(agents))
    seconds = time.perf_counter() - started
    print(
        json.dumps({"seconds": seconds, "attack_rate": attack_rate, "version": metadata.version(simulator)})
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
