"""How ensembles scale with threads, and what small replicates cost. See docs/performance.md."""

import resource
import time
from statistics import median

import abm


def timed(agents: int, replicates: int, threads: int) -> tuple[float, float]:
    """Seconds, and nanoseconds an infection."""
    started = time.perf_counter()
    result = abm.run("sir", agents=agents, replicates=replicates, threads=threads, progress=False)
    seconds = time.perf_counter() - started
    return seconds, 1e9 * seconds / (agents * replicates * result.outcomes["ever_infected"])


if __name__ == "__main__":
    timed(5_000, 1, 1)
    for replicates in (1_000, 10_000):
        large = median(timed(1_000_000, 1, 1)[1] for _ in range(9))
        small, peak = (
            timed(10_000, replicates, 1)[1],
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        )
        print(
            f"{replicates:,} runs of 10,000: {small:.0f} ns an infection, {small / large:.1f}x one "
            f"run of a million; peak {peak} MB"
        )
    pairs = [[timed(1_000_000, 100, threads)[0] for threads in (1, 2)] for _ in range(5)]
    one, two = map(median, zip(*pairs, strict=True))
    print(f"100 runs of a million: {one:.2f} s on one thread, {two:.2f} s on two: {one / two:.2f}x")
