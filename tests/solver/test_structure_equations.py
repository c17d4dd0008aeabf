"""The equations of networks and households, against results that are worked out here in another way."""

import json
import re
from functools import cache
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import bring, doses, lockdown
from scipy import integrate, optimize, stats
from structures import HOUSEHOLDS_OF_4, at_random, cliques, on, sir, staged, two_and_eight

import abm

GAMMA, FEW = 0.1, 1e-9
HOMES = HOUSEHOLDS_OF_4 | {"agents": 4000}
STATES = ["susceptible", "infected", "recovered"]


def solved(scenario):
    return abm.ode(scenario, structure=True)


def simple(edges):
    graph = nx.Graph(edges.tolist())
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return graph


def path_of(rates, start, days):
    return integrate.solve_ivp(rates, (0, days), start, t_eval=range(days + 1), rtol=1e-11, atol=1e-13).y


def test_a_configuration_network_has_the_final_size_and_r0_of_percolation():
    # Each node of a ring has 2 neighbours, and every other one 6 more, with no pair twice.
    people = np.random.default_rng(1).permutation(4000)
    edges = [*zip(people, np.roll(people, 1), strict=True)]
    edges += [(people[2 * a], people[(2 * a + step) % 4000]) for a in range(2000) for step in (2, 4, 6)]
    result, chance = solved(sir(on(np.array(edges)), 900, initial_infected=FEW)), 0.05 / (0.05 + GAMMA)
    theta = optimize.brentq(lambda x: 1 - chance + chance * (2 * x + 8 * x**7) / 10 - x, 0, 0.99)
    assert result.outcomes["ever_infected"] == pytest.approx(1 - (theta**2 + theta**8) / 2, abs=1e-6)
    assert result.outcomes["ever_infected"] == pytest.approx(0.66378, abs=5e-6)
    assert result.totals["reproduction_number"][0] == pytest.approx(chance * (2 + 56) / 10)


def test_the_whole_path_on_a_scale_free_network_is_that_of_the_pairwise_equations():
    graph = simple(at_random(np.minimum(2 * (1 + np.random.default_rng(1).pareto(2, 3000)), 60).astype(int)))
    shares = np.array(nx.degree_histogram(graph)) / len(graph)
    k, rate, first = np.arange(len(shares)), 0.08, 0.02

    def pairwise(_, now):
        *s, ss, si, infected = now
        closure = (k * (k - 1)) @ s / (k @ s) ** 2
        pairs = -2 * rate * ss * si * closure, rate * si * (closure * (ss - si) - 1) - GAMMA * si
        return [*(-rate * k * s * si / (k @ s)), *pairs, rate * si - GAMMA * infected]

    stubs = (1 - first) * k @ shares
    *s, _, _, infected = path_of(
        pairwise, [*(1 - first) * shares, (1 - first) * stubs, first * stubs, first], 150
    )
    ours = solved(sir(on(graph), beta=rate)).totals
    np.testing.assert_allclose(ours[STATES[:2]].T, [np.sum(s, axis=0), infected], atol=1e-7)


def test_on_a_directed_network_r0_follows_how_degrees_in_and_out_go_together():
    graph = nx.DiGraph(simple(two_and_eight(2000)).edges)
    ins, outs = (np.array([count for _, count in each]) for each in (graph.in_degree, graph.out_degree))
    result = solved(sir(on(graph), 5, initial_infected=FEW))
    assert result.totals["reproduction_number"][0] == pytest.approx(ins @ outs / ins.sum() / 3)


@cache
def outbreak(susceptible, infected, rate):
    """A household's mean number of further cases."""
    if not (susceptible and infected):
        return 0
    chance = rate * susceptible / (rate * susceptible + GAMMA)
    return chance * (1 + outbreak(susceptible - 1, infected + 1, rate)) + (1 - chance) * outbreak(
        susceptible, infected - 1, rate
    )


def final_size(people_in, rate_in, outside):
    """`people_in` households of each size."""

    def infected(size):
        reached = -np.expm1(-outside * size / GAMMA)
        return sum(
            share * stats.binom.pmf(first, n, reached) * (first + outbreak(n - first, first, rate_in(n))) / n
            for n, share in people_in.items()
            for first in range(n + 1)
        )

    return optimize.brentq(lambda size: infected(size) - size, 0.01, 1)


def by_channel(population, at_home):
    stage = {"duration": 10, "transmission": {"home": at_home, "community": 0.08}, "next": {"recovered": 1}}
    parameters = {
        "initial": {"infected": FEW},
        "channels": {"home": {}, "community": {}},
        "stages": {"infected": stage},
    }
    return abm.Scenario(model="custom", days=900, parameters=parameters, population=population)


@pytest.mark.parametrize(
    "scenario",
    [
        lambda: sir(HOMES, 900, beta=0.23, initial_infected=FEW),
        lambda: by_channel(HOMES | {"locality": {"home": 1, "community": 0}}, 0.15),
        lambda: by_channel(on({"home": cliques(400)}), 0.05),
    ],
    ids=["by locality", "by channel", "as cliques"],
)
def test_households_of_four_have_their_exact_final_size_and_threshold(scenario):
    result = solved(scenario())
    assert result.outcomes["ever_infected"] == pytest.approx(
        final_size({4: 1}, lambda _: 0.05, 0.08), abs=1e-6
    )
    assert result.totals["household_reproduction_number"][0] == pytest.approx(
        0.8 * (1 + outbreak(3, 1, 0.05))
    )
    assert "a case infects R = 1.46 others. An outbreak in one household reaches R* = 1.88" in str(result)
    assert re.search(r"Ever infected .* 66.18% +86.24%", str(result))
    assert not result.warnings


def test_households_of_mixed_sizes_share_a_cases_contacts():
    homes = {"mixing": "structured", "agents": 9000, "household_sizes": [1, 0, 1, 0, 1], "locality": 0.6}
    result, people_in = (
        solved(sir(homes, 900, beta=0.25, initial_infected=FEW)),
        {1: 1 / 9, 3: 3 / 9, 5: 5 / 9},
    )

    def rate_in(n):
        return 0.15 / max(n - 1, 1)

    assert result.outcomes["ever_infected"] == pytest.approx(final_size(people_in, rate_in, 0.1), abs=1e-6)
    reached = sum(share * (1 + outbreak(n - 1, 1, rate_in(n))) for n, share in people_in.items())
    assert result.totals["household_reproduction_number"][0] == pytest.approx(reached)


def test_the_whole_path_in_households_under_a_lockdown_is_that_of_the_master_equation():
    s, i = np.indices((5, 5))

    def master(time, flat):
        homes, left = flat.reshape(5, 5), 0.7**2 if time >= 30 else 1
        caught, ended = left * s * (0.05 * i + 0.08 * (i * homes).sum() / 4) * homes, GAMMA * i * homes
        return (np.roll(caught, (-1, 1), (0, 1)) + np.roll(ended, -1, 1) - caught - ended).ravel()

    homes = path_of(master, ((s + i == 4) * stats.binom.pmf(i, 4, 0.02)).ravel(), 150)
    ours = solved(sir(HOMES, policy=[lockdown(0.3, start=30)], beta=0.23)).totals
    np.testing.assert_allclose(ours[STATES[:2]].T, [s.ravel() @ homes / 4, i.ravel() @ homes / 4], atol=1e-7)


@pytest.mark.parametrize("population", [HOMES, on(two_and_eight(2000))], ids=["households", "network"])
def test_cases_that_are_brought_on_day_0_spread_as_first_cases_do(population):
    first, brought = (
        solved(sir(population, 60, policy, beta=0.2, initial_infected=share)).totals[STATES][1:]
        for policy, share in (([], 0.3), ([bring(share=0.3, end=1)], 0))
    )
    np.testing.assert_allclose(brought, first, atol=1e-7)


def test_with_no_locality_they_are_the_well_mixed_equations():
    rules = [lockdown(0.4, trigger={"on": "ward", "above": 0.002}), bring(share=1e-4)]
    scenario = staged(HOMES | {"locality": 0}, 0.2, rules)
    results = solved(scenario), abm.ode(scenario)
    pd.testing.assert_frame_equal(*(each.ledger for each in results), atol=1e-6)
    ours, usual = (each.series.select_dtypes("number") for each in results)
    assert usual["lockdown"].any()
    np.testing.assert_allclose(ours[usual.columns], usual, atol=1e-6)


@pytest.mark.slow
def test_a_rescaled_population_has_the_rates_that_its_agents_have():
    scenario = sir(HOUSEHOLDS_OF_4 | {"agents": 1_000_000, "rescale": True}, beta=0.5, initial_infected=0.01)
    result = solved(scenario)
    by_hand = scenario.with_changes(
        {"population.rescale": False, "parameters.beta": 0.5 * result.rate_factor}
    )
    assert result.rate_factor > 1.1
    assert result.outcomes == pytest.approx(solved(by_hand).outcomes)


def by_activity():
    edges = two_and_eight(4000)
    return np.column_stack([edges, np.random.default_rng(1).lognormal(0, 0.7, 4000)[edges].prod(axis=1)])


@pytest.mark.parametrize(
    ("population", "words"),
    [
        (lambda: on(nx.watts_strogatz_graph(2000, 6, 0.3, seed=1)), "clustered"),
        (lambda: on(nx.grid_2d_graph(40, 40)), "clustered"),
        (lambda: on(np.vstack([at_random([2] * 1000), 1000 + at_random([8] * 1000)])), "is assortative"),
        (lambda: on(nx.barabasi_albert_graph(4000, 3, seed=1)), "disassortative"),
        (lambda: on(by_activity()), "weight has a correlation"),
        (lambda: on(two_and_eight(200)), "only 200 people"),
        (lambda: on(nx.complete_graph(100)), "only 100 people"),
        (
            lambda: HOMES | {"settings": {"community": "workplace"}},
            "65% of those in community stay within a workplace",
        ),
    ],
)
def test_a_structure_for_which_they_are_not_exact_gives_a_warning(population, words):
    assert words in " ".join(solved(sir(population(), 5)).warnings)


@pytest.mark.parametrize(("mean", "weighted"), list(product((3, 40), (False, True))))
def test_a_random_network_gives_none(mean, weighted):
    draws = np.random.default_rng(1)
    edges = at_random(draws.poisson(mean, 3000))
    network = np.column_stack([edges, draws.lognormal(size=len(edges))]) if weighted else edges
    assert "edge-based" not in " ".join(solved(sir(on(network), 2)).warnings)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (lambda: "sir", "it is well mixed"),
        (lambda: "safer-us-structured", "not 'safer'"),
        (lambda: sir(on(two_and_eight(200)), immunity=30), "parameters.immunity"),
        (lambda: sir(HOMES, immunity={"distribution": "fixed", "mean": 30}), "fixed duration"),
        (lambda: sir(HOMES, variants={"new": {"transmission": 2}}), "parameters.variants"),
        (lambda: sir(HOMES, susceptibility_dispersion=1), "susceptibility_dispersion"),
        (lambda: sir(HOMES, policy=[doses(doses=0.01)]), "policy.0, rule 'vaccination', acts on people"),
        (lambda: sir(HOMES, policy=[lockdown(0.5, assignment="persistent")]), "one by one"),
        (lambda: sir(HOMES, policy=[lockdown(0.5, who={"age": [20, 40]})]), "only some ages"),
        (lambda: sir(HOMES, policy=[bring(people=[1])]), "chosen people"),
        (
            lambda: sir(HOMES, policy=[lockdown(0.5, trigger={"on": "reproduction_number", "above": 1})]),
            "estimate",
        ),
        (
            lambda: abm.Scenario(extends="covid", population={"mixing": "structured", "agents": 20_000}),
            "compositions",
        ),
    ],
)
def test_what_they_cannot_follow_is_refused_by_name(scenario, words):
    with pytest.raises(abm.InputError, match=words):
        solved(scenario())


def test_rates_too_fast_for_many_unknowns_are_refused():
    with pytest.raises(abm.InputError, match="too fast"):
        solved(staged(HOMES, 30_000))


def test_the_usual_equations_of_a_network_point_to_these():
    with pytest.raises(abm.InputError, match="--structure"):
        abm.ode(sir(on(two_and_eight(200))))


def key_and_peaks(result, **options):
    figure = result.plot("infected", **options)
    plt.close(figure)
    key = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    return key, [np.max(line.get_ydata()) for line in figure.axes[0].lines]


def test_a_plot_shows_agents_and_both_equations_and_a_saved_run_keeps_them(tmp_path, monkeypatch):
    scenario = sir(on(two_and_eight(2000)))
    result = abm.run(scenario, seed=1)
    assert key_and_peaks(result, structure=False)[0] == ["Agents"]
    result.save(tmp_path / "run")
    key, peaks = key_and_peaks(result)
    assert key == ["Agents", "Edge-based equations of the network", "Well-mixed equations"]
    mean_degree = 2 * len(simple(two_and_eight(2000)).edges) / 2000
    expected = solved(scenario), abm.ode(sir({}, beta=0.05 * mean_degree))
    assert peaks[1:] == pytest.approx([2000 * each.outcomes["peak_infected"] for each in expected])

    monkeypatch.delattr("abm.montecarlo.structure.solved")
    assert key_and_peaks(abm.load(tmp_path / "run"), structure=True) == (key, peaks)


def test_a_plot_solves_slow_equations_only_if_asked_and_then_says_why_it_cannot(monkeypatch):
    monkeypatch.setattr("abm.montecarlo.beside_agents._QUICKLY_SOLVED", 10)
    result = abm.run(sir(HOMES | {"locality": 0.9}, 20, beta=0.3), seed=1)
    assert key_and_peaks(result)[0] == ["Agents", "ODE"]
    assert "Master equation of the households" in key_and_peaks(result, structure=True)[0]
    refused = abm.run(sir(on(two_and_eight(200)), 20, [lockdown(0.5, who={"age": [20, 40]})]), seed=1)
    assert key_and_peaks(refused)[0] == ["Agents"]
    with pytest.raises(abm.InputError, match="only some ages"):
        refused.plot(structure=True)


@pytest.mark.slow
def test_the_command_saves_a_result_that_opens_whole(cli, file, tmp_path):
    scenario = sir(HOMES, beta=0.23)
    printed = cli("ode", file(scenario.to_toml(), "homes.toml"), "--structure", "--json", "--out", "out")
    assert json.loads(printed.stdout)["outcomes"] == pytest.approx(solved(scenario).outcomes)
    opened = abm.load(tmp_path / "out")
    assert "the master equation of its households" in str(opened)
    assert "If well mixed" in str(opened)
    assert "assume a well-mixed" not in str(opened)
    assert key_and_peaks(opened)[0] == ["Master equation of the households", "Well-mixed equations"]


def test_the_example_of_the_manual_runs_as_printed():
    page = (Path(__file__).parents[2] / "docs" / "structure.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names := {"abm": abm})
    assert f"This infects {names['result'].outcomes['ever_infected']:.2%}" in page
