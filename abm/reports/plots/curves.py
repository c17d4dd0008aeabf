"""Draw one panel of series: means, with their bands or single runs, and the equations over them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.arrays import Array, Floats
from abm.models.groups import ALL
from abm.reports.plots import drawing
from abm.reports.plots.drawing import GREY, PALETTE
from abm.reports.plots.equations import WELL_MIXED, Overlay
from abm.reports.plots.panels import Curve, Panel

SINGLE_RUN: dict[str, Any] = {"linewidth": 0.7, "alpha": 0.6}
_SET_BY_POLICY = ("lockdown", "reproduction_number", "output", "consumption")
_BANDS = ((0.05, 0.95, 0.18), (0.25, 0.75, 0.25))
MOST_NAMED = 20
_MEAN = "mean"
"""Marks the lines that a later plot on the same axis must differ from."""


@dataclass(frozen=True)
class Paths:
    """Tables with a row for each step and group."""

    daily: pd.DataFrame
    bands: pd.DataFrame | None = None
    overlays: Sequence[Overlay] = ()
    runs: Sequence[pd.DataFrame] = ()


def grid_of(panels: int) -> tuple[int, int]:
    """Rows and columns."""
    columns = min(panels, 3 if panels % 2 or panels % 3 == 0 else 2)
    return math.ceil(panels / max(columns, 1)), columns


def draw_together(
    given: Any,
    panels: list[Panel],
    paths: Paths,
    whose: str,
    key: Sequence[Any] = (),
    called: str | None = None,
) -> Figure:
    """On the user's axis, in colours and with labels that it does not have yet; or `called` as they ask."""
    axes, figure = drawing.users_axes(given)
    earlier = [line.get_label() for line in axes.lines if line.get_gid() == _MEAN]
    curves = []
    for panel in panels:
        for curve in panel.curves:
            label = panel.title if len(panel.curves) == 1 and curve.group == ALL else curve.label
            label = f"{panel.title}: {label}" if len(panels) > 1 and label != panel.title else label
            if called is not None:
                label = called if len(panels) == len(panel.curves) == 1 else f"{label} ({called})"
            names = (label, f"{label} ({whose})", f"{label} ({whose}, {len(earlier) + 1})")
            curves.append(replace(curve, label=next(each for each in names if each not in earlier)))
    count = len(earlier) + len(curves)
    colours = list(drawing.colours(list(map(str, range(max(count, len(PALETTE)))))).values())[len(earlier) :]
    units = dict.fromkeys([*axes.get_ylabel().split("; ") * bool(earlier), *(each.unit for each in panels)])
    titled = any(axes.get_title(place) for place in ("left", "center"))
    # Curves that are named for their groups need a title to say what they are.
    needs_title = len(panels) == 1 and (len(curves) > 1 or called is not None) and not (titled or earlier)
    together = Panel(
        "",
        panels[0].title if needs_title else axes.get_title("left"),
        "; ".join(filter(None, units)),
        "",
        [replace(curve, colour=colour) for curve, colour in zip(curves, colours, strict=False)],
        next((each.threshold for each in panels if each.threshold), None),
        from_zero=all(each.from_zero for each in panels),
        own=any(each.own for each in panels),
    )
    axes.autoscale(axis="y")
    draw(axes, together, paths)
    axes.yaxis.set_major_formatter("{x:,.12g}")
    if count <= MOST_NAMED:
        named = {str(each.get_label()): each for each in [*axes.get_legend_handles_labels()[0], *key]}
        axes.legend(named.values(), named, ncols=1 + len(named) // 12)
    return figure


def _values(table: pd.DataFrame, curve: Curve) -> Floats:
    values = np.array(table[curve.column][table["group"] == curve.group] * curve.scale, dtype=float)
    if curve.column.startswith(_SET_BY_POLICY) and len(values) > 2:
        values[-1] = np.nan  # a policy that ends with the run would show as a spike
    return values


def draw(axes: Axes, panel: Panel, paths: Paths) -> None:
    daily = paths.daily
    means = [_values(daily, curve) for curve in panel.curves]
    size, unit = _unit(panel, max(np.nan_to_num(mean).max() for mean in means))
    many = len(means) > MOST_NAMED
    for index, (curve, mean) in enumerate(zip(panel.curves, means, strict=True)):
        dates = daily["date"][daily["group"] == curve.group].to_numpy()
        hidden = not many and any(_alike(mean, later) for later in means[index + 1 :])
        given = ~np.isnan(mean) | (not panel.own)
        line: dict[str, Any] = {
            "color": curve.colour,
            "lw": 4.5 if hidden else 1.2 if many else 2.2,
            "drawstyle": "steps-post" if panel.imposed else "default",
            "marker": "o" if given.mean() < 0.5 else None,
            "ms": 3.5,
        }
        if curve.imposed:
            line |= {"lw": 1.5, "linestyle": ":", "drawstyle": "steps-post"}
        axes.plot(dates[given], mean[given] / size, label=curve.label, gid=_MEAN, **line)
        if panel.imposed:
            axes.fill_between(
                dates, mean, color=curve.colour, alpha=0.15 / len(means), linewidth=0, step="post"
            )
            continue
        scaled = replace(curve, scale=curve.scale / size)
        _spread(axes, scaled, paths, dates, given)
        for overlay in paths.overlays:
            if not curve.imposed and curve.column in overlay.daily:
                # Lines that lie far from their own curve need its colour to be matched with it.
                apart = overlay.label == WELL_MIXED and len(panel.curves) > 1
                style: dict[str, Any] = overlay.style | ({"color": curve.colour} if apart else {})
                axes.plot(dates, _values(overlay.daily, scaled), zorder=3, **style)
    if panel.threshold:
        axes.axhline(
            panel.threshold[0] / size, color=GREY, linewidth=1.5, linestyle=":", label=panel.threshold[1]
        )
    axes.set_title(panel.title, loc="left")
    axes.set_ylabel(unit)
    _frame(axes, panel, daily["date"])


def _alike(one: Floats, other: Floats) -> bool:
    return len(one) == len(other) and np.allclose(one, other, 0.005, equal_nan=True)


def _spread(axes: Axes, curve: Curve, paths: Paths, dates: Array, given: Array) -> None:
    for run in paths.runs:
        if curve.column in run:
            axes.plot(dates[given], _values(run, curve)[given], color=curve.colour, **SINGLE_RUN)
    if (bands := paths.bands) is not None and curve.column in bands:
        for low, high, opacity in _BANDS:
            below, above = (_values(bands[bands["quantile"] == q], curve) for q in (low, high))
            axes.fill_between(
                dates[given], below[given], above[given], color=curve.colour, alpha=opacity, linewidth=0
            )


def _frame(axes: Axes, panel: Panel, dates: "pd.Series[Any]") -> None:
    drawing.date_axis(axes, (dates.max() - dates.min()).days)
    if panel.own:
        axes.set_xlim(dates.min(), dates.max())
    if panel.imposed:
        axes.set_ylim(-1, 101)
    elif panel.from_zero:
        axes.set_ylim(0, 1.05 * axes.dataLim.ymax if axes.dataLim.ymax > 0 else 1)
    if len(panel.curves) > MOST_NAMED:
        axes.set_xlabel(f"{len(panel.curves)} lines, too many to name. The tables have each", fontsize=10)
    elif (
        len(panel.curves) > 1
        or (panel.curves[0].group != ALL and panel.own)
        or panel.threshold
        or panel.imposed
    ):
        axes.legend(ncols=1 + len(panel.curves) // 8)


def _unit(panel: Panel, largest: float) -> tuple[float, str]:
    for size, word in ((1e6, "millions"), (1e3, "thousands")):
        if panel.counts_people and largest >= 2 * size:
            return size, f"{panel.unit}, {word}"
    return 1.0, panel.unit
