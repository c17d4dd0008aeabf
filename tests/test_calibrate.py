import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
from abm.fitting.likelihood import residuals
from abm.fitting.targets import targets_of

RATE, LEVEL, PEOPLE = "parameters.stages.infectious.transmission.community", "policy.0.level", 1_000_000
TRUTH, BOUNDS = {RATE: 0.33, LEVEL: 0.45}, {RATE: (0.2, 0.6), LEVEL: "0.1:0.9"}
GUESS = abm.Scenario.load(
    "seir", {"days": 140, "policy": [{"rule": "distancing", "level": 0.2, "start": 35}]}
)


def deaths(result, column="total"):
    return pd.DataFrame({"date": result.totals["date"], column: (PEOPLE * result.totals["dead"]).round()})


def fitted(series, scenario=GUESS, fit=BOUNDS, **options):
    return abm.calibrate(scenario, series, fit, **{"population": PEOPLE, "seed": 1, "starts": 1} | options)


@pytest.fixture(scope="module")
def seen():
    return deaths(abm.run(GUESS, set=TRUTH, replicates=1, seed=1))


@pytest.fixture(scope="module")
def fit(seen):
    return fitted(seen)


def test_agents_give_back_their_parameters(fit):
    for row in fit.estimates.itertuples():
        assert row.estimate == pytest.approx(TRUTH[row.key], abs=row.high - row.low)
        assert not row.low <= {RATE: 0.35, LEVEL: 0.2}[row.key] <= row.high  # as in GUESS
        assert fit.draws[row.key].std() == pytest.approx((row.high - row.low) / 4, rel=4 / np.sqrt(2 * 200))


def test_held_out_weeks_are_scored_but_never_seen(seen, fit):
    changed = seen.copy()
    changed.loc[127:, "total"] += 100 * np.arange(1, 15)
    other, weeks = fitted(changed), fit.weeks
    pd.testing.assert_frame_equal(other.estimates, fit.estimates)
    assert other.errors["deaths"]["held_out"] > fit.errors["deaths"]["held_out"]
    assert weeks["naive"].dropna().tolist() == pytest.approx([weeks["observed"].iloc[-3]] * 2)


def test_a_key_that_deaths_cannot_show_is_named(seen):
    late = GUESS.with_changes({"policy.0.start": 139})
    assert [text.split()[0] for text in fitted(seen, late).warnings if "not identified" in text] == [LEVEL]


def test_hospital_load_and_a_date_are_fitted():
    truth = {"policy.0.level.midpoint": 33.0, "parameters.death_chance.old": 0.3}
    path = abm.ode("first-wave", set=truth)
    beds = pd.DataFrame({"date": path.totals["date"], "beds": (PEOPLE * path.totals["hospital"]).round()})
    bounds = dict(zip(truth, ("2020-03-01:2020-04-01", (0.1, 0.5)), strict=True))
    found = fitted(deaths(path), "first-wave", bounds, hospital=beds, until="2020-05-06")
    assert found.estimates["estimate"].tolist() == pytest.approx(list(truth.values()), rel=0.02)
    assert "2020-03-16" in str(found)
    assert f" {PEOPLE * abm.ode(found.scenario).outcomes['deaths']:,.0f} " in str(abm.ode(found.scenario))


def test_residuals_are_the_negative_binomial_deviance():
    counts, means, size = np.array([1.0, 7, 300]), np.array([2.5, 4, 420]), 8

    def likelihood(mean):
        return stats.nbinom.logpmf(counts, size, size / (size + mean))

    squares = residuals(counts, means - 0.01, np.full(3, 1 / size)) ** 2
    assert squares == pytest.approx(2 * (likelihood(counts) - likelihood(means)))


@pytest.mark.parametrize(
    ("kind", "values", "weeks"),
    [
        ("cumulative", [0, 10, 8, 20], [[0, 14, 8], [14, 21, 12]]),
        ("cumulative", [0, 10, None, 20], [[0, 7, 10], [7, 21, 10]]),
        ("new", [3, 10, None, 20], [[0, 7, 10], [14, 21, 20]]),
    ],
)
def test_revisions_and_gaps_are_never_counted_as_zero(kind, values, weeks):
    table = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=4, freq="7D"), "deaths": values})
    found = targets_of(GUESS, abm.data(table, kind=kind), None, None)
    assert found[["begin", "end", "observed"]].to_numpy().tolist() == weeks


def test_an_ensemble_carries_the_draws(fit):
    swept = abm.sweep(fit.scenario, fit.draws.head(3), replicates=2, agents=10_000, seed=1)
    assert swept.table[list(TRUTH)].to_numpy().tolist() == fit.draws.head(3).to_numpy().tolist()
    assert "3 points" in str(swept)


def test_the_command_saves_a_scenario_that_runs(cli, tmp_path, seen, fit):
    seen.to_csv(tmp_path / "seen.csv", index=False)
    (tmp_path / "guess.toml").write_text(GUESS.to_toml())
    options = (
        f"--fit {RATE}=0.2:0.6 --fit {LEVEL}=0.1:0.9 --population 1e6 --starts 1 --seed 1 --out out --json"
    )
    done = cli("calibrate", "guess.toml", "--data", "seen.csv", *options.split())
    assert (
        json.loads(done.stdout)
        == json.loads(fit.to_json())
        == json.loads(abm.load(tmp_path / "out").to_json())
    )
    assert abm.ode(tmp_path / "out" / "scenario.toml").outcomes == abm.ode(fit.scenario).outcomes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fit": {}}, "fit is missing"),
        ({"fit": {LEVEL: "0.9:0.1"}}, "the lower first"),
        ({"fit": {LEVEL: (0, 2)}}, "within the bounds must be valid"),
        ({"fit": {"policy.0.start": (10, 50)}}, "use a level's midpoint"),
        ({"population": None}, "population is missing"),
        ({"hold_out": 130}, "too few"),
        ({"until": "June"}, "must be a date"),
        ({"until": "2021-01-01"}, "within the scenario"),
        ({"set": {"start": "2022-01-01"}}, "no week of deaths"),
        ({"set": {"population.mixing": "structured"}}, "do not describe structured"),
    ],
)
def test_refusals_name_their_cause(seen, options, message):
    with pytest.raises(abm.InputError, match=message):
        fitted(seen, **options)


def by_agents(seed):
    return deaths(abm.run(GUESS, set=TRUTH, replicates=1, seed=seed))


def by_noisy_reports(seed, size=100):
    totals = abm.ode(GUESS, set=TRUTH).totals[::7]
    means = PEOPLE * np.diff(totals["dead"])
    counts = np.random.default_rng(seed).negative_binomial(size, size / (size + means))
    return pd.DataFrame({"date": totals["date"], "total": np.cumsum([0, *counts])})


def covers(source, scenario, count):
    rows = pd.concat(fitted(source(seed), scenario, hold_out=0).estimates for seed in range(count))
    rates = rows["key"].map(TRUTH).between(rows["low"], rows["high"]).groupby(rows["key"]).mean()
    print(rates)
    return rates.min() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / count)


@pytest.mark.slow
def test_intervals_cover_reporting_noise_unless_the_model_is_wrong():
    assert covers(by_noisy_reports, GUESS, 100)
    assert not covers(by_noisy_reports, GUESS.with_changes({"policy.0.start": 25}), 10)


@pytest.mark.slow
@pytest.mark.xfail(
    raises=AssertionError, strict=True, reason="the intervals leave out luck that carries from week to week"
)
def test_intervals_cover_the_luck_of_agents():
    assert covers(by_agents, GUESS, 100)
