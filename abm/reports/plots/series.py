"""Draw a result's panels, as one figure or as the plates of a report."""

from numbers import Integral
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from abm.errors import InputError
from abm.readers.account import counted
from abm.reports import display
from abm.reports.plots import drawing, regions
from abm.reports.plots.choosing import chosen_panels, split, usual_panels
from abm.reports.plots.curves import SINGLE_RUN, Paths, draw, draw_together, grid_of
from abm.reports.plots.drawing import BLUE, GREY, PLATE_SIZE, VERMILION
from abm.reports.plots.equations import DASHED, Overlay, label_of, of_structure
from abm.reports.plots.panels import Panel
from abm.results.ages import age_bands
from abm.results.counting import with_running_totals
from abm.results.result import ResultData
from abm.results.structure import ABOUT

_WIDE = (12.0, 6.0)


def overview(
    result: ResultData,
    names: list[str],
    *,
    structure: bool | None,
    by: Any,
    runs: int,
    ax: Axes | None,
    label: str | None,
) -> Figure:
    by_region, of_series = regions.panels_of(result), by is not None or ax is not None
    if label is not None and ax is None:
        raise InputError("label names these lines among others on an axis, so it needs ax")
    if of_series and not names:
        raise InputError('with by or ax, name the series to draw, as in plot("infected", by="group")')
    wide = [name for name in names or by_region if name in by_region and name not in result._own_series]
    if wide and of_series:
        raise InputError(f"the panel {wide[0]!r} has several plots of its own, so it takes neither by nor ax")
    narrow = [name for name in names if name not in wide]
    chosen = chosen_panels(result, narrow, of_series, by_region) if names else usual_panels(result)
    paths = _paths(result, structure, by, runs)
    if by is not None:
        chosen = [split(result, panel, paths.daily) for panel in chosen]
    key = _key(result, chosen, paths)
    with drawing.style():
        if ax is not None:
            return draw_together(ax, chosen, paths, result.scenario.name, key if len(key) > 1 else (), label)
        rows, columns = grid_of(len(chosen))
        heights = [3.6 * rows] * bool(rows) + [_WIDE[1]] * len(wide)
        figure = drawing.new_figure(
            (max(6.0 * columns, _WIDE[0] * bool(wide)), sum(heights) + 0.8), public=True
        )
        parts = (
            figure.subfigures(len(heights), squeeze=False, height_ratios=heights).ravel()
            if wide
            else [figure]
        )
        for index, panel in enumerate(chosen, 1):
            draw(parts[0].add_subplot(rows, columns, index), panel, paths)
        for name, part in zip(wide, parts[bool(rows) :], strict=False):
            regions.draw(name, part, result)
        figure.suptitle(result.scenario.name, fontsize=15, fontweight="bold")
        if chosen:
            _add_key(figure, result, key, narrow=columns == 1 and not wide)
    return figure


def plates(result: ResultData) -> list[drawing.Plate]:
    made, paths = [], _paths(result)
    with drawing.style():
        for panel in usual_panels(result):
            figure = drawing.new_figure(PLATE_SIZE)
            draw(figure.add_subplot(), panel, paths)
            if not panel.imposed:
                _add_key(figure, result, _key(result, [panel], paths), narrow=True)
            made.append(drawing.plate(panel.name, panel.caption, figure))
        for name in regions.panels_of(result):
            regions.draw(name, figure := drawing.new_figure(_WIDE), result)
            made.append(drawing.plate(name, regions.CAPTIONS[name], figure, wide=True))
        if result.ode and "bands" in result._tables:
            made.append(_distribution(result, result.ode))
    return made


def _distribution(result: ResultData, ode: ResultData) -> drawing.Plate:
    figure, runs = drawing.new_figure(PLATE_SIZE), result.replicates
    axes, across = figure.add_subplot(), display.main_outcome(ode.outcomes)
    dots = 100 * runs[[across, "output_loss"]][:2000]
    axes.scatter(dots[across], dots["output_loss"], color=BLUE, alpha=0.5, lw=0, label="Agents' runs")
    for source, marker, colour, name in (
        (result, "o", BLUE, "Agents' mean"),
        (ode, "X", VERMILION, "Predicted"),
    ):
        point = 100 * source.outcomes[across], 100 * source.outcomes["output_loss"]
        axes.scatter(*point, s=150, edgecolor="white", marker=marker, color=colour, label=name)
    axes.set(
        title="Predicted and simulated outcomes",
        xlabel=f"{display.label(across)}, % of the population",
        ylabel="Output lost, %",
    )
    figure.legend(loc="outside lower center", ncols=3)
    return drawing.plate(
        "outcomes", "The prediction is that of the equations, on which a planner relies.", figure
    )


def _paths(result: ResultData, structure: bool | None = None, by: Any = None, runs: int = 0) -> Paths:
    singles = _single_runs(result, runs)
    if by is None or (isinstance(by, str) and by == "group"):
        bands = None if singles else result._tables.get("bands")
        return Paths(result._daily, bands, _overlays(result, structure), [each._daily for each in singles])
    if isinstance(by, str) and not any(map(str.isdigit, by)):
        raise InputError(f'by = {by!r}: must be "group", or bands of ages such as ["0-19", "20-39", "40+"]')
    ages = age_bands([by])
    return Paths(result._by_age(ages), runs=[each._by_age(ages) for each in singles])


def _single_runs(result: ResultData, runs: int) -> list[ResultData]:
    numbers = result._tables["replicates"]["replicate"]
    if isinstance(runs, bool) or not isinstance(runs, Integral) or runs < 0:
        raise InputError(f"runs = {runs!r}: must be a whole number of 0 or more")
    if runs > len(numbers) and result.seed is not None:
        raise InputError(
            f"runs = {runs}: this result has {counted(len(numbers), 'replicate')}. "
            f"Run it with replicates={runs}"
        )
    return [result.replicate(number) for number in numbers.iloc[:runs]]


def _overlays(result: ResultData, structure: bool | None) -> list[Overlay]:
    if structure is not False and result._has_structure(asked=bool(structure)):
        model = result._main.model
        return [
            each._replace(daily=with_running_totals(each.daily, model))
            for each in of_structure(result._tables)
        ]
    ode = result.ode if result.seed is not None else None
    return [Overlay("ODE", ode._daily, DASHED)] if ode else []


def _key(result: ResultData, panels: list[Panel], paths: Paths) -> list[Any]:
    """What lines and bands mean, so that a figure can stand alone on a slide."""
    if result.seed is None and not paths.overlays:
        return []
    agents = "Agents' mean" if "bands" in result._tables else "Agents"
    solid = label_of(result._tables) if result.seed is None else agents
    handles: list[Any] = [Line2D([], [], color=GREY, linewidth=2.2, label=solid)]
    if paths.runs:
        handles.append(Line2D([], [], color=GREY, label="Single runs", **SINGLE_RUN))
    columns = [curve.column for panel in panels for curve in panel.curves]
    if paths.bands is not None and paths.bands.columns.isin(columns).any():
        handles += [
            Patch(color=GREY, alpha=opacity, linewidth=0, label=label)
            for opacity, label in ((0.4, "50% of runs"), (0.18, "90% of runs"))
        ]
    if not all(panel.own for panel in panels):
        handles += [Line2D([], [], label=each.label, **each.style) for each in paths.overlays]
    return handles


def _add_key(figure: Figure, result: ResultData, handles: list[Any], narrow: bool) -> None:
    if handles:
        stacked = 2 if "bands" in result._tables else 1
        columns = stacked if narrow and ABOUT in result._tables else len(handles)
        figure.legend(handles=handles, loc="outside lower center", ncols=columns)
