"""Draw who infected whom, against time."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from abm.errors import InputError
from abm.reports.plots import drawing, naming
from abm.reports.plots.drawing import INK
from abm.results.tree import TransmissionTree

_MOST_DRAWN, _MOST_NAMED = 2000, 100


def tree_figure(tree: TransmissionTree, ax: Axes | None) -> Figure:
    agents, everyone = tree._agents, len(tree._links)
    if not everyone:
        raise InputError("nobody infected anyone in this replicate, so there is no tree to draw")
    day = agents["infection_day"].fillna(0).to_numpy()
    targets = np.flatnonzero(agents["infected_by"].notna())
    first = np.argsort(day[targets], kind="stable")[:_MOST_DRAWN]
    sources, targets = tree._sources[first], targets[first]
    height = _heights(sources.tolist(), targets.tolist())
    roots, channels = np.setdiff1d(sources, targets), agents["channel"].to_numpy()[targets]

    def places(rows: Any) -> Any:
        return np.column_stack([day[rows], [height[row] for row in rows]])

    with drawing.style():
        axes, figure = drawing.axes_for(ax, (9, 6.5))
        size = min(max(8000 / len(targets), 4), 24)
        width, (x, y) = size**0.5 / 5, places(roots).T
        axes.scatter(x, y, 1.5 * size, INK, marker="s", lw=0, zorder=3, label="First or imported case")
        for channel, colour in drawing.colours(list(agents["channel"].cat.categories)).items():
            if (own := channels == channel).any():
                start, end = places(sources[own]), places(targets[own])
                axes.add_collection(
                    LineCollection(list(np.stack([start, end], 1)), colors=colour, lw=width, alpha=0.6)
                )
                axes.scatter(end[:, 0], end[:, 1], size, colour, lw=0, zorder=2, label=naming.label(channel))
        if len(height) <= _MOST_NAMED:
            labels: pd.Series[Any] = agents["id" if "id" in agents else "agent"]
            for row, level in height.items():
                spot = day[row], level
                axes.annotate(
                    str(labels.iloc[row])[:12], spot, (4, 2), textcoords="offset points", fontsize=7
                )
        part = f": the first {len(targets):,} of {everyone:,} infections" * (len(targets) < everyone)
        axes.set(title=f"Who infected whom{part}", xlabel="Day of infection", yticks=[])
        axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10]))
        axes.spines["left"].set_visible(False)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4, markerscale=(30 / size) ** 0.5)
    return figure


def _heights(sources: list[int], targets: list[int]) -> dict[int, float]:
    """Each end of a chain has a line of its own, and a source lies amid those whom it infected."""
    infected = defaultdict(list)
    for source, target in zip(sources, targets, strict=True):
        infected[source].append(target)
    later, order = set(targets), []
    waiting = [source for source in infected if source not in later]
    while waiting:  # not by recursion, since a chain may be long
        order.append(case := waiting.pop())
        waiting += infected.get(case, ())
    height = {case: float(line) for line, case in enumerate(each for each in order if each not in infected)}
    for case in reversed(order):
        if case in infected:
            height[case] = (height[infected[case][0]] + height[infected[case][-1]]) / 2
    return height
