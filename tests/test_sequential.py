"""Published figures, in percent, are Tables 3 and 4 of Rampini (NBER 27063)."""

import numpy as np
import pytest
from helpers import Z, lockdown, z_score

import abm

STRATEGIES = ("sequential-early", "sequential", "sequential-late")
VARIANTS = {
    "3": {},
    "4A": {"between_groups": 0.5},
    "4B": {"between_groups": 0.5, "restricted_contact": 0.5},
    "4C": {"fatality": [0.0006 * 0.14 / 0.82, 0.0267 * 0.14 / 0.82]},
}
PUBLISHED = {
    ("3", "dead"): [(0.74, 0.05, 2.41), (0.46, 0.05, 1.47), (0.73, 0.05, 2.40)],
    ("3", "peaks"): [(0.86, 0.27), (0.22, 0.05), (0.83, 0.26)],
    ("3", "output_loss"): [(10.47,), (16.01,), (40.09,)],
    ("3", "susceptible"): [(9.81, 9.81, 9.81), (26.67, 19.20, 45.02), (10.10, 10.10, 10.10)],
    ("3", "recovered"): [(89.45, 90.13, 87.78), (72.87, 80.75, 53.51), (89.16, 89.84, 87.50)],
    ("4A", "dead"): [(0.74, 0.05, 2.41), (0.50, 0.05, 1.60), (0.73, 0.05, 2.40)],
    ("4A", "peaks"): [(0.86, 0.27), (0.37, 0.11), (0.83, 0.26)],
    ("4A", "susceptible"): [(9.81, 9.81, 9.81), (25.02, 18.85, 40.14), (10.10, 10.10, 10.10)],
    ("4B", "dead"): [(0.74, 0.05, 2.41), (0.51, 0.05, 1.64), (0.68, 0.05, 2.23)],
    ("4B", "peaks"): [(0.85, 0.27), (0.41, 0.12), (0.44, 0.14)],
    ("4B", "susceptible"): [(9.84, 9.84, 9.84), (24.83, 19.22, 38.58), (16.35, 16.35, 16.35)],
    ("4C", "dead"): [(0.13, 0.01, 0.41), (0.08, 0.01, 0.25), (0.13, 0.01, 0.41)],
}


def cells(result, row):
    if row in ("peaks", "output_loss"):
        return [
            result.outcomes[name]
            for name in (["peak_hospital", "peak_critical"] if row == "peaks" else [row])
        ]
    return [result.totals[row].iloc[-1], *(result.series[row].iloc[-2:] / [0.7106, 0.2894])]


def test_all_93_cells():
    ours, published = [], []
    for (table, row), columns in PUBLISHED.items():
        for strategy, values in zip(STRATEGIES, columns, strict=True):
            ours += cells(abm.ode(strategy, set={"parameters": VARIANTS[table]}), row)
            published += values
    assert len(published) == 93
    assert (100 * np.array(ours)).tolist() == pytest.approx(published, abs=0.005)


@pytest.mark.parametrize(
    ("week", "output", "ratio"),
    [
        (2, 0.999845, 2.3995),
        (11, 0.456481, 0.5922),
        (16, 0.873707, 1.4796),
        (45, 0.963375, 1.0133),
        (104, 0.996252, 0.6401),
    ],
)
def test_calculated_weeks(week, output, ratio):
    row = abm.ode("sequential").totals.iloc[week - 1]
    assert row["output"] == pytest.approx(output, abs=5e-7)
    assert row["reproduction_number"] == pytest.approx(ratio, abs=5e-5)


def test_a_date_acts_from_the_first_week_that_begins_on_or_after_it():
    rule = {"rule": "sequential_lifting", "start": "2020-03-09", "lift": {"young": "2020-04-19", "old": 302}}
    assert abm.ode("sequential", policy=[rule]).outcomes == abm.ode("sequential").outcomes


def test_splitting_a_group_in_two_changes_nothing():
    parameters = {
        **{
            "groups": ["a", "b", "old"],
            "shares": [0.3553, 0.3553, 0.2894],
            "ages": [[0, 29], [30, 54], [55, 99]],
        },
        **{"fatality": [0.0006, 0.0006, 0.0267], "hospital_share": [0.0122, 0.0122, 0.0956]},
        **{"critical_share": [0.0008, 0.0008, 0.0375], "adult_share": [0.3194, 0.3194, 0.3612]},
        "participation": [0.7585, 0.7585, 0.3975],
    }
    rule = {"rule": "sequential_lifting", "start": 70, "lift_weeks": {"a": 16, "b": 16, "old": 45}}
    split = abm.ode(abm.Scenario(model="sequential", parameters=parameters, policy=[rule]))
    assert split.outcomes == pytest.approx(abm.ode("sequential").outcomes)


@pytest.mark.parametrize("policy", [[], [lockdown(0.5)]])
def test_a_week_infects_with_the_linear_chance(policy):
    changes = {"days": 7, "parameters.initial_infected": 0.5, "parameters.r0": 5, "policy": policy}
    result = abm.run("sequential", agents=20_000, replicates=50, seed=1, set=changes)
    caught, linear = 2 * result.replicates["ever_infected"] - 1, 2 * result.ode.outcomes["ever_infected"] - 1
    assert abs(z_score(caught, linear)) < Z
    assert abs(z_score(caught, -np.expm1(-linear))) > Z, "thinning a fixed rate would give this"


def test_a_chance_of_one_infects_everyone_and_more_is_refused():
    changes = {"days": 7, "parameters": {"initial_infected": 0.5, "gamma": 1, "r0": 2}, "policy": []}
    assert abm.run("sequential", agents=20_000, seed=1, set=changes).outcomes["ever_infected"] == 1
    with pytest.raises(abm.InputError, match="chance of infection passes 1 in week"):
        abm.ode("sequential", set={"parameters.r0": 9})
