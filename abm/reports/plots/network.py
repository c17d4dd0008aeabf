"""Draw a network or a lattice, with each person coloured by their state on one day."""

import re
from contextlib import suppress
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from abm.arrays import Floats
from abm.errors import InputError
from abm.models.base import Model
from abm.reports.plots import drawing, naming
from abm.reports.plots.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION
from abm.results.result import ResultData
from abm.results.spells import ABSENT, states_at

_MOST_NODES, _MOST_EDGES, _MOST_ON_A_LATTICE = 2_000, 20_000, 100_000
_NUMBER = r"\s*(-?\d+(?:\.\d+)?)\s*"
_COORDINATES = re.compile(rf"[(\[]?{_NUMBER},{_NUMBER}[)\]]?")
_SIDE = 7.0
"""Inches."""


def network_figure(result: ResultData, day: int | None, ax: Axes | None) -> Figure:
    model, agents = result._main.model, result.scenario.population.agents
    last = int(result._tables["daily"]["day"].iloc[-1])
    day = last if day is None else day
    if isinstance(day, bool) or not isinstance(day, Integral) or not 0 <= day <= last:
        raise InputError(f"day = {day!r}: must be a whole number from 0 to {last}")
    if result.scenario.population.mixing == "well-mixed":
        raise InputError(
            "this population is well mixed: anyone can meet anyone, so it has no network to draw"
        )
    result._replayed(None)  # refuses the equations
    if agents > _MOST_ON_A_LATTICE:
        raise _too_large(f"{agents:,} people")
    graph = _graph_of(result)
    nodes, spots = list(graph), _coordinates(graph)
    lattice = spots is not None
    if spots is None:
        if len(nodes) > _MOST_NODES or graph.number_of_edges() > _MOST_EDGES:
            raise _too_large(f"{len(nodes):,} people and {graph.number_of_edges():,} edges")
        spots = _laid_out(graph)
    step = day // model.step_days
    states = states_at(result._spells(None)[0], step)[: len(nodes)]

    with drawing.style():
        axes, figure = drawing.axes_for(ax, (_SIDE + 2, _SIDE))
        inches = min(axes.get_position().size * figure.get_size_inches())
        # Tiles suggest that each meets all four beside it.
        tiled = lattice and graph.number_of_edges() > 1.6 * len(nodes)
        across = max(len(np.unique(each)) for each in spots.T) if tiled else 2.2 * len(nodes) ** 0.5
        style: dict[str, Any] = {"marker": "s" if tiled else "o", "linewidth": 0}
        if graph.number_of_edges() <= _MOST_EDGES:
            place = dict(zip(nodes, spots, strict=True))
            edges = [(place[one], place[other]) for one, other in graph.edges]
            axes.add_collection(
                LineCollection(
                    edges, colors=GREY, linewidths=0.4, alpha=min(0.6, 15 / (1 + len(edges)) ** 0.5), zorder=1
                )
            )
        key = []
        for state, (name, colour) in _colours(model).items():
            if count := int((own := states == state).sum()):
                label = f"{naming.label(name)} ({count:,})"
                axes.scatter(*spots[own].T, min(66 * inches / across, 14) ** 2, colour, label=label, **style)
                key.append(Line2D([], [], color=colour, markersize=8, label=label, **style))
        axes.set_title(f"{result.scenario.name}: day {step * model.step_days}")
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
        axes.margins(0.02)
        axes.legend(handles=key, loc="upper left", bbox_to_anchor=None if ax else (1, 1), frameon=bool(ax))
    return figure


def _too_large(size: str) -> InputError:
    return InputError(
        f"a network of {size} is too large to see. The most are {_MOST_NODES:,} people and {_MOST_EDGES:,} "
        f"edges, or {_MOST_ON_A_LATTICE:,} people whose labels are coordinates such as (3, 4). "
        "result.network(channel) gives the graph, for another tool"
    )


def _graph_of(result: ResultData) -> Any:
    """Of all local channels together. Its nodes are in the order of the agents."""
    graph = nx.Graph()
    for channel in result._main.model.channels:
        with suppress(InputError):  # a well-mixed channel has no graph
            graph.update(result.network(channel))
    if not graph:
        raise InputError("no channel of this population has a network to draw")
    return graph


def _coordinates(graph: Any) -> Floats | None:
    found = [_COORDINATES.fullmatch(str(node)) for node in graph]
    return np.array([each.groups() for each in found if each], dtype=float) if all(found) else None


def _laid_out(graph: Any) -> Floats:
    places = nx.spring_layout(graph, weight=None, seed=0)
    return np.array([places[node] for node in graph])


def _colours(model: Model) -> dict[int, tuple[str, str]]:
    """By state: its name, and a colour that is warm for the infected."""
    warm = [VERMILION] if len(model.stages) == 1 else [ORANGE, VERMILION, PURPLE, GREEN, SKY]
    stages = warm if len(model.stages) <= len(warm) else list(drawing.colours(model.states).values())
    colours = ["#cfcfcf", *stages[: len(model.stages)], BLUE, INK]
    return dict(enumerate(zip(model.states, colours, strict=False))) | {
        ABSENT: ("died of other causes", "#8c6d31")
    }
