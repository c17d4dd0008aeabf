"""What fits by agents add: reports, the user's own summaries, and resuming."""

import pytest

import abm
from abm.fitting import by_agents

TOWN = abm.Scenario(
    "sir",
    days=45,
    parameters={"beta": 0.4, "gamma": 0.2, "initial_infected": 0.02},
    population={"agents": 1000, "persons": 1000},
    reporting={"cases": {"share": 0.5, "delay": 3}},
)
BETA = {"parameters.beta": (0.2, 0.9)}


@pytest.fixture(scope="module")
def reports():
    return abm.run(TOWN, seed=7).reported()


def figures(table):
    return [table["cases"].sum(), table["cases"][:15].sum()]


def test_a_fit_that_was_cut_short_resumes_to_the_same_numbers(reports, tmp_path, monkeypatch):
    options = {
        "observe": "cases",
        "summaries": figures,
        "simulations": 600,
        "seed": 1,
        "until": "2020-01-30",
        "forecast": 2,
    }
    whole, simulate, runs = abm.calibrate(TOWN, reports, BETA, **options), by_agents._Runs.__call__, []

    def counted(work, job, watch):
        if len(runs) == 400:
            runs.append("cut")
            raise KeyboardInterrupt
        runs.extend(work.points)
        return simulate(work, job, watch)

    monkeypatch.setattr(by_agents._Runs, "__call__", counted)
    with pytest.raises(KeyboardInterrupt) as cut:
        abm.calibrate(TOWN, reports, BETA, out=tmp_path, threads=1, **options)
    assert "summaries=..." in cut.value.__notes__[0]
    with pytest.raises(abm.InputError, match="begun with summaries"):
        abm.resume(tmp_path)
    assert abm.resume(tmp_path, summaries=figures).to_json() == whole.to_json()
    assert len(runs) < 650
    low, high = whole.estimates[["low", "high"]].iloc[0]
    assert low < 0.4 < high < low + 0.7 / 2


@pytest.mark.parametrize(
    ("summaries", "message"),
    [(lambda table: "peak", "must return numbers"), (lambda table: [None], "finite")],
)
def test_bad_summaries_are_refused_before_any_run(reports, summaries, message):
    with pytest.raises(abm.InputError, match=message):
        abm.calibrate(TOWN, reports, BETA, observe="cases", summaries=summaries)


@pytest.mark.slow
def test_agents_find_the_share_that_is_reported(reports):
    keys = BETA | {"reporting.cases.share": (0.1, 1)}
    fit = abm.calibrate(TOWN, reports, keys, observe="cases", method="agents", simulations=2000, seed=1)
    for row, true in zip(fit.estimates.itertuples(), (0.4, 0.5), strict=True):
        assert row.estimate == pytest.approx(true, abs=row.high - row.low)
    whole = {"reporting.cases.share": 1}
    wrong = abm.calibrate(
        TOWN, reports, BETA, observe="cases", set=whole, method="agents", simulations=800, seed=1
    )
    assert wrong.errors["cases"]["in_sample"] > fit.errors["cases"]["in_sample"]
    assert "run in streaks" in wrong.warnings[-1]
