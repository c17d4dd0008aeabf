"""The keys that are fitted when the user names none."""

import datetime as dt
from typing import Any

import pandas as pd

from abm.errors import InputError
from abm.levels import Logistic
from abm.models.base import Model
from abm.models.registry import MODELS
from abm.policies.cases.importation import ImportationMeasure
from abm.policies.contacts.distancing import Distancing
from abm.policies.contacts.lockdown import Lockdown
from abm.results.observables import INFECTIONS, Observable, observable, reporting_key
from abm.scenario.resolved import Resolved
from abm.scenario.schema import Scenario, transmission_of
from abm.schema import day_number

_NEAR, _FAR, _LEEWAY = 3, 20, dt.timedelta(28)
"""How far from the scenario's own values a rate and a date are sought."""
_FLOOR = 0.05
"""Of their peak: cases that begin and end above it have other causes too."""


def usual_keys(resolved: Resolved, people: int, seen: pd.DataFrame | None, drift: bool) -> dict[str, Any]:
    """The first cases, from one of the `people` up; transmission and measures, unless a drift stands for
    them; and what the reports that are `seen` bear on, if they are more than deaths and beds."""
    scenario = resolved.scenario
    model = MODELS[scenario.model](scenario.parameters)
    fit: dict[str, Any] = {
        f"parameters.{key}": (min(1 / people, 0.01), 0.05) for key in model.first_case_keys[:1]
    }
    if not drift:
        factor = _FAR if seen is not None and has_example_rates(model) else _NEAR
        fit |= {
            key: _around(rate, factor)
            for key, rate in transmission_of(scenario).items()
            if isinstance(rate, float) and rate > 0
        }
        fit |= _of_measures(scenario)
    if seen is not None and all(observable(resolved.plan, name).among for name in seen["series"].unique()):
        fit = {}  # a variant's share says next to nothing of the epidemic's size
    for name, rows in () if seen is None else seen.groupby("series", sort=False):
        wanted = observable(resolved.plan, str(name))
        fit |= _of_variant(scenario, wanted) if wanted.among else _of_stay(scenario, wanted)
        if wanted.terms == (INFECTIONS,):
            fit |= _of_reporting(resolved, str(name), rows)
    if not (fit or drift):
        raise InputError("fit is missing: name a key and its bounds, as in --fit parameters.zeta=0.1:1")
    return fit


def has_example_rates(model: Model) -> bool:
    """The disease of a paper, or one with an R0, is known. A textbook's rates are only an example."""
    return model.from_tables and "r0" not in model.transmission_keys


def _around(value: float, factor: float) -> tuple[float, float]:
    return value / factor, value * factor


def _of_measures(scenario: Scenario) -> dict[str, Any]:
    fit: dict[str, Any] = {}
    for index, rule in enumerate(scenario.policy):
        if not isinstance(rule, Distancing | Lockdown):
            continue
        if isinstance(rule.level, Logistic):
            middle = scenario.start + dt.timedelta(day_number(rule.level.midpoint, scenario.start))
            fit[f"policy.{index}.level.height"] = (0, 1)
            fit[f"policy.{index}.level.midpoint"] = (middle - _LEEWAY, middle + _LEEWAY)
        elif isinstance(rule.level, float):
            fit[f"policy.{index}.level"] = (0, 1)
    return fit


def _of_stay(scenario: Scenario, wanted: Observable) -> dict[str, Any]:
    """How many are in a stage depends on how long they stay."""
    stages, (term, *others) = getattr(scenario.parameters, "stages", {}), wanted.terms
    if scenario.model == "sir" and term == "infected" and scenario.parameters.gamma:
        return {"parameters.gamma": _around(scenario.parameters.gamma, _FAR)}
    if term in stages and not others:
        return {f"parameters.stages.{term}.duration.mean": _around(stages[term].duration.mean, 2 * _NEAR)}
    return {}


def _of_variant(scenario: Scenario, wanted: Observable) -> dict[str, Any]:
    name = wanted.terms[0].removeprefix(f"{INFECTIONS}_")
    fit = {} if name == "original" else {f"parameters.variants.{name}.transmission": (0.5, 4.0)}
    for index, rule in enumerate(scenario.policy):
        if isinstance(rule, ImportationMeasure) and rule.variant == name:
            for key in (key for key in ("cases", "share") if isinstance(getattr(rule, key), float)):
                low, high = _around(getattr(rule, key), 1000)
                fit[f"policy.{index}.{key}"] = (
                    low,
                    min(high, 0.01 * (scenario.population.agents if key == "cases" else 1)),
                )
    return fit


def _of_reporting(resolved: Resolved, name: str, rows: pd.DataFrame) -> dict[str, Any]:
    """Few infections become cases. What the scenario says of that is left as it is."""
    given = resolved.scenario.reporting or {}
    key, daily = reporting_key(resolved.plan, given, name), rows["observed"] / (rows["end"] - rows["begin"])
    own, fit = given.get(key), dict[str, Any]()
    if not own or own.share == 1:
        fit[f"reporting.{key}.share"] = 1e-4, 1
    peaks = max(daily.iloc[0], daily.iloc[-1]) < daily.max() / 2
    if not (own and own.background) and peaks and daily.min() > _FLOOR * daily.max():
        fit[f"reporting.{key}.background"] = 0, 2 * daily.min()
    return fit
