"""The model of reporting, and the series that it is of."""

import numpy as np
import pandas as pd
import pytest
from helpers import Z, agrees

import abm
from abm.engine.setup import Setup
from abm.engine.simulation import Simulation
from abm.fitting import curves
from abm.fitting.patterns import roughness, weekday_pattern
from abm.results.observables import observable
from abm.results.reporting import covered, drawn_reports, expectation
from abm.scenario.reporting import Reporting
from abm.scenario.resolved import Resolved
from abm.solver.integrate import System
from experiments.fit_coverage import DISEASE, TOWNS, VARIANT

WEEKDAYS = (1.2, 1.2, 1.2, 1.1, 1.1, 0.7, 0.5)
BUSY = DISEASE.with_changes(
    VARIANT | {"days": 60, "population": {"agents": 20_000, "regions": TOWNS, "persons": 20_000}}
)
BUSY = BUSY.with_changes({"policy": [*BUSY.policy, {"rule": "testing", "level": 0.05, "delay": 1}]})


@pytest.fixture(scope="module")
def run():
    return abm.run(BUSY, seed=1)


def person_by_person(true, share, delay, random):
    days = np.repeat(np.arange(len(true)), true)
    days = days[random.random(len(days)) < share]
    arrivals = (days + random.random(len(days)) + random.gamma(4, delay / 4, len(days))).astype(int)
    return np.bincount(arrivals, minlength=100)[: len(true)]


def test_expected_and_drawn_reports_are_those_of_a_naive_reporter():
    true, days, random = np.array([0, 50, 400, 30, *[0] * 8]), np.arange(12), np.random.default_rng(1)
    reporting, start, cover = Reporting(share=0.4, delay=3.5), BUSY.start, covered(days, days + 1, 12, True)
    naive = np.array([person_by_person(true, 0.4, 3.5, random) for _ in range(2000)])
    ours = np.array([drawn_reports(reporting, 1.0 * true, cover, start, True, random) for _ in range(2000)])
    right, wrong = (
        expectation(reporting.model_copy(update={"delay": each}), cover, start, True)[0] @ true
        for each in (3.5, 4)
    )
    for day in (3, 4, 8):
        agrees(naive[:, day], right[day], wrong[day])
        agrees(ours[:, day], right[day], wrong[day])
        assert ours[:, day].var() == pytest.approx(naive[:, day].var(), rel=Z * np.sqrt(4 / 2000))


def test_plain_reports_are_the_run_itself(run):
    reports = run.reported("cases", "deaths:old", "beds", "diagnoses:west", "admissions", "share_late")
    old, west = run.series.query("group == 'old'"), run.regions.query("region == 'west'")
    for name, series in {
        "cases": run.totals["new_infections"],
        "deaths:old": old["new_deaths"],
        "beds": run.totals["ward"],
        "diagnoses:west": west["new_diagnoses"],
    }.items():
        np.testing.assert_allclose(
            reports[name if name == "beds" else f"new_{name}"], 20_000 * series.to_numpy(), atol=1e-6
        )
    assert reports["date"].equals(run.totals["date"])
    assert reports["new_admissions"].sum() == run.agents()["ward_day"].count() > 0
    share = run.totals["new_infections_late"] / run.totals["new_infections"]
    np.testing.assert_allclose(reports["share_late"], share)


def test_a_level_is_reported_late_and_a_survey_is_of_its_sample():
    reporting = {"seroprevalence": {"sample": 500, "delay": 10}, "prevalence": {"period": 7, "missing": 0.25}}
    path = abm.ode("sir", set={"reporting": reporting, "days": 70})
    reports = [path.reported(seed=seed) for seed in range(150)]
    ever = 1 - path.totals["susceptible"]
    late = np.interp(45 - np.random.default_rng(1).gamma(4, 2.5, 10**6), range(71), ever).mean()
    agrees([each["seroprevalence"][45] for each in reports], late, ever[45])
    assert (reports[0]["seroprevalence"] * 500).round(9).mod(1).eq(0).all()
    agrees([each["prevalence"].count() for each in reports], 11 * 0.75, 11)


def test_weekdays_and_dispersion_are_found_without_a_model():
    def rows(seed, **reporting):
        counts = (
            abm.ode("sir", set={"reporting.cases": reporting, "days": 84})
            .reported(seed=seed)["new_cases"]
            .dropna()
        )
        days = counts.index.to_numpy()
        table = {
            "series": "cases",
            "day": days,
            "begin": days,
            "end": days + 1,
            "observed": counts,
            "sample": np.nan,
        }
        return pd.DataFrame(table)

    start = abm.Scenario.load("sir").start
    weekly = [rows(seed, weekdays=WEEKDAYS, dispersion=0.02, missing=0.1) for seed in range(30)]
    found = np.array([weekday_pattern(each, start) for each in weekly])
    agrees(found[:, 6], 0.5, 0.7)
    agrees(found[:, 0], 1.2, 1.1)
    even = [rows(seed, dispersion=0.02) for seed in range(30)]
    assert sum(weekday_pattern(each, start) is not None for each in even) <= 3  # each has a chance of 1%
    agrees([roughness(each, Reporting(), start) for each in even], 0.02, 0.01)


NAMES = {
    "cases:young": lambda result: result.series.query("group == 'young'")["new_infections"],
    "new_infections_late": lambda result: result.totals["new_infections_late"],
    "infected_late": lambda result: result.totals["infected_late"],
    "diagnoses": lambda result: result.totals["new_diagnoses"],
    "deaths:60+": lambda result: result.series.query("group == 'old'")["new_deaths"],
    "cases:east": lambda result: result.regions.query("region == 'east'")["new_infections"],
    "beds:west": lambda result: result.regions.query("region == 'west'")["ward"],
    "seroprevalence": lambda result: 1 - result.totals["susceptible"],
}


def daily(plan, name, found, as_rate=False):
    return (curves.by_day(plan, observable(plan, name), as_rate) @ found)[:-1]


def test_a_fit_sees_the_series_that_results_have(run):
    plan, path = Resolved(BUSY).plan, abm.ode(BUSY)
    wanted, system = [observable(plan, name) for name in NAMES], System(plan)
    (simulation := Simulation(Setup(Resolved(BUSY)), 1, 0)).advance()
    probed = np.array(list(System(plan).rows()))[:, 0] @ curves.probe(system, wanted).T
    for result, found in (
        (path, curves.of_equations(system, wanted)),
        (path, probed),
        (run, curves.of_agents(simulation, wanted)),
    ):
        for (name, series), own in zip(NAMES.items(), found.T, strict=True):
            np.testing.assert_allclose(daily(plan, name, own), series(result)[:-1], atol=1e-9, err_msg=name)


@pytest.mark.parametrize(("scenario", "stage"), [(DISEASE, "ward"), ("safer-us", "hospital")])
def test_the_equations_admit_as_many_as_agents_do(scenario, stage):
    scenario = abm.Scenario.load(scenario, {"days": 30, "population.agents": 50_000})
    plan, runs = Resolved(scenario).plan, abm.run(scenario, replicates=40, seed=1)
    found = curves.of_equations(System(plan), [observable(plan, "admissions")])[:, 0]
    expected = 50_000 * daily(plan, "admissions", found, as_rate=True).sum()
    rise = 50_000 * np.ptp(runs.ode.totals[stage])
    agrees([runs.agents(number)[f"{stage}_day"].gt(0).sum() for number in range(40)], expected, rise)


def test_reporting_and_drift_are_kept_with_a_scenario(file):
    scenario = abm.Scenario(
        "sir", drift={"days": [0, 9], "values": [1, 0.5]}, reporting={"cases:all ages": {"share": 0.5}}
    )
    assert abm.Scenario.load(file(scenario.to_toml(), "kept.toml")) == scenario


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("case", "Did you mean 'cases'"),
        ("diagnoses", "since no rule tests anyone"),
        ("deaths:50+", "whole groups, which are 0-59, 60-99"),
        ("deaths:eldest", "neither a group nor ages"),
    ],
)
def test_an_unknown_series_is_refused_with_the_cause(name, message):
    with pytest.raises(abm.InputError, match=message):
        abm.ode(DISEASE, set={"days": 5}).reported(name)


def test_a_run_under_a_draw_is_reported_with_that_draw_s_share():
    draws = pd.DataFrame({"reporting.cases.share": [0.1, 1]})
    runs = abm.run("sir", agents=2000, set={"reporting.cases.share": 0.5}, draws=draws, seed=1)
    second = runs.replicate(1)
    assert second.reported()["new_cases"].sum() == pytest.approx(second.counts["new_infections"].sum())
    with pytest.raises(abm.InputError, match="take one run"):
        runs.reported()
