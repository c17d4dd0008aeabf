"""People's own response in any disease: the rule `caution`, `parameters.choice`, and what rests on them."""

import numpy as np
import pandas as pd
import pytest
from helpers import agrees, doses, lockdown
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import abm
from abm.errors import NotConvergedError
from abm.solver.choice import iteration

STAGES = {
    "ill": {"duration": 5, "transmission": {"community": 0.5}, "next": {"dead": 0.05, "recovered": 0.95}}
}
CAUTION = {"rule": "caution", "half_at": 5e-4, "over": 3, "delay": 2, "level": 0.9, "fatigue": 80, "start": 5}


def disease(*policy, days=100, costs=None, **parameters):
    parameters = {"initial": {"ill": 0.005}, "stages": STAGES} | parameters
    return abm.Scenario(model="custom", days=days, parameters=parameters, policy=policy, costs=costs)


def by_hand(days, delay=2):
    """The share ever infected under CAUTION, and its cut on each day."""
    (s, i), dead, cuts = (0.995, 0.005), [0.0], []
    for day in range(days):
        heard = np.diff(dead)[: max(day - delay, 0)][-3:]
        news = heard.mean() if len(heard) else 0
        cuts.append(cut := (day >= 5) * 0.9 * 0.5 ** ((day + 0.5 - 5) / 80) * news / (news + 5e-4))

        def rates(_, x, cut=cut):
            return -0.5 * (1 - cut) * x[0] * x[1], 0.5 * (1 - cut) * x[0] * x[1] - x[1] / 5

        s, i = solve_ivp(rates, (0, 1), [s, i], rtol=1e-10, atol=1e-14).y[:, -1]
        dead.append(0.05 * (1 - s - i))
    return 1 - s, np.array(cuts)


def test_caution_follows_equations_written_by_hand_and_agents_follow_them():
    (infected, cuts), result = by_hand(100), abm.run(disease(CAUTION), agents=200_000, replicates=12, seed=1)
    assert result.ode.outcomes["ever_infected"] == pytest.approx(infected, rel=1e-7)
    np.testing.assert_allclose(result.ode.totals["activity"][:-1], 1 - cuts, rtol=1e-6)
    agrees(result.replicates["ever_infected"], infected, by_hand(100, delay=9)[0])


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("safer-us-reopen", {"on": "hospital_load", "half_at": 2}),
        ("multi-risk", {"on": "new_infections", "half_at": 0.003, "who": {"age": "50+"}}),
        ("sequential", {"on": "infected", "half_at": 0.05, "delay": 7, "over": 14}),
    ],
)
def test_caution_works_in_the_papers_models(name, keys):
    policy = {"rule": "caution", **keys}
    result = abm.run(name, set={"days": 210}, policy=policy, agents=200_000, replicates=8, seed=1)
    unafraid = abm.ode(name, set={"days": 210}, policy=[]).outcomes["ever_infected"]
    agrees(result.replicates["ever_infected"], result.ode.outcomes["ever_infected"], unafraid)


def test_caution_of_no_strength_is_none_and_leaves_the_past_alone():
    none, idle, late = (
        abm.run(disease(*rules, days=40), agents=5000, seed=1).totals["ill"]
        for rules in ([], [CAUTION | {"level": 0}], [CAUTION | {"start": 20}])
    )
    assert idle.equals(none)
    assert late[:21].equals(none[:21])
    assert not late.equals(none)


def test_activity_that_is_given_up_enters_the_ledger():
    result = abm.ode(
        disease(CAUTION, costs={"output_per_head": 365, "distancing_day": 2, "work_in_venues": 0.3})
    )
    alive = 1 - result.totals["dead"].rolling(2).mean()[1:].to_numpy()
    given_up, ledger = by_hand(100)[1] * alive, result.ledger.set_index("item")
    assert ledger["cost"]["activity"] == pytest.approx(2 * given_up.sum(), rel=1e-6)
    assert ledger["amount"]["work_venues"] == pytest.approx(0.3 * given_up @ alive, rel=1e-6)
    assert ledger["share"][ledger["kind"] == "work"].sum() == pytest.approx(result.outcomes["output_loss"])


@pytest.mark.parametrize("on", ["new_deaths", "new_infections", "infected"])
def test_the_planner_takes_caution_into_account(on):
    caution = {
        "rule": "caution",
        "on": on,
        "half_at": {"new_deaths": 5e-4, "new_infections": 0.01}.get(on, 0.05),
    }
    scenario = disease(caution, {"rule": "vaccine", "start": 56}, days=56)
    best = abm.optimize(scenario, value_of_life=4)
    blind = abm.optimize(disease({"rule": "vaccine", "start": 56}, days=56), value_of_life=4)

    def objective(table):
        within, after = (abm.ode(scenario, set={"days": days}, policy=table).outcomes for days in (56, 150))
        return within["output_loss"] + 4 * after["deaths"]

    assert best.outcomes["objective"] == pytest.approx(objective(best.policy), rel=2e-3)
    assert objective(best.policy) < objective(blind.policy.assign(keep="caution vaccine")) - 1e-4


def test_a_comparison_splits_the_harm_into_illness_choice_and_orders(tmp_path):
    scenario = disease(CAUTION, lockdown(0.3, start=10, end=60), costs={"work_in_venues": 0.3})
    comparison = abm.compare(scenario, split=True, agents=20_000, replicates=6, seed=1)
    parts = comparison.split.pivot(index="part", columns="outcome", values="mean")
    pd.testing.assert_series_equal(
        parts.loc[["illness", "choice", "orders"]].sum(), parts.loc["in all"], check_names=False
    )
    assert parts["deaths"]["illness"] == pytest.approx(abm.ode(disease()).outcomes["deaths"], rel=0.05)
    assert parts["deaths"]["in all"] == pytest.approx(abm.ode(scenario).outcomes["deaths"], rel=0.05)
    assert (parts["deaths"][["choice", "orders"]] < 0).all()
    assert (parts["output_loss"][["choice", "orders"]] > 0).all()
    assert "Orders, beside choice" in str(abm.load(comparison.save(tmp_path)))
    for policy, message in (([CAUTION], "has no orders"), ([lockdown(0.3)], "nobody chooses")):
        with pytest.raises(abm.InputError, match=message):
            abm.compare(disease(*policy), split=True)


def test_the_general_method_gives_social_activity():
    own = {"beta": 0.37, "gamma": 0.16, "initial_infected": 2e-4, "initial_recovered": 0.01}
    choice = {"infection_cost": 120, "cure_rate": 1.5, "horizon": 2500}
    general = abm.ode(
        "sir", set={"days": 300, "parameters": own | {"choice": choice | {"unaware": ["infected"]}}}
    )
    paper = abm.ode("social-activity", set={"days": 300, "parameters": own | choice})
    for name in ("susceptible", "infected", "activity", "reproduction_number"):
        np.testing.assert_allclose(general.totals[name], paper.totals[name], rtol=1e-4)


def two_groups(*policy, aware=False, days=200):
    stages = {
        "exposed": {"duration": 4, "next": {"infectious": 1}},
        "infectious": {
            "duration": 7,
            "next": {"recovered": 1},
            "transmission": {"community": 1},
            "symptomatic": aware,
        },
    }
    groups = {"groups": ["young", "old"], "shares": [0.8, 0.2], "ages": [[0, 64], [65, 99]]}
    return disease(
        *policy,
        days=days,
        initial={"exposed": 0.001},
        stages=stages,
        channels={"community": {"mixing": MIXING}},
        choice={"infection_cost": COSTS, "horizon": 3000},
        **groups,
    )


MIXING, COSTS = [[0.45, 0.2], [0.2, 0.3]], [30, 900]


def test_two_groups_match_an_independent_calculation():
    result = abm.ode(two_groups())
    assert result.outcomes["peak_infected"] == pytest.approx(0.10600, abs=5e-6)
    lowest = result.series.groupby("group")["activity"].min()
    assert lowest[["young", "old"]].tolist() == pytest.approx([0.78429, 0.11383], abs=5e-6)


def test_no_single_person_gains_by_deviating():
    """An old person's expected cost, under the force of infection that everyone else makes. Cases know it."""
    days, rate = 600, 0.72 / 365
    series = abm.ode(two_groups(aware=True, days=days)).series.pivot(index="day", columns="group")
    force = series["infectious"][["young", "old"]].to_numpy() @ MIXING[1]
    force, usual = ((each[1:] + each[:-1]) / 2 for each in (force, series["activity"]["old"].to_numpy()))

    def cost(activity):
        """The last entry adds it up, and the others are the discounted chances of the three states."""
        state = np.array([0.999, 0.001, 0, 0])
        for own, hazard in zip(activity, activity * force, strict=True):
            loss = own - 1 - np.log(own)
            moves = [
                [-hazard - rate, hazard, 0, loss],
                [0, -1 / 4 - rate, 1 / 4, loss],
                [0, 0, -1 / 7 - rate, 900 / 7],
                [0] * 4,
            ]
            state = state @ expm(np.array(moves))
        return state[-1]

    least, windows = cost(usual), [np.arange(days) // 60 == part for part in range(3)]
    for window in windows:
        for factor in (0.93, 1.07):
            assert cost(usual * np.where(window, factor, 1)) > least + 0.01


@pytest.mark.parametrize(
    "policy",
    [
        [],
        [
            lockdown(0.2, start=20, end=50),
            doses(doses=0.004, efficacy=0.8),
            {"rule": "isolation", "level": 0.2},
        ],
    ],
    ids=["none", "rules"],
)
def test_agents_follow_the_chosen_activity(policy):
    scenario = two_groups(*policy, aware=True, days=120)
    result = abm.run(scenario, agents=200_000, replicates=10, seed=1)
    as_if_unaware = abm.ode(scenario, set={"parameters.choice.unaware": ["exposed", "infectious"]})
    agrees(
        result.replicates["ever_infected"],
        *(each.outcomes["ever_infected"] for each in (result.ode, as_if_unaware)),
    )


def test_people_hold_back_more_when_doses_are_coming():
    """Putting an infection off is worth more if one may then never have it."""
    without, waiting = (
        abm.ode(two_groups(*rules, days=60)).totals["activity"][40]
        for rules in ([], [doses(doses=0.02, start=70)])
    )
    assert waiting < without - 0.01


def test_a_table_that_was_planned_with_caution_runs_on_people_who_look_ahead():
    table = pd.DataFrame({"start": [0], "end": [30], "lockdown": [0.2], "keep": ["caution"]})
    scenario = disease(days=60, choice={"value_of_life": 30})
    result = abm.run(scenario, policy=table, agents=20_000, seed=1)
    assert [rule.rule for rule in result.scenario.policy] == ["lockdown"]
    assert result.plot("activity").axes
    for each in (result, result.ode):
        assert any("if people stopped holding back" in warning for warning in each.warnings)


def test_an_equilibrium_that_is_not_found_says_so(monkeypatch):
    monkeypatch.setattr(iteration, "MOST_ROUNDS", 2)
    with pytest.raises(NotConvergedError, match="has not converged"):
        abm.ode(disease(choice={"value_of_life": 11}))


@pytest.mark.parametrize(
    ("policy", "parameters", "message"),
    [
        ([CAUTION | {"half_at": 5}], {}, "is a share of the population"),
        ([CAUTION | {"on": "deaths"}], {}, "Did you mean 'new_deaths'"),
        ([CAUTION | {"on": "new_diagnoses"}], {}, "needs a rule that tests"),
        ([CAUTION], {"choice": {"value_of_life": 1}}, "already choose"),
        ([], {"choice": {}}, "what people have to fear"),
        ([], {"choice": {"value_of_life": [1, 2]}}, "has 2 entries"),
        ([], {"choice": {"value_of_life": 1, "unaware": ["il"]}}, "Did you mean 'ill'"),
        ([], {"choice": {"value_of_life": 1, "horizon": 50}}, "must be at least days"),
        ([], {"choice": {"value_of_life": 1}, "births": 0.01}, "cannot be joined with births"),
        ([lockdown(1, trigger={"on": "ill", "above": 0.1})], {"choice": {"value_of_life": 1}}, "no trigger"),
    ],
)
def test_bad_input_is_refused_by_name(policy, parameters, message):
    with pytest.raises(abm.InputError, match=message):
        abm.ode(disease(*policy, **parameters))


def test_what_goes_by_deaths_is_refused_where_nobody_dies():
    with pytest.raises(abm.InputError, match="Give infection_cost"):
        abm.ode("sir", set={"parameters.choice.value_of_life": 80})
    with pytest.raises(abm.InputError, match='Use on = "infected"'):
        abm.ode("sir", policy={"rule": "caution", "half_at": 1e-5})
