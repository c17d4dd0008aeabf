"""Series in persons, cumulative, by age, for one replicate, and from comparisons and sweeps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import abm
from abm.montecarlo import sweep as sweeping
from abm.results import result as results

SMALL = {"agents": 2000, "seed": 1, "progress": False}
SHORT = {"days": 50}
BANDS = ("0-17", "18-41", "42+")
BRING = {"rule": "importation", "cases": 3, "start": 5, "end": 9}
SAVED = Path(__file__).parents[1] / "release_1" / "saved"


class Census(abm.Rule):
    """Counts the infected adults under 42, under a name that looks like one of ours."""

    def apply(self, day):
        ill = day.in_state("exposed", "infectious")
        day.record("new_adults", len(day.among(ill, {"age": [18, 41]})))


@pytest.fixture(scope="module")
def result():
    changes = SHORT | {"population.persons": 1_000_000, "parameters.initial": {"exposed": 0.01}}
    policy = [Census(), {"rule": "lockdown", "level": 0.2}]
    return abm.run("seir", replicates=3, set=changes, policy=policy, **SMALL)


def test_counts_scale_people_and_nothing_else(result):
    counts, totals = result.counts, result.totals
    assert counts["infected"][0] == 10_000
    assert counts[["susceptible", "infected", "recovered", "dead"]].sum(axis=1).to_numpy() == pytest.approx(
        1e6
    )
    same = ["day", "date", "lockdown", "reproduction_number", "output", "consumption", "new_adults"]
    pd.testing.assert_frame_equal(counts[same], totals[same])


def test_one_run_counts_whole_agents():
    run = abm.run("sir", set=SHORT, **SMALL | {"agents": 2003})
    people = run.counts[["susceptible", "infected", "new_infections", "cumulative_infections"]][:-1]
    assert (people == people.round()).all(axis=None)
    assert run.counts["susceptible"].iloc[-1] == (run.agents()["state"] == "susceptible").sum()


CASES = {
    "again": ("sir", {"parameters.immunity": 0}, [BRING]),
    "ageing": (
        "sir",
        {f"parameters.{key}": value for key, value in [("immunity", 9), ("births", 0.5), ("mortality", 0.4)]}
        | {"parameters.initial_recovered": 0.2, "parameters.initial_infected": 0.02},
        [],
    ),
    "variants": ("seir", {"parameters.variants": {"d": {"escape": 0.4}}}, [BRING | {"variant": "d"}]),
    "dead on day 0": ("safer-us", {}, []),
    "weekly": ("test-isolate", {"days": 70}, [{"rule": "testing", "level": 0.3}]),
}


@pytest.mark.parametrize("case", CASES)
def test_cumulative_series_end_at_the_outcomes_and_ages_add_up(case):
    name, changes, policy = CASES[case]
    run = abm.run(name, set=SHORT | changes, policy=policy, **SMALL)
    last = run.totals.filter(like="cumulative_").iloc[-1]
    assert last["cumulative_infections"] > 0
    assert last.to_dict() == pytest.approx({key: run.outcomes[key[11:]] for key in last.index}, abs=1e-12)
    summed = run.by_age(*BANDS).drop(columns=["age", "date"]).groupby("day").sum(min_count=1)
    assert {"susceptible", "infected", "new_infections"} <= set(summed)
    np.testing.assert_allclose(summed, run.counts[summed.columns], atol=1e-5)


def test_ages_are_those_that_a_rule_saw_during_the_run(result):
    ages = result.by_age(BANDS)
    adults = ages["infected"][ages["age"] == "18-41"].to_numpy()
    assert adults[:-1] == pytest.approx(result.totals["new_adults"][:-1].to_numpy() * 1e6 / 2000)


def test_whole_groups_need_no_agents():
    solved = abm.ode("safer-us", set=SHORT)
    ages, old = solved.by_age("0-64", "65+"), solved.series.query("group == 'old'")
    assert ages["dead"][ages["age"] == "65+"].to_numpy() == pytest.approx(old["dead"].to_numpy() * 330e6)
    with pytest.raises(abm.InputError, match="split one"):
        solved.by_age("0-39", "40+")


def test_it_warns_if_ages_cover_only_some_replicates(result, monkeypatch):
    monkeypatch.setattr(results, "MOST_REPLAYED", 1)
    with pytest.warns(UserWarning, match="first 1 of 3 replicates"):
        ages = result.by_age(*BANDS)
    pd.testing.assert_frame_equal(ages, result.replicate(0).by_age(*BANDS))


@pytest.mark.parametrize(
    ("bands", "message"),
    [
        ((), "name some"),
        (("old",), "no band"),
        ((20,), "no band"),
        (("40-20",), "no band"),
        (("0-20", "20+"), "age 20"),
    ],
)
def test_bad_bands_are_refused(result, bands, message):
    with pytest.raises(abm.InputError, match=message):
        result.by_age(*bands)


def test_the_replicates_own_paths_make_the_mean_and_the_bands(result):
    paths = np.array([result.replicate(k).totals["cumulative_infections"] for k in range(3)])
    assert paths[:, -1] == pytest.approx(result.replicates["infections"].to_numpy())
    assert paths.mean(axis=0) == pytest.approx(result.totals["cumulative_infections"].to_numpy())
    median = result.bands.query("quantile == 0.5 and group == 'all'")["cumulative_infections"]
    assert np.median(paths, axis=0) == pytest.approx(median.to_numpy(), rel=1e-6)
    with pytest.raises(abm.InputError, match="replicates 0 to 2"):
        result.replicate(3)


def test_results_of_release_1_have_what_can_be_derived():
    old = abm.load(SAVED / "people")
    assert old.totals["cumulative_infections"].iloc[-1] == pytest.approx(old.outcomes["ever_infected"])
    assert old.replicate(2).outcomes["ever_infected"] == pytest.approx(old.replicates["ever_infected"][2])
    with pytest.raises(abm.InputError, match="does not run again"):
        abm.load(SAVED / "traced").replicate(1)
    for kind in ("comparison", "sweep"):
        study = abm.load(SAVED / kind)
        assert study.totals is None
        with pytest.raises(abm.InputError, match="has no series"):
            study.plot("infected")


def rows_of(table, column, value, like):
    return table[table[column] == value][like.columns].reset_index(drop=True)


def test_a_comparison_has_the_series_of_each_run(result, tmp_path):
    other = abm.scenarios("sir").with_changes({"days": 30, "population.agents": 2000})
    comparison = abm.compare(result.scenario, other, replicates=3, **SMALL)
    for name, run in (("seir", result), ("sir", abm.run(other, replicates=3, **SMALL))):
        pd.testing.assert_frame_equal(rows_of(comparison.totals, "scenario", name, run.totals), run.totals)
        pd.testing.assert_frame_equal(rows_of(comparison.counts, "scenario", name, run.counts), run.counts)
    assert comparison.totals.query("scenario == 'sir'")["exposed"].isna().all()


@pytest.mark.parametrize("equations", [False, True])
def test_a_sweep_has_the_series_of_each_point(equations, monkeypatch, tmp_path):
    monkeypatch.setattr(sweeping, "_MOST_REPLICATES_A_TASK", 2)  # so that parts of unlike size are joined
    sizes = {"population.agents": [1000, 3000]}
    sweep = abm.sweep("sir", sizes, replicates=3, equations=equations, seed=1, set=SHORT, progress=False)
    changes = SHORT | {"population.agents": 3000}
    run = abm.ode("sir", set=changes) if equations else abm.run("sir", replicates=3, seed=1, set=changes)
    counts = abm.load(sweep.save(tmp_path)).counts if equations else sweep.counts
    pd.testing.assert_frame_equal(rows_of(counts, "population.agents", 3000, run.counts), run.counts)


def test_a_large_sweep_keeps_no_series(monkeypatch):
    monkeypatch.setattr(sweeping, "MOST_ROWS", 101)
    sweep = abm.sweep("sir", {"days": [20, 50]}, equations=True, progress=False)
    assert sweep.totals is None
    assert len(sweep.table) == 2


def test_a_summary_leaves_out_what_cannot_happen_but_not_what_did_not():
    mild = abm.ode("sir", set=SHORT)
    assert "Deaths" not in str(mild)
    assert mild.outcomes["deaths"] == 0
    lucky = abm.run("seir", set={"days": 2}, **SMALL)
    assert lucky.outcomes["deaths"] == 0
    assert "Deaths" in str(lucky)
    harmless = abm.ode("seir", set=SHORT | {"parameters.stages.infectious.next": {"recovered": 1}})
    assert "Deaths" not in str(harmless)
