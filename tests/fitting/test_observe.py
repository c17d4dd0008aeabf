"""Fits to any series, from tables as people have them."""

import json

import numpy as np
import pandas as pd
import pytest

import abm
from experiments.fit_coverage import BOUNDS, DISEASE, FORECASTS, KINDS, RATE, TOWNS, VARIANT, trial

SCHOOL = abm.Scenario(
    "sir", start="1978-01-21", days=15, parameters={"beta": 1.8, "gamma": 0.5, "initial_infected": 0.004}
)
SIR, BETA = abm.Scenario("sir", days=60, population={"persons": 100_000}), {"parameters.beta": (0.1, 0.6)}


def fitted(scenario, table, fit, **options):
    return abm.calibrate(scenario, table, fit, **{"population": 100_000, "starts": 1, "seed": 1} | options)


def estimates(fit):
    return fit.estimates["estimate"].tolist()


def test_an_outbreak_in_a_school_takes_one_command(cli, tmp_path):
    path = abm.ode(SCHOOL).totals[1:]
    pd.DataFrame({"date": path["date"], "in_bed": (763 * path["infected"]).round()}).to_csv(
        tmp_path / "school.csv"
    )
    done = cli(
        "calibrate",
        "sir",
        "--data",
        "school.csv",
        "--observe",
        "infected=in_bed",
        "--population",
        763,
        "--json",
    )
    found = json.loads(done.stdout)["estimates"]
    assert [found[f"parameters.{key}"]["estimate"] for key in ("beta", "gamma")] == pytest.approx(
        [1.8, 0.5], rel=0.02
    )


def test_a_drift_over_a_short_outbreak_leaves_no_report_out():
    path = abm.ode(SCHOOL).totals[1:]
    table = pd.DataFrame({"date": path["date"], "infected": (763 * path["infected"]).round()})
    found = fitted("sir", table, None, observe="infected", population=763, drift=True)
    assert found.weeks["date"].tolist() == path["date"].tolist()
    assert found.errors["infected"]["in_sample"] < 0.1


@pytest.mark.parametrize("form", ["daily", "weekly", "total", "gaps", "rising", "wide", "sundays", "mondays"])
def test_each_form_of_a_count_gives_the_same_rate(form):
    totals = abm.ode(SIR).totals.set_index("date")
    daily = (100_000 * totals["new_infections"]).round().dropna()
    values = {
        "daily": daily,
        "weekly": daily.rolling(7).sum()[6::7],
        "total": daily.cumsum().shift(fill_value=0).rename("total"),
        "gaps": daily.mask(np.arange(60) % 5 == 2),
        "sundays": daily.rolling(7).sum().where(daily.index.day_of_week == 6),
        "mondays": daily.rolling(3)
        .sum()
        .where(daily.index.day_of_week == 0, daily)[daily.index.day_of_week < 5],
        "rising": daily[:25],
        "wide": daily,
    }[form].reset_index()
    observe = {"new_infections": values.columns[1]}
    if form == "wide":
        values, observe = (
            pd.DataFrame([["here", *daily]], columns=["place", *daily.index.strftime("%Y-%m-%d")]),
            "cases",
        )
    assert estimates(fitted(SIR, values, BETA, observe=observe)) == pytest.approx(
        [SIR.parameters.beta], rel=2e-3
    )


@pytest.mark.parametrize(
    ("heading", "scale"), [("share", 1), ("positive %", 100), ("per_100k", 1e5), ("pos/tested", 5000)]
)
def test_each_form_of_a_survey_gives_the_same_rate(heading, scale):
    path = abm.ode(SIR, set={"population.persons": 10**6}).totals[14::7]
    table = pd.DataFrame(
        {"date": path["date"], heading.split("/")[0]: scale * (1 - path["susceptible"]), "tested": 5000}
    )
    found = fitted(SIR, table, BETA, observe={"seroprevalence": heading}, population=10**6)
    assert estimates(found) == pytest.approx([SIR.parameters.beta], rel=2e-3)
    assert found.weeks["observed"].tolist() == pytest.approx((1 - path["susceptible"]).tolist())


def test_a_long_table_is_fitted_by_its_column_of_regions():
    scenario = DISEASE.with_changes({"population.regions": TOWNS, "days": 70})
    rows = abm.ode(scenario).regions.dropna()
    table = pd.DataFrame(
        {"date": rows["date"], "town": rows["region"], "new": (100_000 * rows["new_infections"]).round()}
    )
    found = fitted(scenario, table, {RATE: BOUNDS[RATE]}, observe={"cases": {"column": "new", "by": "town"}})
    assert list(found.errors) == ["cases:east", "cases:west"]
    assert estimates(found) == pytest.approx([0.3], rel=2e-3)


def test_a_variant_s_advantage_needs_no_naming():
    scenario = DISEASE.with_changes(VARIANT | {"reporting.share_late": {"period": 7, "sample": 2000}})
    table = abm.ode(scenario).reported(seed=1)
    guess = {"parameters.variants.late.transmission": 1.0, "policy.0.share": 1e-5}
    found = abm.calibrate(scenario, table, observe="share_late", set=guess, population=10**7, seed=1)
    assert found.estimates["key"].tolist() == list(guess)
    assert 1 < found.estimates["low"][0] < 1.5 < found.estimates["high"][0]


def test_one_branch_of_a_stage_can_be_set_and_so_fitted():
    key = "parameters.stages.infectious.next"
    three = DISEASE.with_changes({key: {"recovered": [0.6, 0.3], "ward": [0.3, 0.6], "dead": 0.1}})
    branches = three.with_changes({f"{key}.dead": 0.4}).parameters.stages["infectious"].next
    assert branches == {
        "recovered": pytest.approx((0.4, 0.2)),
        "ward": pytest.approx((0.2, 0.4)),
        "dead": 0.4,
    }


def test_draws_of_a_share_that_early_growth_hardly_shows_still_fit_the_data():
    path = abm.ode(SIR, set={"population.persons": 10**6, "parameters.initial_infected": 2e-4}).totals[:35]
    table = pd.DataFrame({"date": path["date"], "new": (0.3e6 * path["new_infections"]).round()})
    found = fitted(SIR, table, None, observe="cases", population=10**6)
    last = [
        1e6 * draw["reporting.cases.share"] * abm.ode(found.scenario, set=draw).totals["new_infections"][34]
        for draw in found.draws[:30].to_dict("records")
    ]
    assert last == pytest.approx([table["new"].iloc[-1]] * 30, rel=0.3)


def test_data_that_are_not_all_used_or_exceed_the_people_are_named():
    table = pd.DataFrame(
        {"date": pd.date_range("2019-12-01", periods=12, freq="7D"), "n": [300, 900, 500] * 4}
    )
    found = " ".join(
        fitted(SIR, table, BETA, observe="cases", population=5000, forecast=1, until="2020-02-18").warnings
    )
    for text in ("before the scenario's start", "counts 6,800 among 5,000", "weeks to a Tuesday"):
        assert text in found


def test_a_long_forecast_follows_the_epidemic_over_its_peak():
    path = abm.ode(SIR, set={"days": 100})
    found = fitted(SIR, path.reported("cases", seed=1), BETA, observe="cases", until="2020-01-28", forecast=8)
    weeks = 100_000 * path.totals.set_index("date")["new_infections"].rolling(7).sum()
    quantiles = found.forecast.pivot(index="date", columns="quantile", values="value")
    assert quantiles.index.tolist() == list(pd.date_range("2020-02-04", periods=8, freq="7D"))
    assert weeks[quantiles.index].between(quantiles[0.025], quantiles[0.975]).all()
    assert not weeks.shift(7)[quantiles.index].between(quantiles[0.025], quantiles[0.975]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observe": {"cases": "n", "new_infections": "n"}}, "are the same series"),
        ({"observe": {"cases": "m"}}, "there is no column 'm'"),
        ({"observe": {"cases": "share"}}, "is a rate"),
        ({"observe": {"prevalence": "n/share"}}, "POSITIVE/TESTED"),
        ({"observe": {"cases": 3}}, "a column's name"),
        ({"observe": 3}, "must be a series"),
        ({"hospital": "beds.csv"}, "add beds to what is observed"),
        ({"backtest": 2}, "backtest needs forecast"),
        ({"forecast": 2, "hold_out": 14}, "takes no hold_out"),
        ({"forecast": 2, "backtest": 9}, "goes back to 2019-11-"),
        ({"until": "2019-01-01"}, "no date up to 2019-01-01"),
        ({"fit": {"reporting.prevalence.share": (0, 1)}}, "of no series that is observed"),
        ({"set": {"reporting.case.share": 0.5}}, "reporting.case: .* Did you mean 'cases'"),
        ({"drift": True, "method": "agents"}, "drift is fitted by the equations"),
        (
            {"drift": True, "policy": {"rule": "caution", "on": "infected", "half_at": 0.01}},
            "cannot be joined with a trigger",
        ),
        ({"summaries": len, "method": "equations"}, "for a fit by agents"),
    ],
)
def test_refusals_name_their_cause(options, message):
    table = pd.DataFrame(
        {"date": pd.date_range("2020-01-01", periods=30), "n": [3, 9, 5] * 10, "share": [0.1, 0.3] * 15}
    )
    with pytest.raises(abm.InputError, match=message):
        fitted(SIR, table, **{"fit": BETA, "observe": {"cases": "n"}} | options)


def covers(trials):
    """Of the rate, and of one forecast from each fit, since those of one fit go together."""
    hits = np.array([(each[RATE][0], each["forecast"][-1:] != [False]) for each in trials])
    return hits.mean(axis=0).min() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(hits))


@pytest.mark.slow
def test_intervals_cover_for_all_kinds_of_series_unless_the_model_is_wrong():
    """experiments/fit_coverage.py measures each kind by itself."""
    assert covers(trial(kind, FORECASTS + number % 4) for number, kind in enumerate(KINDS))
    assert not covers(
        trial(kind, FORECASTS + 1, {"parameters.stages.infectious.duration": 5}) for kind in [*KINDS][:3]
    )
