"""Each recipe of docs/recipes.md runs as it is printed, and gives what it says."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import Z, agrees
from scipy import optimize

import abm

PAGE = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text()
RECIPES = dict(re.findall(r"## (.*?)\n.*?```python\n(.*?)```", PAGE, re.DOTALL))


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


def chosen(result, state, **_):
    assert result.agents().query("channel == 'imported'")["id"].tolist() == ["(25, 25)"]
    assert state["(0, 0)"] == "susceptible" != state["(25, 25)"]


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


CHECKS = [imported, variant, boosted, tabled, beforehand, treated, weighted, chosen, fizzled]
CHECKS += [coupled, averted, reacted, recorded, partnered]
CHECKS += [recovers(0.35, 0.01), recovers(0.22, 0.12), recovers(0.04, 1 / 7)]


@pytest.mark.parametrize(("title", "check"), list(zip(RECIPES, CHECKS, strict=True)))
def test_recipe(title, check):
    names = {"abm": abm}
    exec(RECIPES[title], names)
    plt.close("all")
    check(**names)
