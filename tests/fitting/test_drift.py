"""Transmission that wanders, forecasts, and their scores."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
from abm.fitting import curves
from abm.results.observables import observable
from abm.results.scores import LEVELS, interval_score, naive_forecast
from abm.scenario.resolved import Resolved
from abm.solver.drifting import Drifting
from abm.solver.integrate import System
from experiments.fit_coverage import DISEASE, VARIANT

PEOPLE, TODAY = 5_000_000, "2020-07-14"
KNOTS = np.arange(0, 240, 7)
WAVES = {"days": KNOTS, "values": 0.45 * np.exp(0.35 * np.cos(KNOTS / 18)), "interpolation": "linear"}
SEIR = abm.Scenario("seir", population={"persons": PEOPLE})


@pytest.fixture(scope="module")
def truth():
    return abm.ode(SEIR, set={"drift": WAVES, "days": 230, "reporting.deaths.dispersion": 0.02})


@pytest.fixture(scope="module")
def reports(truth):
    return truth.reported(seed=1)


def forecast(table, **options):
    return abm.calibrate(
        SEIR,
        table,
        **{"observe": "deaths", "drift": True, "forecast": 4, "until": TODAY, "seed": 1} | options,
    )


@pytest.fixture(scope="module")
def fit(reports):
    return forecast(reports, backtest=2)


@pytest.mark.parametrize(
    ("scenario", "name"),
    [
        (
            DISEASE.with_changes(VARIANT | {"parameters.seasonality": {"amplitude": 0.2, "peak": 9}}),
            "cases:old",
        ),
        (DISEASE.with_changes({"policy": [{"rule": "testing", "level": 0.05}]}), "diagnoses"),
        (abm.Scenario("first-wave"), "deaths"),
        (abm.Scenario("sequential"), "deaths"),
    ],
)
def test_fixed_steps_follow_the_solver_and_their_derivatives_are_exact(scenario, name):
    scenario, weekly = scenario.with_changes({"days": 56}), np.array([1, 1.3, 0.6, 0.8])
    plan = Resolved(scenario).plan
    system, wanted = System(plan), [observable(plan, name)]
    drifting, basis = (
        Drifting(system, curves.probe(system, wanted), 2),
        np.repeat(np.eye(4), plan.steps // 4, axis=0),
    )
    drifted = Resolved(scenario.with_changes({"drift": {"days": [0, 14, 28, 42], "values": weekly}})).plan

    def path(factors):
        return drifting.curves(system.initial, basis @ factors)

    solved = curves.of_equations(System(drifted), wanted)
    np.testing.assert_allclose(path(weekly), solved, rtol=5e-3, atol=1e-4 * solved.max())
    differences = np.stack(
        [(path(weekly + step) - path(weekly - step)) / 2e-5 for step in 1e-5 * np.eye(4)], axis=-1
    )
    exact = drifting.derivatives(system.initial, basis @ weekly, basis)
    np.testing.assert_allclose(exact, differences, rtol=1e-6, atol=1e-8 * np.abs(exact).max())


def test_a_drift_is_the_rule_transmission_that_no_policy_replaces():
    lockdown, options = {"rule": "lockdown", "level": 0.3, "start": 20}, {"agents": 5000, "seed": 1}
    drifted = abm.run("seir", set={"drift": WAVES}, policy=[lockdown], **options)
    ruled = abm.run("seir", policy=[lockdown, {"rule": "transmission", "factor": WAVES}], **options)
    assert drifted.outcomes == ruled.outcomes != abm.run("seir", policy=[lockdown], **options).outcomes


def test_r_over_two_waves_lies_in_its_band(truth, fit):
    band = fit.reproduction.set_index("date")[:TODAY]
    true = truth.totals.set_index("date")["reproduction_number"][band.index]
    assert true.between(band["low"], band["high"]).mean() > 0.85
    assert true.shift(14).between(band["low"], band["high"]).mean() < 0.6


def test_the_fitted_scenario_and_its_draws_give_the_fit(fit):
    def solved(changes):
        totals = abm.ode(fit.scenario, set=changes).totals.set_index("date")
        return PEOPLE * totals["new_deaths"].rolling(7).sum(), totals["reproduction_number"]

    np.testing.assert_allclose(solved({})[0][fit.weeks["date"]], fit.weeks["fitted"], rtol=0.01)
    weeks, numbers = zip(*map(solved, fit.draws.to_dict("records")[:60]), strict=True)
    last, ahead = (
        fit.weeks.iloc[-1],
        fit.forecast.pivot(index="date", columns="quantile", values="value").iloc[-1],
    )
    assert np.mean([last["low"] < each[last["date"]] < last["high"] for each in weeks]) > 0.9
    band = fit.reproduction.set_index("date").loc[TODAY]
    for inside, chance in (
        (sum(ahead[0.25] < each[ahead.name] < ahead[0.75] for each in weeks), 0.5),
        (sum(band["low"] < each[TODAY] < band["high"] for each in numbers), 0.95),
    ):
        assert stats.binomtest(int(inside), 60, chance).pvalue > 1e-3


@pytest.mark.parametrize("later", [0, 10**7, -999, np.nan])
def test_data_after_until_have_no_bearing(reports, later):
    """Not even on whether the column is read as running totals."""
    totals = reports[["date"]].assign(deaths=reports["new_deaths"].cumsum())[:100]
    altered = totals.assign(deaths=totals["deaths"].mask(totals["date"] > "2020-03-20", later))
    one, other = (forecast(each, until="2020-03-20", observe=None) for each in (totals, altered))
    assert one.to_json() == other.to_json()


def test_a_lockdown_now_is_compared_with_the_fit_s_uncertainty(fit):
    now = fit.scenario.with_changes({"policy": [{"rule": "lockdown", "level": 0.5, "start": TODAY}]})
    compared = abm.compare(fit.scenario, now, draws=fit.draws, replicates=12, agents=200_000, seed=1)
    first, second = (runs["infections"].to_numpy() for _, runs in compared.replicates.groupby("scenario"))
    row = compared.differences.set_index("outcome").loc["infections"]
    assert [row["low"], row["high"]] == pytest.approx(np.quantile(second - first, [0.025, 0.975]))
    assert row["high"] < 0
    each = compared.cost_effectiveness.query("averted == 'infections'").iloc[1]
    assert each["high"] / each["low"] > np.sqrt(row["low"] / row["high"])  # far wider than that of a mean
    alone = abm.run(now, set=fit.draws.iloc[3].to_dict(), agents=200_000, first_replicate=3, seed=1)
    assert alone.outcomes["infections"] == second[3]


def test_a_backtest_is_the_forecast_of_each_earlier_week(reports, fit):
    origin = pd.Timestamp(TODAY) - pd.Timedelta(weeks=5)
    rows, then = fit.backtest[fit.backtest["origin"] == origin], forecast(reports, until=origin).forecast
    assert rows["median"].tolist() == then["value"][then["quantile"] == 0.5].tolist()
    assert (
        rows["observed"].tolist()
        == reports.set_index("date")["new_deaths"].rolling(7).sum()[rows["date"]].tolist()
    )
    assert fit.backtest["date"].max() == pd.Timestamp(TODAY)


def test_the_score_is_the_weighted_sum_of_interval_scores():
    quantiles, observed = stats.gamma(3, scale=10).ppf(LEVELS), 61.0
    total = abs(observed - quantiles[11]) / 2
    for alpha, low, high in zip(2 * LEVELS[:11], quantiles, quantiles[::-1], strict=False):
        total += alpha / 2 * (high - low + 2 / alpha * (max(low - observed, 0) + max(observed - high, 0)))
    assert interval_score(quantiles, observed) == pytest.approx(total / 11.5)
    assert naive_forecast(np.array([1e6, *[90, 100] * 11]), 4)[[0, 11, -1]].tolist() == [80, 100, 120]


def test_a_forecast_is_saved_for_the_hubs_and_opens_again(fit, tmp_path):
    again = abm.load(fit.save(tmp_path))
    assert again.to_json() == fit.to_json()
    assert str(again) == str(fit)
    listed, hub = pd.DataFrame(json.loads(fit.to_json())["forecast"]), pd.read_csv(tmp_path / "forecast.csv")
    assert list(listed) == ["series", "date", "quantile", "value"]
    assert listed["quantile"][:23].tolist() == [
        0.01,
        0.025,
        *(each / 100 for each in range(5, 100, 5)),
        0.975,
        0.99,
    ]
    assert hub.iloc[23, :7].tolist() == [TODAY, "deaths", 2, "scenario", "2020-07-28", "quantile", 0.01]
    assert hub["value"].tolist() == pytest.approx(listed["value"].tolist())
    assert (tmp_path / "report.html").read_text().count("<figure") == 4
    with pytest.raises(abm.InputError, match="has a drift already"):
        abm.calibrate(again.scenario, fit.weeks[["date", "observed"]], observe="deaths", drift=True)
