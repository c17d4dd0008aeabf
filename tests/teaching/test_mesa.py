import mesa
import numpy as np
import pandas as pd
import pytest
from helpers import FALSE_ALARM, lockdown
from scipy import stats

import abm

TESTING = {"rule": "testing", "target": "symptomatic", "level": 0.2, "delay": 1}


def collected(model):
    model.run_model()
    return model.datacollector.get_model_vars_dataframe()


def assert_as_run(rows, result):
    totals = result.totals
    for name in totals.columns.drop(["date", *totals.filter(like="cumulative_")]):
        if name.startswith("new_"):
            assert np.diff(rows[name.replace("new_", "total_")]) == pytest.approx(
                totals[name][:-1], abs=1e-12
            )
        else:
            np.testing.assert_array_equal(rows[name], totals[name], name)


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        *((name, None) for name in ("sir", "safer-us", "multi-risk", "sequential", "test-isolate", "seir")),
        ("safer-us-structured", [TESTING, {"rule": "tracing", "coverage": 0.5}]),
        ("test-isolate", [{"rule": "testing", "target": "flagged"}]),
        ("safer-us", [{"rule": "shielding", "level": 0.8, "start": 20}]),
        ("sir", [lockdown(0.5, trigger={"on": "infected", "above": 0.02})]),
    ],
)
def test_it_gives_the_numbers_of_a_run(name, policy):
    options = {"agents": 10_000, "set": {"days": 70}, "policy": policy}
    model, result = abm.MesaModel(name, rng=3, **options), abm.run(name, seed=3, **options)
    assert isinstance(model, mesa.Model)
    assert_as_run(collected(model), result)
    pd.testing.assert_frame_equal(model.people, result.agents())
    model.step()
    assert model.day == 70 == collected(model)["day"].iloc[-1]


def test_a_policy_changes_only_the_future():
    options = {"agents": 10_000, "set": {"days": 60}}
    model = abm.MesaModel("sir", rng=1, policy=[lockdown(0.1), TESTING], **options)
    for _ in range(20):
        model.step()
    model.change_policy([TESTING, lockdown(0.6)])
    rows = collected(model)
    told = abm.run("sir", seed=1, policy=[lockdown(0.1, end=20), TESTING, lockdown(0.6, start=20)], **options)
    unchanged = abm.run("sir", seed=1, policy=[lockdown(0.1), TESTING], **options)
    assert model.scenario.policy == told.scenario.policy
    assert_as_run(rows, told)
    assert (rows["infected"][:21] == unchanged.totals["infected"][:21]).all()
    assert rows["susceptible"].iloc[-1] > unchanged.totals["susceptible"].iloc[-1]


class Once(abm.Rule):
    done = False

    def apply(self, day):
        if not self.done:
            day.isolate(day.in_state("infected"), days=3)
        self.done = True


@pytest.mark.parametrize("rule", [TESTING | {"adherence": 0.5}, Once()])
def test_a_rule_that_is_given_again_carries_on(rule):
    once, again = (abm.MesaModel("sir", agents=20_000, rng=1, set={"days": 30}) for _ in range(2))
    for day in range(1, 31):
        for model in (once, again):
            model.step()
            if day == 5 or (day % 5 == 0 and model is again):
                model.change_policy([rule])
    assert len(again.scenario.policy) == 1
    pd.testing.assert_frame_equal(collected(once), collected(again))


def test_lifting_a_rule_from_before_the_start_keeps_the_past_and_the_order():
    tracing = {"rule": "tracing", "coverage": 0.5}
    rules = [lockdown(0.8, start="2020-03-15"), {"rule": "isolation"}, tracing]
    model = abm.MesaModel("safer-us", agents=10_000, rng=1, set={"days": 30}, policy=rules)
    for _ in range(15):
        model.step()
    model.change_policy([TESTING, tracing])
    ends = [(rule.rule, rule.end) for rule in model.scenario.policy]
    assert ends == [("lockdown", 15), ("isolation", 15), ("testing", None), ("tracing", None)]
    assert_as_run(collected(model), abm.run(model.scenario, seed=1))


def test_a_refused_policy_leaves_the_model_as_it_was():
    model = abm.MesaModel("safer-us", agents=5000, rng=1, set={"days": 10})
    model.step()
    with pytest.raises(abm.InputError, match="cannot apply to 'old'"):
        model.change_policy([lockdown(0.5, who={"group": "old"})])
    assert_as_run(collected(model), abm.run(model.scenario, seed=1))


def test_a_person_follows_the_days_and_mesa_can_report_on_them():
    model = abm.MesaModel("sir", agents=5000, rng=1, set={"days": 100})
    (first_cases,) = np.nonzero(model.people["state"] == "infected")
    assert len(first_cases) == 5
    person, watcher = model.person(first_cases[0]), mesa.DataCollector(agent_reporters={"state": "state"})
    while model.running:
        watcher.collect(model)
        model.step()
    states = watcher.get_agent_vars_dataframe()["state"]
    assert states.tolist() == ["infected" if day < person.end_day else "recovered" for day in range(100)]
    assert list(model.agents) == [model.person(first_cases[0])]
    with pytest.raises(abm.InputError, match="from 0 to 4,999"):
        model.person(5000)


def test_two_models_in_turn_stay_equal():
    pairs = [
        [kind(**options, rng=1) for _ in range(2)]
        for kind, options in ((abm.MesaModel, {"agents": 5000}), (abm.MesaSafer, {}))
    ]
    for one, other in pairs:
        for _ in range(20):
            one.step()
            np.random.random()  # noqa: NPY002
            other.step()
        assert one.datacollector.model_vars == other.datacollector.model_vars


# Severe enough that every channel and overload matter among a thousand people.
SEVERE = {
    "zeta": 0.8,
    "hospital_chance": 0.4,
    "hospital_capacity": 0.01,
    "overload_mortality": 1.0,
    "beta_e": 0.5,
}
PEOPLE, DAYS, RUNS = 1000, 60, 150
CHANNELS = ("work", "consumption", "home", "hospital")


@pytest.fixture(scope="module")
def plain():
    def outcomes(seed):
        model = abm.MesaSafer(PEOPLE, first_cases=0.03, lockdown=0.4, parameters=SEVERE, rng=seed)
        for _ in range(DAYS):
            model.step()
        rows = model.datacollector.get_model_vars_dataframe()
        ill = rows[["asymptomatic", "fever", "hospital"]].sum(axis=1)
        shares = [model.share("dead"), 1 - model.share("susceptible"), ill.max()]
        return [*(round(PEOPLE * share) for share in shares), *model.infections.values()]

    return np.array([outcomes(seed) for seed in range(RUNS)])


@pytest.mark.parametrize(
    ("wrong", "agrees"),
    [
        ({}, True),
        ({"zeta": 0.86}, False),
        ({"overload_mortality": 0.5}, False),
        ({"shops_close": False}, False),
    ],
)
def test_plain_mesa_agrees_in_distribution_with_the_engine(plain, wrong, agrees):
    parameters = SEVERE | {"initial_state": "february", "first_cases": 0.03} | wrong
    scenario = abm.Scenario(model="safer", days=DAYS, parameters=parameters, policy=[lockdown(0.4)])

    def outcomes(seed):
        result = abm.run(scenario, agents=PEOPLE, seed=seed, threads=1)
        totals = result.totals[[f"new_infections_{channel}" for channel in CHANNELS]].sum()
        return [*map(result.outcomes.get, ("deaths", "ever_infected", "peak_infected")), *totals]

    engine = np.round(PEOPLE * np.array([outcomes(seed) for seed in range(RUNS)]))
    tests = stats.ks_2samp(plain, engine), stats.ttest_ind(plain, engine, equal_var=False)
    assert (min(test.pvalue.min() for test in tests) > FALSE_ALARM) == agrees
