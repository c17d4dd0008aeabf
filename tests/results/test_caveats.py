import html
import json

import numpy as np
import pandas as pd
import pytest
from helpers import lockdown
from scipy import stats

import abm

N = 20_000
POSTPONED = [lockdown(0.35, end=340)]


def warnings_of(base, *rules, **changes):
    return abm.run(base, agents=N, policy=list(rules), set=changes, replicates=3, seed=1).warnings


def with_rules(base, name, *rules):
    return base.with_changes({"name": name, "policy": list(rules)})


@pytest.mark.parametrize("name", abm.scenarios())
def test_a_sound_run_has_no_warning(name):
    assert abm.ode(name).warnings == []
    assert abm.run(name, replicates=2, seed=1).warnings == []


def test_a_warning_appears_wherever_the_result_does(cli, tmp_path):
    result = abm.run("seir", agents=100_000, policy=POSTPONED, seed=1, out=tmp_path / "out")
    (warning,) = result.warnings
    assert "ends mid-epidemic" in warning
    assert f"Warning: {warning}" in str(result)
    assert json.loads(result.to_json())["warnings"] == abm.load(tmp_path / "out").warnings == [warning]
    for page in (result._repr_html_(), (tmp_path / "out" / "report.html").read_text()):
        assert html.unescape(page).count(warning) == 1
    assert cli("resume", "out").stderr.count(warning) == 1


def test_the_warning_says_about_how_much_is_to_come():
    short, long = (abm.ode("seir", policy=POSTPONED, set={"days": days}) for days in (365, 730))
    to_come = long.outcomes["ever_infected"] - short.outcomes["ever_infected"]
    assert f"roughly {to_come:.0%} more" in short.warnings[0]
    assert long.warnings == []


@pytest.mark.parametrize(
    ("base", "rules", "days", "warns"),
    [
        ("sir", [], 40, True),
        ("sir", [lockdown(0.45, end=110)], 100, True),
        ("sir", [lockdown(0.6)], 100, False),
        ("sir", [{"rule": "vaccine", "start": 30}], 100, False),
        ("sir", [lockdown(0.8, trigger={"on": "infected", "above": 0.01})], 200, True),
        ("sir", [{"rule": "isolation", "level": 0.7, "end": 60}], 60, True),
        ("safer-april", [lockdown(0.6, end=150)], 160, True),
        ("multi-risk", [], 30, True),
        ("multi-risk", [lockdown(0.7)], 548, False),
        ("sequential", [], 98, True),
        ("test-isolate", [], 21, True),
        ("safer-us-structured", [], 60, True),
    ],
)
def test_a_run_warns_if_it_ends_with_much_to_come(base, rules, days, warns):
    found = abm.run(base, agents=100_000, policy=rules, set={"days": days}, seed=1).warnings
    assert ["mid-epidemic" in text for text in found] == [True] * warns


def test_sweeps_and_comparisons_name_where_a_warning_is_from():
    for equations in (True, False):
        swept = abm.sweep(
            "sir", {"days": [365, 30, 40]}, agents=N, equations=equations, replicates=101, seed=1
        )
        assert [text[:54] for text in swept.warnings] == [
            "At 2 of 3 points, such as point 1: The run ends mid-ep"
        ]
    seir = abm.scenarios("seir")
    compared = abm.compare(seir, with_rules(seir, "late", *POSTPONED), agents=200_000, replicates=3, seed=1)
    assert [text[:24] for text in compared.warnings] == ["late: The run ends mid-e"]


@pytest.mark.parametrize(
    ("base", "rule", "reason"),
    [
        ("sir", lockdown(0.5, start="2021-03-01"), "no day of the run, days 0 to 365 from 2020-01-01"),
        ("sir", lockdown(0.5, start="2019-03-01", end="2019-06-01"), "no day of the run"),
        ("sir", {"rule": "testing", "start": 365}, "no day of the run"),
        ("sequential", lockdown(0.5, start=8, end=13), "no week of the run"),
        ("sir", lockdown({"days": [400], "values": [0.5]}), "above 0 only outside the run"),
        ("sir", lockdown({"height": 0.5, "slope": 0.5, "midpoint": "2021-06-01"}), "only outside the run"),
        ("sir", lockdown(0.5, trigger={"on": "infected", "above": 0.5}), "infected was never above 0.5"),
        ("sir", lockdown(0.5, start=150, trigger={"on": "infected", "above": 0.1}), "never above 0.1"),
        ("sir", {"rule": "passports"}, "no lockdown"),
    ],
)
def test_a_rule_that_did_nothing_warns(base, rule, reason):
    for found in (
        abm.run(base, policy=[rule], agents=200_000, seed=1),
        abm.ode(base, policy=[rule]) if rule["rule"] != "testing" else None,
    ):
        if found:
            (warning,) = found.warnings
            assert warning.startswith(f"The rule policy.0 ({rule['rule']}) did nothing")
            assert reason in warning


def test_a_rule_that_reached_nobody_warns_but_one_of_no_strength_does_not():
    doses = {"rule": "vaccination", "doses": 0.02}
    assert (
        "policy.1 (vaccination) did nothing: nobody was left"
        in warnings_of("sir", doses, doses | {"start": 100})[0]
    )
    assert "nobody was there" in warnings_of("sir", {"rule": "isolation", "start": 350})[0]
    adults = {"population.people": pd.DataFrame({"age": [30] * N})}
    assert "nobody in this population" in warnings_of("sir", lockdown(0.5, who={"age": "65+"}), **adults)[0]
    assert warnings_of("sir", lockdown(0), doses | {"doses": 0}, lockdown({"days": [0], "values": [0]})) == []


def test_a_fit_carries_the_warnings_of_its_scenario():
    dead = abm.ode("seir").totals[:120]
    deaths = pd.DataFrame({"date": dead["date"], "total_deaths": (dead["dead"] * 1e6).round()})
    keys, late = {"parameters.initial.exposed": (1e-4, 1e-2)}, [lockdown(0.5, start="2021-03-01")]
    fit = abm.calibrate(
        "seir", deaths, keys, population=10**6, starts=1, seed=1, policy=late, set={"days": 120}
    )
    assert "policy.0 (lockdown) did nothing" in fit.warnings[0]
    assert fit.warnings[0] in str(fit)


def test_a_run_says_what_it_understood_of_each_file(tmp_path):
    pd.DataFrame({"age": [20, 40] * 500, "shoe": 42}).to_csv(tmp_path / "people.csv", index=False)
    result = abm.run("sir", set={"population.people": tmp_path / "people.csv"}, seed=1, out=tmp_path / "out")
    (line,) = json.loads(result.to_json())["inputs"]
    assert all(part in line for part in ("people.csv", "1,000 people", "30.0", "shoe"))
    assert line in str(result)
    assert line in str(abm.load(tmp_path / "out"))
    assert line in html.unescape((tmp_path / "out" / "report.html").read_text())


def test_unlike_horizons_and_starts_are_not_ranked():
    compared = abm.compare("safer-us", "safer-april", agents=100_000, replicates=3, seed=1)
    assert compared.chance_best.isna().all(axis=None)
    (warning,) = compared.warnings
    assert "start (2020-03-21 against 2020-04-12) and horizon (650 against 1,000 days)" in warning
    assert "%)" not in str(compared)
    assert "less safer-us" not in str(compared)


def test_only_the_outcomes_whose_definitions_differ_are_not_ranked():
    base = abm.scenarios("multi-risk")
    compared = abm.compare(base, base.with_changes({"parameters.chi": 5}), agents=N, replicates=3, seed=1)
    assert compared.chance_best.isna().any().to_dict() == {
        **dict.fromkeys(("deaths", "ever_infected", "output_loss"), False),
        "objective": True,
    }
    assert "differ in definition (chi), so they are not ranked by objective" in compared.warnings[0]


def test_a_gap_that_is_only_rounding_is_a_tie():
    multi_risk = abm.scenarios("multi-risk")
    twice = with_rules(multi_risk, "twice", *[lockdown(0.3, end=30)] * 2)
    once = with_rules(multi_risk, "once", lockdown(0.51, end=30))
    compared = abm.compare(twice, once, agents=N, replicates=20, seed=1)
    assert compared.replicates.groupby("replicate")["output_loss"].nunique().max() == 2
    assert (compared.chance_best == 0.5).all(axis=None)
    assert (compared.differences["mean"] == 0).all()


def test_welfare_is_shown_as_consumption_and_agrees_with_the_models_own_gains():
    april = abm.scenarios("safer-april")
    closed = with_rules(april, "closed", lockdown(0.3, end=100))
    compared = abm.compare(april, closed, agents=100_000, replicates=5, seed=1)
    (found,) = json.loads(compared.to_json())["consumption_equivalents"]
    gains = compared.replicates.query("scenario == 'closed'").filter(like="gain_").mean()
    for group in ("basic", "luxury", "old"):
        assert found[group]["mean"] == pytest.approx(gains[f"gain_{group}"], rel=2e-3)
    assert found["luxury"]["mean"] < found["all"]["mean"] < found["old"]["mean"]
    assert f"{found['old']['mean']:+.2%}" in str(compared)
    assert compared.outcomes["welfare_old"] > 10_000
    assert f"{compared.outcomes['welfare_old']:,.0f}" not in str(compared)


def test_with_no_epidemic_no_welfare_is_lost():
    text = str(abm.ode("first-wave", set={"parameters.first_cases": 0}, policy=[]))
    assert [line.split()[-1] for line in text.splitlines() if line.startswith("Welfare lost,")] == [
        "0.00%"
    ] * 4


def few_cases(cases, agents=2000):
    plain = abm.Scenario(
        "sir", population={"agents": agents}, parameters={"initial_infected": cases / agents}
    )
    return plain, with_rules(plain, "distancing", {"rule": "distancing", "level": 0.05})


def test_intervals_hold_the_truth_though_few_replicates_show_an_extinction():
    def infected(r):
        """From three cases, by the branching process and the final size."""
        size = 1.0
        for _ in range(100):
            size = 1 - np.exp(-r * size)
        return size * (1 - r**-3)

    truth, studies = infected(2.5 * 0.95) - infected(2.5), 60
    found = [abm.compare(*few_cases(3), seed=seed) for seed in range(studies)]
    rows = pd.DataFrame(each.differences.set_index("outcome").loc["ever_infected"] for each in found)
    least = stats.binom.ppf(1e-4, studies, 0.95)
    assert ((rows["low"] <= truth) & (truth <= rows["high"])).sum() >= least
    assert (abs(rows["mean"] - truth) <= 2.01 * rows["se"]).sum() < least  # Student's interval alone
    assert np.mean(["chance extinction" in "".join(each.warnings) for each in found]) > 0.9


def test_intervals_are_students_where_no_fate_is_in_doubt():
    plain, _ = few_cases(3)
    late = with_rules(plain, "late", {"rule": "distancing", "level": 0.2, "start": 70})
    for pair in (few_cases(1000, N), (plain, late)):
        compared = abm.compare(*pair, seed=1)
        rows = compared.differences
        assert (rows["high"] - rows["mean"]).tolist() == pytest.approx(
            (stats.t.isf(0.025, 49) * rows["se"]).tolist(), rel=1e-3
        )
        assert compared.warnings == []


def test_a_mean_that_has_seen_too_few_extinctions_warns():
    assert "chance extinction" in abm.run(few_cases(5)[0], replicates=30, seed=1).warnings[0]
    assert abm.run(few_cases(5)[0], replicates=2000, seed=1).warnings == []
    assert abm.run(few_cases(50)[0], replicates=30, seed=1).warnings == []


def test_a_single_run_that_died_out_by_chance_warns():
    runs = [abm.run(few_cases(1)[0], seed=seed) for seed in range(12)]
    died_out = [run.outcomes["ever_infected"] < 0.05 for run in runs]
    assert ["died out" in "".join(run.warnings) for run in runs] == died_out
    assert 0 < sum(died_out) < 12


def test_deaths_that_are_still_coming_are_named():
    early, late = (abm.ode("covid", days=days) for days in (62, 200))
    assert early.outcomes["deaths"] < 0.8 * late.outcomes["deaths"]
    assert "Deaths lag infections" in early.warnings[0]
    assert late.warnings == []


def test_a_sweep_says_where_its_means_mix_two_fates():
    def warned(agents):
        return " ".join(abm.sweep("sir", {"parameters.beta": [0.25]}, agents=agents, seed=1).warnings)

    assert "some runs ended early and others took off" in warned(1000)
    assert not warned(20_000)


def test_a_comparison_of_unlike_sizes_and_steps_is_drawn_in_one_unit_and_warns():
    weekly = abm.Scenario("sequential", population={"persons": 1000})
    compared = abm.compare("sir", weekly, agents=5000, days=140, replicates=2, seed=1)
    assert any("stand for 5,000 and 1,000 persons" in each for each in compared.warnings)
    a_week = compared.counts.groupby("scenario", sort=False)["new_infections"].max().iloc[1]
    assert np.nanmax(compared.plot("new_infections").axes[0].lines[1].get_ydata()) == pytest.approx(
        a_week / 7
    )


def test_a_branch_warns_of_a_rule_whose_dates_have_passed():
    with pytest.warns(UserWarning, match="ends by today, day 30"):
        abm.Simulation(agents=1000, seed=1).advance(30).branch(
            {"rule": "distancing", "level": 0.6, "end": 21}
        )
