"""The points of a sweep: a grid, or samples from ranges and distributions."""

import datetime as dt
import math
import re
import warnings
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats import qmc

from abm.arrays import Floats
from abm.errors import InputError, missing_extra, suggestion
from abm.scenario.editing import parse_value
from abm.scenario.schema import Scenario

DESIGNS = ("grid", "lhs", "sobol", "random", "indices")
MAX_POINTS = 1_000_000

_DISTRIBUTIONS: dict[str, Callable[..., Any]] = {
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "loguniform": lambda low, high: stats.loguniform(low, high),
    "normal": lambda mean, sd: stats.norm(mean, sd),
    "lognormal": lambda median, sigma: stats.lognorm(sigma, scale=median),
    "beta": lambda a, b: stats.beta(a, b),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "triangular": lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
}


def make_points(
    scenario: Scenario, vary: Any, design: str | None, samples: int, seed: int
) -> tuple[str, list[list[Any]]]:
    """The design and its points, as plain values in the order of `vary`. Each gives a valid scenario."""
    if isinstance(vary, pd.DataFrame) and not vary.empty:
        if design not in (None, "table"):
            raise InputError(f"design = {design!r}: the rows of a table are the points, so leave it out")
        rows = [list(map(_plain, row)) for row in vary.itertuples(index=False)]
        return "table", _checked(scenario, list(vary), rows)
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("vary is missing: name a key and its values, as in --vary parameters.beta=0.2,0.3")
    axes = {key: _axis(key, values) for key, values in vary.items()}
    listed = all(isinstance(axis, list) for axis in axes.values())
    design = design or ("grid" if listed else "lhs")
    if design not in DESIGNS:
        raise InputError(f"design = {design!r} is unknown. {suggestion(str(design), DESIGNS)}")
    if design == "grid" and not listed:
        raise InputError("a grid needs a list for each key, or LOW:HIGH:COUNT; not a range or a distribution")
    count = (
        math.prod(map(len, axes.values()))
        if design == "grid"
        else samples * (len(axes) + 2 if design == "indices" else 1)
    )
    if count > MAX_POINTS:
        raise InputError(f"this sweep has {count:,} points, and the limit is {MAX_POINTS:,}")

    if design == "grid":
        points = [list(point) for point in product(*axes.values())]
    else:
        unit = _unit_samples(design, len(axes), samples, seed).clip(1e-12, 1 - 1e-12)
        columns = [
            _values(scenario, key, axis, column)
            for (key, axis), column in zip(axes.items(), unit.T, strict=True)
        ]
        points = [list(point) for point in zip(*columns, strict=True)]
    return design, _checked(scenario, list(vary), points)


def _checked(scenario: Scenario, keys: list[Any], points: list[list[Any]]) -> list[list[Any]]:
    for number, point in enumerate(points):
        try:
            rules = scenario.with_changes(dict(zip(keys, point, strict=True))).policy
            if any(rule.rule == "optimal" for rule in rules):
                raise InputError("rule 'optimal' is not solved at each point. Use abm.compare for a few")
        except InputError as error:
            raise InputError(f"point {number} of the sweep: {error}") from None
    return points


def sobol_problem(keys: int) -> dict[str, Any]:
    return {"num_vars": keys, "names": list(map(str, range(keys))), "bounds": [[0, 1]] * keys}


def _unit_samples(design: str, keys: int, samples: int, seed: int) -> Floats:
    if design in ("sobol", "indices") and samples & (samples - 1):
        raise InputError(
            f"samples = {samples}: a Sobol sequence needs a power of 2, such as {2 ** samples.bit_length()}"
        )
    generator = np.random.default_rng(seed)
    if design == "random":
        return generator.random((samples, keys))
    if design != "indices":
        return np.asarray(
            {"lhs": qmc.LatinHypercube, "sobol": qmc.Sobol}[design](keys, seed=generator).random(samples)
        )
    try:
        from SALib.sample import sobol
    except ImportError:
        raise missing_extra("Sobol indices need SALib", "analysis") from None
    return np.asarray(sobol.sample(sobol_problem(keys), samples, calc_second_order=False, seed=seed))


def _values(scenario: Scenario, key: str, axis: Any, unit: Floats) -> list[Any]:
    if isinstance(axis, list):
        return [axis[index] for index in (unit * len(axis)).astype(int)]
    values = axis.ppf(unit)
    try:
        scenario.with_changes({key: float(values[0])})
    except InputError as error:
        if "whole" in str(error):  # such as a number of days
            values = np.rint(values).astype(int)
    return list(values.tolist())


def _axis(key: str, given: Any) -> Any:
    """A list of values, or a SciPy distribution."""
    if hasattr(given, "ppf"):
        return given
    if isinstance(given, str):
        try:
            given = _parsed(given.strip())
        except (ValueError, TypeError, ArithmeticError):
            raise InputError(
                f"vary {key} = {given!r}: write a list (0.2,0.3), a range (0.2:0.4, or 0.2:0.4:5 for "
                "5 points) or "
                f"one of {', '.join(_DISTRIBUTIONS)} with valid arguments, as in normal(0.25, 0.02)"
            ) from None
        if not isinstance(given, list):
            return given
    values = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(values, list | tuple | range) or not values:
        raise InputError(
            f"vary {key} = {given!r}: must be a list of values, a text such as '0.2:0.4', or a SciPy "
            "distribution"
        )
    return list(map(_plain, values))


def _parsed(text: str) -> Any:
    if call := re.fullmatch(r"(\w+)\((.*)\)", text):
        if call[1] not in _DISTRIBUTIONS:
            raise ValueError(text)
        distribution = _DISTRIBUTIONS[call[1]](*map(float, call[2].split(",")))
        with warnings.catch_warnings(action="ignore"):
            if not np.isfinite(distribution.ppf([0.1, 0.9])).all():
                raise ValueError(text)
        return distribution
    if re.fullmatch(r"[-+.\w]+(:[-+.\w]+){1,2}", text):
        low, high, *count = text.split(":")
        if not count:
            return _parsed(f"uniform({low},{high})")
        if not 1 <= int(count[0]) <= MAX_POINTS:
            raise ValueError(text)
        return [float(f"{value:.12g}") for value in np.linspace(float(low), float(high), int(count[0]))]
    values = parse_value(text if text.startswith("[") else f"[{text}]")
    return values if isinstance(values, list) else [parse_value(each.strip()) for each in text.split(",")]


def _plain(value: Any) -> Any:
    """As JSON holds it, so that a resumed sweep has the same points."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, dt.date | str | int | float | list):
        raise InputError(f"vary: {value!r} is not a value that a scenario file could hold")
    return value.isoformat() if isinstance(value, dt.date) else value
