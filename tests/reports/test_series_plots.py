"""Plots of any series, of trees and of networks draw the numbers that the tables hold."""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest

import abm

SMALL = {"agents": 2000, "seed": 1, "set": {"days": 40}, "progress": False}


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def result():
    return abm.run("seir", replicates=3, **SMALL)


def on(graph, **options):
    changes = {"population.mixing": "network", "population.network": graph, "days": 20}
    return abm.run("sir", seed=1, set=changes | options.pop("set", {}), progress=False, **options)


@pytest.fixture(scope="module")
def lattice():
    centre = {"rule": "importation", "people": ["(4, 6)"], "end": 1}
    return on(nx.grid_2d_graph(9, 13), set={"parameters.initial_infected": 0}, policy=[centre])


def named(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines if line.get_label()[0] != "_"}


def test_a_series_gets_a_panel_with_single_runs(result):
    first, second = result.plot("infected", "cumulative_infections", runs=2).axes
    assert list(named(first)) == ["Exposed", "Infectious"]
    mean, *runs, ode = (line.get_ydata() for line in second.lines)
    assert mean == pytest.approx(result.counts["cumulative_infections"].to_numpy())
    assert [run[-1] for run in runs] == pytest.approx(list(2000 * result.replicates["infections"][:2]))
    assert ode[-1] == pytest.approx(2000 * result.ode.outcomes["infections"])


def test_series_share_an_axis_in_one_unit_and_in_distinct_colours(result):
    figure, ax = plt.subplots()
    ax.set_title("Mine", loc="left")
    result.plot("infected", "recovered", ax=ax)
    assert result.plot("susceptible", ax=ax) is figure
    assert plt.get_fignums() == [figure.number]
    for label, values in named(ax).items():
        assert values == pytest.approx(result.counts[label.lower()].to_numpy())
    assert len({line.get_color() for line in ax.lines if line.get_label() in named(ax)}) == 3
    assert (ax.get_title("left"), ax.get_ylabel()) == ("Mine", "Persons")
    assert ax.get_ylim()[1] > 1990


def test_a_line_for_each_band_or_group(result):
    lines = named(result.plot("infected", by=["0-39", "40+"]).axes[0])
    assert lines["0-39"] + lines["40+"] == pytest.approx(result.counts["infected"].to_numpy())
    solved = abm.ode("safer-us", set={"days": 20})
    lines = named(solved.plot("deaths", by="group", ax=plt.subplots()[1]).axes[0])
    assert list(lines) == ["Basic", "Luxury", "Old"]
    assert sum(lines.values())[-1] == pytest.approx(330e6 * solved.outcomes["deaths"])


def test_studies_overlay_their_series():
    sweep = abm.sweep("sir", {"parameters.beta": [0.2, 0.3]}, replicates=2, **SMALL)
    lines = named(sweep.plot("cumulative_infections", ax=plt.subplots()[1]).axes[0])
    assert list(lines) == ["beta = 0.2", "beta = 0.3"]
    assert [line[-1] for line in lines.values()] == pytest.approx(list(2000 * sweep.table["infections"]))
    comparison = abm.compare("sir", "seir", replicates=2, **SMALL)
    lines = named(comparison.plot("infected", "deaths").axes[0])
    assert lines["sir"] == pytest.approx(abm.run("sir", replicates=2, **SMALL).counts["infected"].to_numpy())
    with pytest.raises(abm.InputError, match="Did you mean 'infected'"):
        comparison.plot("infectd")


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["cumulative_infection"], {}, "Did you mean 'cumulative_infections'"),
        (["infected"], {"runs": 4}, "replicates=4"),
        (["infected"], {"runs": -1}, "whole number"),
        (["infected"], {"by": "age"}, 'must be "group", or bands'),
        (["output"], {"by": ["0-9"]}, "no series 'output' by age"),
        ([], {"by": "group"}, "name the series"),
        (["infected"], {"ax": [1]}, "one Matplotlib axis"),
        (["infected"], {"day": 3}, "day goes with"),
        (["network"], {"day": 41}, "from 0 to 40"),
        (["network"], {}, "well mixed"),
    ],
)
def test_bad_requests_are_refused(result, names, options, message):
    with pytest.raises(abm.InputError, match=message):
        result.plot(*names, **options)
    assert not plt.get_fignums()


def test_a_lattice_is_laid_out_by_its_labels(lattice):
    people = lattice.agents()
    ill = people["id"][(people["infection_day"] < 10) & ~(people["end_day"] < 10)]
    dots = {each.get_label(): each for each in lattice.plot("network", day=10).axes[0].collections}
    assert len(ill) == lattice.counts["infected"][10] > 1
    assert {f"({x:.0f}, {y:.0f})" for x, y in dots[f"Infected ({len(ill)})"].get_offsets()} == set(ill)


def test_other_graphs_are_drawn_unless_too_large():
    edges, *dots = (
        on(nx.cycle_graph(30), set={"parameters.initial_infected": 0.1}).plot("network").axes[0].collections
    )
    assert len(edges.get_segments()) == sum(len(each.get_offsets()) for each in dots) == 30
    with pytest.raises(abm.InputError, match="2,001 people and 2,001 edges is too large"):
        on(nx.cycle_graph(2001)).plot("network")


def test_the_tree_joins_each_case_to_its_source(lattice):
    tree, day = lattice.transmissions(), lattice.agents()["infection_day"]
    assert isinstance(tree, abm.TransmissionTree)
    _, links, cases = tree.plot().axes[0].collections
    assert np.array(links.get_segments())[..., 0] == pytest.approx(
        np.column_stack([day[tree.table["source"]], tree.table["day"]])
    )
    assert len(np.unique(cases.get_offsets(), axis=0)) == len(tree.table)
