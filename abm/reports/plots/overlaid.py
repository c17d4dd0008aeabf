"""Draw the series of a comparison's scenarios, or a sweep's points, over each other."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.errors import InputError, suggestion
from abm.reports.plots import drawing, naming
from abm.reports.plots.choosing import panel_names
from abm.reports.plots.curves import MOST_NAMED, Paths, draw, draw_together, grid_of
from abm.reports.plots.panels import Curve
from abm.results.study import Study
from abm.results.sweep import MOST_ROWS

_ALIASES = {"deaths": "dead", "daily_deaths": "new_deaths", "reproduction": "reproduction_number"}
"""Panels of a run that show one series."""


def overlaid(study: Study, given: Sequence[Any], labels: Mapping[Any, str], ax: Axes | None) -> Figure:
    """`labels` name the scenarios or points."""
    if not (names := panel_names(given)):
        raise InputError('with ax, name the series to draw, as in plot("infected", ax=ax)')
    if (counts := study.counts) is None:
        raise InputError(
            "this result has no series: it was saved before they were kept, or is a sweep whose points "
            f"times days exceed {MOST_ROWS:,}. Run it anew, with fewer points if need be"
        )
    series, members = list(study._tables["totals"].columns[3:]), study._member
    groups = {str(member): labels[member] for member in counts[members].unique()}
    colour, panels = drawing.colours(list(groups)), []
    steps = counts["day"].groupby(counts[members].astype(str)).agg(lambda days: days.diff().max())
    for name in names:
        column = name if name in series else _ALIASES.get(name, name)
        if column not in series:
            raise InputError(f"there is no series {name!r}. {suggestion(name, series)}")
        scales = study._main.model.step_days / steps if column.startswith("new_") else 0 * steps + 1
        curves = [
            Curve(column, label, colour[group], group, scales[group]) for group, label in groups.items()
        ]
        panel = naming.series_panel(column, study._main.model, column in study._people_series, curves)
        panels.append(replace(panel, own=bool(counts[column].isna().mean() > 0.5)))
    paths = Paths(counts.assign(group=counts[members].astype(str)))
    with drawing.style():
        if ax is not None:
            return draw_together(ax, panels, paths, study.scenario.name)
        rows, columns = grid_of(len(panels))
        figure = drawing.new_figure((6.4 * columns, 4.2 * rows + 0.4), public=True)
        for index, panel in enumerate(panels, 1):
            draw(axes := figure.add_subplot(rows, columns, index), panel, paths)
            if legend := axes.get_legend():
                legend.remove()
        if len(groups) <= MOST_NAMED:  # one legend for all panels, where it hides no curve
            across = max(int(60 * columns / (8 + max(map(len, groups.values())))), 1)
            figure.legend(
                axes.lines[: len(groups)], groups.values(), loc="outside lower center", ncols=across
            )
    return figure
