"""Each recipe of docs/recipes.md runs as it is printed, and gives what it says."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import Z, agrees
from scipy import optimize, stats

import abm

PAGE = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text()
RECIPES = dict(re.findall(r"### (.*?)\n.*?```python\n(.*?)```", PAGE, re.DOTALL))


def imported(cases, result, **_):
    assert cases["new_imported"] == pytest.approx(150)
    assert cases.sum() == pytest.approx(result.outcomes["infections"] * 20_000)


def variant(result, figure, **_):
    assert result.outcomes["infections"] > 1.2 * result.outcomes["ever_infected"]
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == ["Original", "Beta"]
    assert "endemic" not in str(result)


def boosted(result, **_):
    given = result.totals[["new_doses_first", "new_doses_second", "new_doses_booster"]][:400] * 20_000
    np.testing.assert_allclose(given.sum(axis=1), 100)
    assert (given > 0).idxmax().tolist() == [0, 21, 21 + 180]


def tabled(people, coverage, **_):
    assert people["vaccination_day"].count() == 60 * 270
    assert coverage.iloc[2] * (people["age"] >= 65).sum() == pytest.approx(6000)


def beforehand(result, **_):
    def attack_rate(spreading):
        def caught(force):
            return 1 - 0.999 * np.exp(-force * np.array([1, 0.1]))

        return caught(
            optimize.brentq(lambda force: 1.25 * caught(force) @ [1, spreading] - force, 0.01, 9)
        ).mean()

    agrees(result.replicates["ever_infected"], attack_rate(0.5), attack_rate(1))


def treated(runs, **_):
    """Illness lasts 100 days, or half as long from the moment at which it is found."""
    found = 0.1 / 7
    days = (1 + found * 50) / (0.01 + found)
    for run, r0 in zip(runs, (2, 0.02 * days), strict=True):
        spread = np.sqrt(1 / r0 / 1000)  # of one run on one day
        assert abs(run.totals["infected"][600:].mean() - (1 - 1 / r0)) < Z * spread / np.sqrt(20)


def weighted(levels, **_):
    assert 0.3 < levels["weighted"] < levels["plain"] < 0.5


def chosen(result, figure, **_):
    people = result.agents().set_index("id")
    assert people.query("channel == 'imported'").index.tolist() == ["(25, 25)"]
    assert people["state"]["(0, 0)"] == "susceptible" != people["state"]["(25, 25)"]
    assert figure.axes[0].collections


def fizzled(result, **_):
    agrees(1.0 * result.replicates["early_extinction"], 0.69931, 1 / 2.5)


def coupled(correlation, **_):
    assert correlation[0.001] < correlation[0.1] > 0.8


def averted(averted, runs, **_):
    assert len(averted) == 11
    assert (
        0
        < averted.sum()
        == pytest.approx(50_000 * (runs[0].outcomes["infections"] - runs[1].outcomes["infections"]))
    )
    assert "Overload deaths" not in str(runs[0])
    assert "all get care" in str(runs[0])


def reacted(peaks, **_):
    assert peaks["0"] < peaks["4"] < 400
    assert peaks["0"] < peaks["9"] < 400


def recorded(tree, contacts, **_):
    tree = tree.table
    assert len(tree) > 20
    assert ((tree["day"] * 86_400 // 20 * 20).isin(contacts["t"])).all()


def partnered(result, **_):
    tree, man = result.transmissions().table, result.agents()["id"].to_numpy() < 1000
    assert (man[tree["source"]] != man[tree["target"]]).all()
    assert 0.5 < man[tree["source"]].mean() < 0.7


def recovers(*truth):
    def check(fit, **_):
        for row, true in zip(fit.estimates.itertuples(), truth, strict=True):
            assert row.estimate == pytest.approx(true, abs=row.high - row.low)
        assert fit.estimates["identified"].all()

    return check


def spreadsheet(result, **_):
    counts = result.counts
    assert counts["cumulative_infections"].iloc[-1] == pytest.approx(100 + counts["new_infections"].sum())
    assert any("cumulative_infections" in sheet for sheet in pd.read_excel("seir.xlsx", None).values())


def banded(result, median, **_):
    assert len(median) == 366
    assert median["infected"].max() == pytest.approx(result.replicates["peak_infected"].median(), rel=0.1)


def by_age(result, table, **_):
    np.testing.assert_allclose(table.groupby("day")["infected"].sum(), result.counts["infected"])


def counted(result, **_):
    old = result.agents().query("age >= 80")
    ill = (old["infectious_day"] <= 60) & ~(old["end_day"] <= 60)
    assert result.totals["infectious over 80"][60] == ill.sum() > 0


def branched(unchanged, cut, ax, **_):
    assert {"Unchanged", "Cut by 70%"} <= {text.get_text() for text in ax.get_legend().get_texts()}
    assert unchanged.outcomes == abm.run("seir", agents=20_000, days=120, seed=1).outcomes
    assert cut.totals["infected"][:31].equals(unchanged.totals["infected"][:31])
    assert cut.outcomes["infections"] < unchanged.outcomes["infections"] / 2


def stepped(days, **_):
    np.testing.assert_allclose(days["infected"], abm.run("sir", agents=1000, seed=1).totals["infected"][:51])


def overlaid(figure, **_):
    ends = [line.get_ydata()[-1] for line in figure.axes[0].lines]
    assert len(ends) == 5
    assert ends == sorted(ends)


def final_sizes(sweep, **_):
    for beta, runs in sweep.replicates.groupby(sweep.table["parameters.beta"].repeat(10).to_numpy()):
        right, wrong = (
            optimize.brentq(lambda z, r0=r0: 1 - 0.999 * np.exp(-r0 * z) - z, 0.01, 1)
            for r0 in (10 * beta, 11 * beta)
        )
        agrees(runs["ever_infected"], right, wrong)


def own_disease(result, **_):
    people = result.agents().query("channel == 'community'")
    agrees((people["ill_day"] - people["infection_day"]).dropna(), 5, 5.2)
    agrees(result.replicates["deaths"] / result.replicates["ever_infected"], 0.02, 0.025)


def logistic(result, **_):
    agrees(result.replicates["ever_infected"], *(1 / (1 + 999 * np.exp(-rate * 150)) for rate in (0.1, 0.09)))


def protected(comparison, **_):
    assert (comparison.differences.set_index("outcome")["high"][["deaths", "infections"]] < 0).all()


def triggered(result, **_):
    totals = result.totals
    assert totals["vaccinated"].gt(0).idxmax() == totals["infected"].gt(0.02).idxmax() > 0


def closed(comparison, **_):
    differences = comparison.differences.set_index("outcome")
    assert differences["high"]["deaths"] < 0 < differences["low"]["output_loss"]


def priced(comparison, **_):
    assert comparison.cost_effectiveness.query("averted == 'qalys_lost'")["gain"].iloc[1] > 0


def communities(result, **_):
    first = result.series.query("day == 0").set_index("group")["infected"] * 9000
    assert first.tolist() == pytest.approx([10, 0, 0])


def large_outbreak(result, sizes, **_):
    assert 1 - result.chances["early_extinction"]["chance"] == pytest.approx(
        (sizes > 50).mean(), abs=1 / 2000
    )


def layered(result, **_):
    counts = result.counts[:-1]
    weekend = counts[counts["date"].dt.day_of_week > 4].sum(numeric_only=True)
    assert (
        weekend["new_infections_work"]
        == weekend["new_infections_school"]
        == 0
        < weekend["new_infections_home"]
    )


def with_equations(result, figure, **_):
    *agents, edge_based, well_mixed = (np.nanmax(line.get_ydata()) for line in figure.axes[0].lines)
    spread = result.replicates["peak_infected"].sem() * 100  # in thousands
    assert len(agents) == 5 + 1
    assert abs(np.median(agents) - edge_based) < stats.t.isf(5e-4, 4) * spread < edge_based - well_mixed
    assert "not exact" not in str([text.get_text() for text in figure.legends[0].get_texts()])


def first_wave(fit, **_):
    row = fit.estimates.set_index("key").loc["policy.0.level.height"]
    assert row["estimate"] == pytest.approx(0.75, abs=row["high"] - row["low"])


CHECKS = [spreadsheet, banded, by_age, counted, branched, stepped, overlaid, final_sizes]
CHECKS += [own_disease, logistic, imported, variant, fizzled]
CHECKS += [protected, boosted, tabled, beforehand, triggered, treated, averted, closed, priced]
CHECKS += [communities, coupled, reacted]
CHECKS += [large_outbreak, chosen, weighted, layered, with_equations, recorded, partnered]
CHECKS += [first_wave, recovers(0.35, 0.01), recovers(0.22, 0.12), recovers(0.04, 1 / 7)]


SLOW = [with_equations, coupled, *CHECKS[-4:]]


@pytest.mark.parametrize(
    ("title", "check"),
    [
        pytest.param(title, check, id=title, marks=[pytest.mark.slow] * (check in SLOW))
        for title, check in zip(RECIPES, CHECKS, strict=True)
    ],
)
def test_recipe(title, check, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(RECIPES[title], names := {"abm": abm})
    plt.close("all")
    check(**names)
