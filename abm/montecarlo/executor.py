"""Run replicates across threads, and hand back what they give in a fixed order."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import numpy as np

from abm.arrays import Floats, Ints
from abm.engine.records import Record, trajectory
from abm.engine.setup import Setup
from abm.engine.simulation import Simulation, stop_signal
from abm.models.trajectory import Trajectory
from abm.montecarlo.progress import progress_bar

T = TypeVar("T")

_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Job:
    setup: Setup
    seed: int
    replicates: range
    threads: int
    progress: bool
    no_policy: Setup | None = None
    """What the model measures gains against, run on the same luck. May be `setup` itself."""


@dataclass(frozen=True)
class Batch:
    """Consecutive replicates."""

    replicates: range
    runs: Trajectory
    outcomes: dict[str, Floats]
    capped_exits: Ints


def batch_size(setup: Setup) -> int:
    """Small runs share Python's overhead. Threads have no say, so that sums keep their order."""
    return min(max(400_000 // (setup.census.agents + 20 * setup.steps * len(setup.plan.cohorts) ** 2), 1), 64)


def execute(job: Job, digest: Callable[[Batch], T], collect: Callable[[T], None]) -> None:
    """Call `digest` on each batch in a worker, and `collect` on the digests here, in order.

    Only a few batches are under way at once, so memory does not grow with the replicates.
    """
    size, worker = batch_size(job.setup), _Worker(job)
    batches = (job.replicates[first : first + size] for first in range(0, len(job.replicates), size))
    waiting: deque[Future[T]] = deque()
    pool = ThreadPoolExecutor(job.threads, thread_name_prefix="abm")
    try:
        with progress_bar(f"{job.setup.census.agents:,} agents", len(job.replicates), job.progress) as show:
            while True:
                for batch in islice(batches, 2 * job.threads - len(waiting)):
                    waiting.append(pool.submit(lambda chosen: digest(worker.run(chosen)), batch))
                if not waiting:
                    return
                if wait([waiting[0]], _POLL_SECONDS).done:
                    collect(waiting.popleft().result())
                show(worker.replicates_done())
    finally:
        # On Ctrl-C or an error, the kernels see the signal within a simulated day.
        worker.stop[0] = True
        pool.shutdown(wait=False, cancel_futures=True)


class _StoppedError(Exception):
    """Nobody waits for this batch any more."""


class _Worker:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.stop = stop_signal()
        self._running: dict[int, Simulation] = {}
        self._finished = np.zeros(len(job.replicates), dtype=np.bool_)

    def replicates_done(self) -> float:
        steps = sum(simulation.step for simulation in self._running.copy().values())
        return int(np.count_nonzero(self._finished)) + steps / self.job.setup.steps

    def run(self, replicates: range) -> Batch:
        job = self.job
        runs, capped = self._simulate(job.setup, replicates, watched=True)
        no_policy = runs if job.no_policy is job.setup else None
        if job.no_policy and no_policy is None:
            no_policy, _ = self._simulate(job.no_policy, replicates, watched=False)
        return Batch(replicates, runs, job.setup.model.outcomes(runs, no_policy), capped)

    def _simulate(self, setup: Setup, replicates: range, watched: bool) -> tuple[Trajectory, Ints]:
        records, capped = [], []
        for replicate in replicates:
            simulation = Simulation(setup, self.job.seed, replicate, self.stop)
            if watched:
                self._running[replicate] = simulation
            simulation.advance()
            if self.stop[0]:
                raise _StoppedError
            self._running.pop(replicate, None)
            self._finished[replicate - self.job.replicates.start] = True
            records.append(Record.of(simulation))
            capped.append(simulation.capped_exits)
            del simulation  # before the next one takes its memory
        return trajectory(setup, records), np.array(capped)
