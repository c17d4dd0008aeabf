import json

import numpy as np
import pandas as pd
import pytest
from helpers import Z
from scipy import stats

import abm
from abm.engine.setup import Setup
from abm.engine.simulation import Simulation
from abm.fitting import curves
from abm.fitting.likelihood import Scatter
from abm.fitting.series import read_observed
from abm.fitting.targets import targets_of
from abm.results.observables import Observable
from abm.scenario.resolved import Resolved
from abm.solver.fluctuations import covariance_of
from abm.solver.integrate import System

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


def test_a_seeded_fit_of_deaths_keeps_its_numbers(fit):
    expected = [[0.33768034, 0.32765592, 0.34770475], [0.46799816, 0.44746836, 0.48852796]]
    assert fit.estimates[["estimate", "low", "high"]].to_numpy() == pytest.approx(
        np.array(expected), rel=1e-6
    )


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

    squares = Scatter(counts, np.full(3, np.nan)).residuals(means - 0.01, np.full(3, 1 / size)) ** 2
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
    (series,) = read_observed(Resolved(GUESS), PEOPLE, abm.data(table, kind=kind), {"deaths": None}, None)
    found = targets_of(series, True, GUESS.start, 7, whole_days=False)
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
        ({"set": {"population.mixing": "structured"}, "method": "equations"}, "mixing is structured"),
        ({"set": {"population": {"mixing": "structured", "rescale": True}}}, "leave it out of a fit"),
        ({"method": "abc"}, "'equations' or 'agents'"),
    ],
)
def test_refusals_name_their_cause(seen, options, message):
    with pytest.raises(abm.InputError, match=message):
        fitted(seen, **options)


def test_the_usual_keys_need_no_naming(seen):
    found = fitted(seen, fit=None).estimates.set_index("key")
    for key, value in (TRUTH | {"parameters.initial.exposed": 0.001}).items():
        assert found["estimate"][key] == pytest.approx(value, abs=found["high"][key] - found["low"][key])


def test_a_fit_with_few_first_cases_gets_enough_agents():
    path, key = abm.ode("first-wave", set={"parameters.first_cases": 4e-6}).totals, "parameters.first_cases"
    series = pd.DataFrame({"date": path["date"], "total": (50e6 * path["dead"]).round()})
    found = fitted(series, "first-wave", {key: (1e-7, 1e-4)}, population=50_000_000, until="2020-05-06")
    assert 20 <= found.scenario.population.agents * found.scenario.parameters.first_cases <= 25


def test_replicates_take_the_draws_in_turn(tmp_path, cli):
    (tmp_path / "draws.csv").write_text("parameters.beta\n0.15\n0.4\n")
    options = {"agents": 5000, "seed": 1, "replicates": 3}
    done = cli(
        "run", "sir", "--draws", "draws.csv", "--out", "out", *(f"--{k}={v}" for k, v in options.items())
    )
    assert "2 parameter draws" in done.stdout
    carried = abm.load(tmp_path / "out")
    for replicate, beta in enumerate((0.15, 0.4, 0.15)):
        alone = abm.run("sir", set={"parameters.beta": beta}, **options)
        pd.testing.assert_series_equal(carried.replicates.iloc[replicate], alone.replicates.iloc[replicate])
        pd.testing.assert_frame_equal(carried.agents(replicate), alone.agents(replicate))


def test_a_spreadsheet_error_is_no_comment(tmp_path):
    (tmp_path / "draws.csv").write_text("# a comment\nPARAMETERS.BETA,Remarks\n0.2,fine\n#DIV/0!,\n")
    with pytest.raises(abm.InputError, match=r"line 4: PARAMETERS\.BETA: '#DIV/0!' is not a number"):
        abm.run("sir", draws=tmp_path / "draws.csv")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"days": [10]}, "within parameters"),
        ({"parameters.beta": [0.1, None], "parameters.gamma": 0.1}, "line 3: parameters.beta: a value"),
        ({"parameters.beta": [0.1, -1]}, "draw 2: parameters.beta"),
        ({"parameters.beta": [1000], "parameters.gamma": 0.001}, "infectious contacts"),
        ({"parameters.initial_infected": [1e-9]}, "draw 1: .* rounds to nobody"),
    ],
)
def test_bad_draws_are_named(columns, message):
    with pytest.raises(abm.InputError, match=message):
        abm.run("sir", draws=pd.DataFrame(columns))


@pytest.mark.parametrize(("name", "days"), [("seir", 105), ("first-wave", 42), ("sequential", 140)])
def test_linear_noise_is_the_luck_of_agents(name, days):
    start = {"first-wave": "first_cases", "sequential": "initial_infected"}.get(name, "initial.exposed")
    changes = {"days": days, f"parameters.{start}": 0.01, "population.agents": 20_000, "policy": []}
    scenario, runs = abm.Scenario.load(name, changes), 400
    setup = Setup(Resolved(scenario))
    weights = np.zeros((2, setup.steps + 1, len(setup.model.states)))
    weights[0, setup.steps // 3, setup.model.infected] = weights[1, -1, 0] = 1

    def sums(replicate):
        (simulation := Simulation(setup, 1, replicate)).advance()
        return np.tensordot(weights, simulation.tally.counts[:-1].sum(axis=1))

    sample = np.array([sums(replicate) for replicate in range(runs)])
    probe = curves.probe(system := System(setup.plan), [Observable((state,)) for state in setup.model.states])
    predicted, error = 20_000 * covariance_of(system, weights, probe), Z * np.sqrt(2 / runs)
    for mix in ([1, 0], [0, 1], [1, 1], [1, -1]):
        assert (sample @ mix).var(ddof=1) == pytest.approx(mix @ predicted @ mix, rel=error)
    assert sample[:, 0].var(ddof=1) != pytest.approx(sample[:, 0].mean(), rel=error)  # as if Poisson


TOWN = GUESS.with_changes(
    {
        "days": 84,
        "population": {"agents": 4000, "mixing": "structured"},
        "parameters.initial.exposed": 0.02,
        "parameters.stages.infectious.next": {"recovered": 0.5, "dead": 0.5},
    }
)


def town_fit(seed, scenario=TOWN, **options):
    totals = abm.run(TOWN, set=TRUTH, seed=seed).totals
    series = pd.DataFrame({"date": totals["date"], "total": (4000 * totals["dead"]).round()})
    return abm.calibrate(
        scenario, series, {RATE: (0.1, 0.9)}, population=4000, set={LEVEL: 0.45}, seed=1, **options
    )


@pytest.mark.slow
def test_agents_are_fitted_where_there_are_no_equations(tmp_path):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    one, two = (town_fit(5, simulations=600, threads=threads) for threads in (1, 2))
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert one.to_json() == two.to_json() == abm.load(one.save(tmp_path / "out")).to_json()
    assert "still narrowing" in one.warnings[0]
    estimate, low, high = town_fit(5, simulations=1600).estimates[["estimate", "low", "high"]].iloc[0]
    assert estimate == pytest.approx(TRUTH[RATE], abs=high - low)
    assert high - low < 0.8 / 4
    assert "runs of 4,000 agents" in str(one)


def by_agents(seed):
    return deaths(abm.run(GUESS, set=TRUTH, replicates=1, seed=seed))


def by_noisy_reports(seed, size=100):
    weekly = by_agents(seed)[::7]
    counts = np.random.default_rng(seed).gamma(size, np.diff(weekly["total"]) / size).round()
    return weekly.assign(total=np.cumsum([0, *counts]))


def covers(fits):
    rows = pd.concat(fit.estimates for fit in fits)
    covered = rows["key"].map(TRUTH).between(rows["low"], rows["high"]).groupby(rows["key"])
    misses = (rows["estimate"] - rows["key"].map(TRUTH)) / (rows["high"] - rows["low"]) * 2 * 1.96
    print(covered.mean(), "errors over their stated size", np.sqrt((misses**2).groupby(rows["key"]).mean()))
    return covered.mean().min() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / covered.size().min())


@pytest.mark.slow
@pytest.mark.parametrize("source", [by_agents, by_noisy_reports])
def test_intervals_cover_unless_the_model_is_wrong(source):
    assert covers(fitted(source(seed), hold_out=0) for seed in range(20))
    early = GUESS.with_changes({"policy.0.start": 25})
    assert not covers(fitted(source(seed), early, hold_out=0) for seed in range(4))


@pytest.mark.slow
def test_intervals_by_agents_cover_unless_the_structure_is_wrong():
    assert covers(town_fit(seed, simulations=1200) for seed in range(8))
    mixed = TOWN.with_changes({"population.mixing": "well-mixed"})
    assert not covers(town_fit(seed, mixed, simulations=1200, method="agents") for seed in range(3))
