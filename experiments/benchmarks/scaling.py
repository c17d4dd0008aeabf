"""How time follows threads, the size of replicates, and days with no epidemic."""

import resource
import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import abm


def timed(name: str, agents: int, replicates: int = 1, **options: Any) -> float:
    """Nanoseconds for each person ever infected."""
    started = time.perf_counter()
    result = abm.run(name, agents=agents, replicates=replicates, progress=False, **options)
    return 1e9 * (time.perf_counter() - started) / (agents * replicates * result.outcomes["ever_infected"])


def ratio(label: str, first: Callable[[], float], second: Callable[[], float], pairs: int = 7) -> None:
    """In turn, so that a busy spell of the machine slows both."""
    times = [(first(), second()) for _ in range(pairs)]
    (above, below), each = map(median, zip(*times, strict=True)), [a / b for a, b in times]
    print(
        f"{label}: {above / below:.2f}x ({min(each):.2f} to {max(each):.2f}); {above:.0f} and "
        f"{below:.0f} ns an infection"
    )


if __name__ == "__main__":
    timed("sir", 5_000)
    for replicates in (1_000, 10_000):
        small, large = (
            partial(timed, "sir", 10_000, replicates, threads=1),
            partial(timed, "sir", 10**6, 9, threads=1),
        )
        ratio(f"{replicates:,} runs of 10,000 against runs of a million", small, large, 3)
        print(f"  peak so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")
    for label, job in (
        ("100 runs of a million", partial(timed, "sir", 10**6, 100)),
        ("one run of 30 million", partial(timed, "safer-us", 30 * 10**6)),
    ):
        ratio(f"One thread against two, {label}", partial(job, threads=1), partial(job, threads=2))
    long, short = (partial(timed, "sir", 10**7, set={"days": days}) for days in (3650, 365))
    ratio("Ten years against one, 10 million", long, short)
