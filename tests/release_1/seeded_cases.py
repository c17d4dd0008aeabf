"""Small seeded runs of every built-in, rule and kind of population, and the numbers that stand for each."""

from functools import partial

import networkx as nx
import numpy as np
import pandas as pd

import abm

BUILTINS = (
    *("sir", "seir", "multi-risk", "test-isolate", "first-wave"),
    *("safer-us", "safer-us-reopen", "safer-us-structured", "safer-april"),
    *("sequential", "sequential-early", "sequential-late"),
)
TOWN = {"population.mixing": "structured", "population.locality": 0.3}
BUSY = {"parameters.initial.exposed": 0.01, "days": 150}
ISOLATE = {"rule": "isolation", "level": 0.4}
TRACE = {"rule": "tracing", "coverage": 0.3}
SIGNAL = {"healthy": 0.01, "infected": 0.3}
STAGES = {
    "early": {"duration": {"distribution": "fixed", "mean": 2}, "next": {"mild": 0.7, "severe": 0.3}},
    "mild": {
        "duration": {"distribution": "lognormal", "mean": 5, "sd": 2},
        "transmission": {"home": 0.2, "work": [0.3, 0.1]},
        "next": {"recovered": 1},
    },
    "severe": {
        "duration": {"distribution": "gamma", "mean": 8, "shape": 2.5},
        "transmission": {"home": 0.2},
        "next": {"recovered": [0.95, 0.7], "dead": [0.05, 0.3]},
        "symptomatic": True,
    },
}
OWN_DISEASE = {
    "groups": ["young", "old"],
    "shares": [0.8, 0.2],
    "ages": [[0, 64], [65, 99]],
    "initial": {"early": 0.01},
    "channels": {"home": {"lockdown_effect": 0}, "work": {"mixing": 0.5}},
    "stages": STAGES,
}


class Brake(abm.Rule):
    """Uses every verb of `Day`."""

    def apply(self, day):
        if day.share("infected") > 0.03:
            day.keep_home(0.2)
            day.keep_home(0.1, persistent=True)
            day.distance(0.1, channel="community")
        tested = day.sample(0.02, label="tests")
        day.count_tests(tested, cost=0.1)
        found = tested[day.is_in(tested, "infected") & ~day.is_isolated(tested)]
        day.isolate(found[day.draw(found) < 0.8], delay=1)
        day.quarantine(day.housemates(found), 3)
        ill = day.in_state("infectious")
        day.isolate(ill[day.ages[ill] > 80], days=2)
        day.vaccinate(day.among(day.sample(0.01, label="doses"), {"age": "50+"}), efficacy=0.7)


def edges(people=3000, each=4, weighted=False):
    """By arithmetic, so that no library's random numbers are pinned."""
    index = np.arange(people * each)
    pairs = np.column_stack([index % people, (index * index * 31 + index // people * 977 + 5) % people])
    return np.column_stack([pairs, 0.5 + index % 3 / 2]) if weighted else pairs


def people(count=3000):
    index = np.arange(count)
    return pd.DataFrame(
        {
            "id": [f"p{number}" for number in index],
            "age": index * 37 % 90,
            "household": index // 3,
            "workplace": [f"w{number % 170}" if number % 4 else "" for number in index],
        }
    )


def _run(base, *rules, agents=5000, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    policy = list(rules) or None
    return partial(abm.run, base, agents=agents, set=changes, policy=policy, replicates=2, seed=20, threads=1)


def _seir(*rules, **changes):
    return _run("seir", *rules, **(BUSY | changes))


def _network(network, *rules, **changes):
    keys = {"population.mixing": "network", "population.network": network, "days": 120}
    disease = {"parameters.beta": 0.04, "parameters.initial_infected": 0.01}
    return _run("sir", *rules, agents=None, **(keys | disease | changes))


def _lockdown(level, **keys):
    return {"rule": "lockdown", "level": level, **keys}


def _safer(*rules, **changes):
    return _run("safer-april", *rules, agents=20_000, days=150, **changes)


RUNS = {
    **{name: _run(name, agents=50_000) for name in BUILTINS},
    "own disease": _run(abm.Scenario(model="custom", days=120, parameters=OWN_DISEASE), _lockdown(0.3)),
    "lockdown": _seir(_lockdown(0.4, start=10, end="2020-03-01", compliance=0.8)),
    "lockdown, by age": _seir(_lockdown(0.6, who={"age": "20-49"})),
    "lockdown, persistent": _seir(_lockdown(0.3, assignment="persistent", start=5, end=60)),
    "lockdown, triggered": _seir(_lockdown(0.6, trigger={"on": "infected", "above": 0.05, "release": 0.02})),
    "lockdown, tabulated": _seir(_lockdown({"days": [0, 40], "values": [0.5, 0], "interpolation": "linear"})),
    "lockdown, multi-risk": _run("multi-risk", _lockdown(0.7, who={"group": "old"})),
    "distancing": _seir({"rule": "distancing", "level": 0.5, "who": {"age": "65+"}}),
    "distancing, by channel": _safer({"rule": "distancing", "level": 0.5, "channel": "consumption"}),
    "shielding": _safer({"rule": "shielding"}),
    "passports": _safer(_lockdown(0.5), {"rule": "passports"}),
    "vaccine": _safer({"rule": "vaccine", "start": 60}),
    "work_share": _run("test-isolate", {"rule": "work_share", "level": 0.5, "recovered": 0.9}),
    "isolation": _seir(ISOLATE),
    "isolation, flagged": _seir({"rule": "isolation", "target": "flagged", "signal": SIGNAL, "duration": 5}),
    "isolation, weekly": _run("test-isolate", {"rule": "isolation", "target": "flagged", "level": 0.5}),
    "isolation, adherence": _seir({"rule": "isolation", "adherence": 0.5}),
    "testing": _seir(
        {"rule": "testing", "level": 0.1, "capacity": 0.05, "cost": 0.2, "delay": 2}
        | {"sensitivity": 0.8, "specificity": 0.99}
    ),
    "testing, weekly": _run("test-isolate", {"rule": "testing", "target": "flagged", "level": 0.8}),
    "testing, adherence": _seir({"rule": "testing", "level": 0.1, "adherence": 0.6}),
    "testing, safer": _safer({"rule": "testing", "target": "symptomatic", "level": 0.3, "duration": 10}),
    "isolation and testing, adherence": _seir(
        {"rule": "isolation", "adherence": 0.5},
        {"rule": "testing", "target": "symptomatic", "adherence": 0.5},
    ),
    "vaccination": _seir({"rule": "vaccination", "doses": 0.004, "efficacy": 0.8}),
    "vaccination, tiers": _safer({"rule": "vaccination", "doses": 0.005, "priority": [{"sector": "basic"}]}),
    "vaccination, in spells": _seir(
        *({"rule": "vaccination", "doses": 0.00213, "start": day, "end": day + 1} for day in range(30))
    ),
    "tracing": _seir(ISOLATE, TRACE | {"delay": 1, "capacity": 0.002}),
    "tracing, adherence": _seir(ISOLATE, TRACE | {"adherence": 0.5}),
    "tracing, safer": _safer(ISOLATE, TRACE),
    "tracing, in a town": _seir(ISOLATE, TRACE, **TOWN),
    "tracing, under lockdown": _seir(_lockdown(0.3, start=20, end=50), ISOLATE, TRACE),
    "tracing, on a network": _network(edges(), ISOLATE, TRACE),
    "household_quarantine": _seir(ISOLATE, {"rule": "household_quarantine", "adherence": 0.8}, **TOWN),
    "household_shielding": _seir({"rule": "household_shielding", "level": 0.6}, **TOWN),
    "closure of workplaces": _safer({"rule": "closure", "setting": "workplace", "level": 0.5}, **TOWN),
    "closure of venues": _safer({"rule": "closure", "setting": "venue", "level": 0.5}, **TOWN),
    "optimal": _run("sequential", {"rule": "optimal", "value_of_life": 50}, agents=50_000),
    "own rule": _seir(Brake(), **TOWN),
    "policy table": partial(
        _run("multi-risk"),
        policy=pd.DataFrame({"start": [0, 30], "end": [30, 90], "lockdown_old": [1, 0.5], "lockdown": 0.2}),
    ),
    "draws": partial(_run("sir"), draws=pd.DataFrame({"parameters.beta": [0.2, 0.3]})),
    "structured": _seir(**TOWN, population__seed=3, population__household_sizes=[1, 2, 2, 1]),
    "structured, rescaled": _seir(**TOWN, population__rescale=True, agents=20_000),
    "pyramid": _seir({"rule": "shielding"}, population__age_pyramid=list(range(18, 0, -1))),
    "contact matrix": _run(
        "sir",
        parameters__beta=0.03,
        population__contact_matrix=[[8, 3, 1], [2, 7, 1], [1, 2, 3]],
        population__age_bands=[0, 20, 65],
    ),
    "people": _seir(agents=None, population__people=people()),
    "people, structured": _seir(agents=None, population__people=people(), **TOWN),
    "network": _network(edges()),
    "network, weighted": _network(edges(weighted=True), _lockdown(0.2)),
    "network, directed": _network(edges(each=8), population__directed=True, population__repeats="sum"),
    "network, table": _network(pd.DataFrame(edges(), columns=["source", "target"]).map("n{}".format)),
    "network, graph": _network(nx.circulant_graph(2000, [1, 7, 90, 613])),
    "network, by channel": _run(
        "safer-april", agents=None, days=100, population={"mixing": "network", "network": {"home": edges()}}
    ),
}
EQUATIONS = {f"{name}, equations": partial(abm.ode, name) for name in BUILTINS}
CASES = RUNS | EQUATIONS


def signature(table):
    """One number for each column, which moves if any entry does or if two change places."""
    weights = 1 + np.arange(len(table)) % 97 / 97
    found = {}
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            column = column.astype(str).map(lambda text: sum(str(text).encode()), na_action="ignore")
        found[name] = float(np.nansum(column.to_numpy(dtype=float, na_value=np.nan) * weights))
    return found


def numbers(case):
    result = CASES[case]()
    parts = {"outcome": result.outcomes, "total": signature(result.totals)}
    if result.series["group"].nunique() > 1:
        parts["series"] = signature(result.series)
    if result.seed is not None:
        parts["agents"] = signature(result.agents(1))
    return {f"{part}.{name}": value for part, values in parts.items() for name, value in values.items()}
