"""The model of reporting: what is expected of the reports of a series, and one draw of them.

A series is an array by day, in persons. A report of a flow covers the days from `begin` up to `end`, and one
of a level is for the day `end`.
"""

import datetime as dt

import numpy as np
from scipy import special

from abm.arrays import Array, Floats, Ints
from abm.models.base import WEEK
from abm.scenario.reporting import Reporting

_SHAPE = 4
"""Of a delay's gamma distribution: its standard deviation is half its mean."""


def delay_chances(mean: float) -> Floats:
    """Of each whole number of days. A part of a day goes to both its ends, which keeps the mean."""
    if not mean:
        return np.ones(1)
    days = np.arange(-1, 6 * mean + 3)
    scaled = days.clip(min=0) * _SHAPE / mean
    beyond = mean * special.gammaincc(_SHAPE + 1, scaled) - days * special.gammaincc(_SHAPE, scaled)
    chances = np.diff(beyond, 2).clip(min=0)
    return np.asarray(chances / chances.sum())


def weekday_factors(reporting: Reporting, start: dt.date, days: int) -> Floats:
    week = np.array(reporting.weekdays or [1.0] * WEEK)
    return np.asarray(week[(start.weekday() + np.arange(days)) % WEEK] / week.mean())


def covered(begin: Ints, end: Ints, days: int, is_flow: bool) -> Floats:
    """[report, day]"""
    day = np.arange(days)
    return np.asarray(
        (begin[:, None] <= day) & (day < end[:, None]) if is_flow else day == end[:, None], float
    )


def expectation(reporting: Reporting, cover: Floats, start: dt.date, is_flow: bool) -> tuple[Floats, Floats]:
    """The mean reports are the first times the series, plus the second."""
    cover = cover * weekday_factors(reporting, start, days := cover.shape[1])
    weights = np.zeros_like(cover)
    for late, chance in enumerate(delay_chances(reporting.delay)):
        weights[:, : max(days - late, 0)] += chance * cover[:, late:]
        if not is_flow:  # before day 0, it was as on that day
            weights[:, 0] += chance * cover[:, :late].sum(axis=1)
    return reporting.share * weights, reporting.background * cover.sum(axis=1)


def drawn_reports(
    reporting: Reporting,
    true: Floats,
    cover: Floats,
    start: dt.date,
    is_flow: bool,
    random: np.random.Generator,
) -> Floats:
    """Each person is reported or not, and each event after a delay of its own. With plain reporting, these
    are the true numbers."""
    days, chances = len(true), delay_chances(reporting.delay)
    if not is_flow:
        true = np.convolve(np.pad(true, (len(chances) - 1, 0), "edge"), chances, "valid")
    daily: Array = true
    if reporting.share < 1 or (is_flow and reporting.delay):
        daily = random.binomial(rounded(true, random).astype(np.int64), reporting.share)
    if is_flow and reporting.delay:
        arrivals = np.arange(days)[:, None] + np.arange(len(chances))
        daily = np.bincount(arrivals.ravel(), random.multinomial(daily, chances).ravel())[:days]
    daily = (daily + random.poisson(reporting.background, days)) * weekday_factors(reporting, start, days)
    return np.asarray(cover @ daily * off_by(np.full(len(cover), reporting.dispersion or 0.0), random))


def drawn_shares(shares: Floats, samples: Floats, random: np.random.Generator) -> Floats:
    """Among so many people; or as they are, where that is 0."""
    shares = np.nan_to_num(shares).clip(0, 1)
    return np.where(
        samples > 0, random.binomial(samples.astype(np.int64), shares) / samples.clip(min=1), shares
    )


def off_by(dispersion: Floats, random: np.random.Generator) -> Floats:
    """Gamma factors with a mean of 1 and these variances."""
    shape = 1 / dispersion.clip(min=1e-12)
    return np.where(dispersion > 0, random.gamma(shape) / shape, 1.0)


def rounded(numbers: Floats, random: np.random.Generator) -> Floats:
    """Up or down by chance, so as to keep the mean."""
    return np.asarray(np.floor(numbers.clip(min=0) + random.random(numbers.shape).clip(1e-6, 1 - 1e-6)))
