"""pyABC over the unit cube, with simulations made in batches so that our executors can run them."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyabc

from abm.arrays import Floats
from abm.errors import InputError

PARTICLES = 100

_BATCH = 50
_FAR = 1e6
_KEPT = 0.3
"""Each generation's tolerance is this quantile of the last one's distances."""
_SETTLED = 0.15
"""A tolerance that falls by less than this share is mostly the noise of the runs."""


@dataclass(frozen=True)
class Posterior:
    particles: Floats
    weights: Floats
    settled: bool

    def quantiles(self, levels: Sequence[float]) -> Floats:
        return np.quantile(self.particles, levels, axis=0, weights=self.weights, method="inverted_cdf")

    def draws(self, count: int, seed: int) -> Floats:
        return np.asarray(np.random.default_rng(seed).choice(self.particles, count, p=self.weights))


class _Batches(pyabc.sampler.Sampler):  # type: ignore[misc]
    """Proposals are made and judged in order, so workers change nothing."""

    def __init__(self, simulate: Callable[[Floats], Floats], names: list[str], budget: int) -> None:
        super().__init__()
        self._simulate, self._names, self._left = simulate, names, budget

    def sample_until_n_accepted(self, n: int, simulate_one: Any, t: int, *, ana_vars: Any, **_: Any) -> Any:
        sample, self.nr_evaluations_ = self._create_empty_sample(), 0
        propose = simulate_one if t < 0 else _proposals(t, ana_vars)
        while sample.n_accepted < n and self._left:
            batch = [propose() for _ in range(min(_BATCH, self._left))]
            self._left -= len(batch)
            units = np.array([[particle.parameter[name] for name in self._names] for particle in batch])
            for particle, summary in zip(batch, self._simulate(units), strict=True):
                if sample.n_accepted < n:
                    particle.sum_stat = {"summary": summary}
                    sample.append(
                        particle if t < 0 else pyabc.evaluate_preliminary_particle(particle, t, ana_vars)
                    )
                    self.nr_evaluations_ += 1
        sample.ok = sample.n_accepted == n
        return sample


def _proposals(t: int, analysis: Any) -> Any:
    """Makes weighted particles that are not yet simulated or judged."""
    shared = "model_perturbation_kernel transitions model_prior parameter_priors models summary_statistics"
    parts = {name: getattr(analysis, name) for name in f"{shared} x_0 distance_function eps acceptor".split()}
    return pyabc.create_simulate_function(t, pd.DataFrame({"p": [1.0]}), evaluate=False, **parts)


def _distance(simulated: dict[str, Floats], observed: dict[str, Floats]) -> float:
    """A summary that a run leaves undefined is far from the data."""
    gaps = np.nan_to_num(simulated["summary"] - observed["summary"], nan=_FAR, posinf=_FAR, neginf=_FAR)
    return float(np.linalg.norm(gaps))


def _in_their_spreads(simulate: Callable[[Floats], Floats], observed: Floats) -> Callable[[Floats], Floats]:
    """Gaps from the data, in units of each summary's median gap among the first runs."""
    scales: list[Floats] = []

    def scaled(units: Floats) -> Floats:
        gaps = simulate(units) - observed
        if not scales:
            sizes = [each[np.isfinite(each) & (each > 0)] for each in np.abs(gaps).T]
            scales.append(np.array([np.median(each) if len(each) else 1.0 for each in sizes]))
        return np.asarray(gaps / scales[0])

    return scaled


@contextmanager
def _quiet_and_seeded(seed: int) -> Iterator[None]:
    """pyABC draws from NumPy's global generator, which the caller gets back as it was."""
    logger, state = logging.getLogger("ABC"), np.random.get_state()  # noqa: NPY002
    level = logger.level
    logger.setLevel(logging.ERROR)
    np.random.seed(np.random.SeedSequence(seed).generate_state(4))  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
        logger.setLevel(level)


def posterior(
    simulate: Callable[[Floats], Floats], observed: Floats, keys: int, budget: int, seed: int, unlike: bool
) -> Posterior:
    """The last generation that `budget` simulations complete. `simulate` takes a row for each point, and its
    summaries may be in `unlike` units."""
    if unlike:
        simulate, observed = _in_their_spreads(simulate, observed), 0 * observed
    names = [f"key{index:04}" for index in range(keys)]
    with _quiet_and_seeded(seed), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        search = pyabc.ABCSMC(
            lambda _: {},
            pyabc.Distribution(**{name: pyabc.RV("uniform", 0, 1) for name in names}),
            _distance,
            PARTICLES,
            eps=pyabc.QuantileEpsilon(alpha=_KEPT),
            sampler=_Batches(simulate, names, budget),
        )
        search.new(pyabc.create_sqlite_db_id(folder), {"summary": observed}).stores_sum_stats = False
        history = search.run()
        if history.max_t < 0:
            raise InputError(
                "the runs ended before the first generation was complete: allow more simulations"
            )
        particles, weights = history.get_distribution()
        tolerances = history.get_all_populations()["epsilon"].to_numpy()
    settled = tolerances[-1] >= (1 - _SETTLED) * tolerances[-2]
    return Posterior(particles[names].to_numpy(), weights / weights.sum(), bool(settled))
