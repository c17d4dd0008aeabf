"""A small saved result of every kind, and what a user can read from each."""

import json

import pandas as pd
from seeded_cases import ISOLATE, TOWN, TRACE, Brake, edges, people, signature

import abm

SMALL = {"seed": 4, "threads": 1, "replicates": 3}
SHORT = {"days": 40, "parameters.initial.exposed": 0.05}
NETWORK = {
    "population.mixing": "network",
    "population.network": edges(200),
    "parameters.initial.exposed": 0.05,
}


def _calibration():
    dead = abm.ode("seir").totals[:140]
    deaths = pd.DataFrame({"date": dead["date"], "total_deaths": (dead["dead"] * 1e6).round()})
    fit = {"parameters.stages.infectious.transmission.community": (0.2, 0.6)}
    return abm.calibrate("seir", deaths, fit, population=10**6, starts=1, seed=4, set={"days": 140})


def _traced():
    rules = [ISOLATE | {"adherence": 0.5}, TRACE | {"adherence": 0.5}, {"rule": "lockdown", "level": 0.3}]
    return abm.run("seir", agents=300, set=SHORT, policy=rules, **SMALL)


KINDS = {
    "equations": lambda: abm.ode("sequential", set={"days": 140}),
    "network": lambda: abm.run("seir", set=NETWORK | {"days": 30}, **SMALL),
    "people": lambda: abm.run("seir", set=SHORT | TOWN | {"population.people": people(200)}, **SMALL),
    "pyramid": lambda: abm.run("seir", agents=200, set=SHORT | {"population.age_pyramid": [1] * 21}, **SMALL),
    "own-rule": lambda: abm.run("seir", agents=200, set=SHORT | TOWN, policy=[Brake()], **SMALL),
    "traced": _traced,
    "draws": lambda: abm.run(
        "sir", agents=1000, set={"days": 30}, draws=pd.DataFrame({"parameters.beta": [0.2, 0.4]}), **SMALL
    ),
    "optimum": lambda: abm.optimize("multi-risk", "uniform", frontier=True, set={"days": 42}),
    "validation": lambda: abm.validate("sir", agents=100_000, replicates=10, seed=4, set={"days": 30}),
    "comparison": lambda: abm.compare("safer-us", "safer-us-reopen", agents=5000, set={"days": 60}, **SMALL),
    "sweep": lambda: abm.sweep("sir", {"parameters.beta": [0.2, 0.3]}, agents=2000, **SMALL),
    "refinement": lambda: abm.refine("multi-risk", agents=2000, evaluations=8, set={"days": 42}, **SMALL),
    "calibration": _calibration,
    "reproduction": lambda: abm.reproduce("sequential", headline=True),
}


def _leaves(value, path):
    if isinstance(value, pd.DataFrame):
        value = signature(value.reset_index())
    if isinstance(value, dict | list):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(entry, f"{path}.{key}")
    elif isinstance(value, int | float) and value == value:
        yield path, float(value)


def readings(result):
    """Every number in the result's public attributes and its JSON."""
    names = [name for name in dir(result) if not name.startswith("_")]
    found = {name: getattr(result, name) for name in names} | {"json": json.loads(result.to_json())}
    if isinstance(result, abm.Result) and result.seed is not None:
        found["agents"] = result.agents()
    return dict(leaf for name, value in found.items() for leaf in _leaves(value, name))
