"""Draw a fit over its data, what it forecasts, and how sure it is."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, PercentFormatter, StrMethodFormatter

from abm.reports.plots import drawing
from abm.reports.plots.drawing import BLUE, GREY, INK, ORANGE, PLATE_SIZE, VERMILION

_ACROSS, MOST_SERIES, _MOST_KEYS = 3, 12, 8
_WIDE = 20
"""Draws this many times apart are shown on a logarithmic scale."""


def fit_and_residuals(
    weeks: pd.DataFrame, forecast: pd.DataFrame | None = None, public: bool = False
) -> Figure:
    """Of the series with the largest reports, if there are many."""
    largest = weeks.groupby("series", sort=False)["observed"].max().nlargest(MOST_SERIES).index
    series = list(weeks[weeks["series"].isin(largest)].groupby("series", sort=False))
    across, down = min(len(series), _ACROSS), -(-len(series) // _ACROSS)
    with drawing.style():
        figure = drawing.new_figure((PLATE_SIZE[0] * across**0.75, 1.25 * PLATE_SIZE[1] * down**0.8), public)
        grid = figure.subplots(2 * down, across, squeeze=False, height_ratios=(3, 1) * down)
        panels = [grid[row : row + 2, column] for row in range(0, 2 * down, 2) for column in range(across)]
        for (name, own), (above, below) in zip(series, panels, strict=False):
            above.sharex(below)
            _series(
                above,
                below,
                str(name),
                own,
                None if forecast is None else forecast[forecast["series"] == name],
            )
        for axes in np.ravel(panels[len(series) :]):
            axes.remove()
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _series(above: Axes, below: Axes, name: str, rows: pd.DataFrame, forecast: pd.DataFrame | None) -> None:
    is_share = "sample" in rows and rows["sample"].notna().any()
    span, is_count = int(rows["days"].median()), bool(rows["days"].any()) and not is_share
    dates, scale = rows["date"], span / rows["days"] if is_count else 1
    size = 6 if len(rows) < 40 else 3.5
    above.plot(dates, scale * rows["observed"], "o", color=INK, markersize=size, label="Observed", zorder=3)
    above.plot(
        dates, scale * rows["fitted"], color=BLUE, linewidth=2 if len(rows) < 100 else 1, label="Fitted"
    )
    if "low" in rows:
        above.fill_between(
            dates,
            scale * rows["low"],
            scale * rows["high"],
            color=BLUE,
            alpha=0.2,
            linewidth=0,
            label="95% of reports",
        )
    last, half = dates.max(), pd.Timedelta(days=dates.diff().dt.days.median() / 2)
    if forecast is not None:
        ahead = forecast.pivot(index="date", columns="quantile", values="value") * (
            span / 7 if is_count else 1
        )
        last = ahead.index.max()
        if rows["days"].median() == 1:  # a week is shown as its mean day
            ahead.index = pd.DatetimeIndex(ahead.index) - pd.Timedelta(days=3)
        _fan(above, ahead, "Forecast, 50% and 95%")
    if rows["held_out"].any():
        above.plot(dates, scale * rows["naive"], "s--", color=ORANGE, markersize=size, label="Naive forecast")
        for axes in (above, below):
            axes.axvspan(
                dates[rows["held_out"]].min() - half, last + half, color=GREY, alpha=0.12, linewidth=0
            )
    period = {1: " a day", 7: " a week"}.get(span, f" in {span} days") * is_count
    above.set(
        title=name[0].upper() + name[1:].replace("_", " "),
        ylabel="Share" if is_share else f"Persons{period}",
        ylim=(0, None),
    )
    above.yaxis.set_major_formatter(PercentFormatter(1) if is_share else StrMethodFormatter("{x:,.10g}"))
    above.tick_params(labelbottom=False)
    below.bar(dates, rows["residual"], width=1.2 * half / pd.Timedelta(days=1), color=BLUE)
    below.set_ylabel("Residual")
    drawing.date_axis(below, (last - dates.min()).days, 6)
    below.set_xlim(dates.min() - half, last + half)


def _fan(axes: Axes, quantiles: pd.DataFrame, label: str | None) -> None:
    """From a column for each quantile."""
    for low, high in ((0.025, 0.975), (0.25, 0.75)):
        if len(quantiles) > 1:
            axes.fill_between(
                quantiles.index, quantiles[low], quantiles[high], color=VERMILION, alpha=0.22, linewidth=0
            )
        else:
            axes.vlines(
                quantiles.index, quantiles[low], quantiles[high], color=VERMILION, alpha=0.3, linewidth=8
            )
    axes.plot(quantiles.index, quantiles[0.5], ".-", color=VERMILION, label=label)


def reproduction(table: pd.DataFrame, today: Any, public: bool = False) -> Figure:
    with drawing.style():
        axes = drawing.new_figure(PLATE_SIZE, public).subplots()
        axes.fill_between(
            table["date"],
            table["low"],
            table["high"],
            color=BLUE,
            alpha=0.2,
            linewidth=0,
            label="95% interval",
        )
        axes.plot(table["date"], table["median"], color=BLUE, label="Median")
        axes.axhline(1, color=INK, linewidth=0.8)
        axes.axvline(today, color=GREY, linestyle=":", label="Last report")
        axes.set(
            title="Reproduction number",
            ylabel="R",
            ylim=(0, min(table["high"].max(), 1.5 * table["median"].max() + 1)),
        )
        drawing.date_axis(axes, (table["date"].max() - table["date"].min()).days)
        axes.legend()
    return axes.figure  # type: ignore[return-value]


def joint_spread(draws: pd.DataFrame, estimates: pd.DataFrame, public: bool = False) -> Figure:
    """Each key's draws, and those of each pair."""
    best = dict(zip(estimates["key"][:_MOST_KEYS], estimates["estimate"], strict=False))
    scales = {key: "log" if 0 < _WIDE * draws[key].min() < draws[key].max() else "linear" for key in best}
    with drawing.style():
        figure = drawing.new_figure((max(2.3 * len(best), 5), max(2.1 * len(best), 3.6)), public)
        grid = figure.subplots(len(best), len(best), sharex="col", squeeze=False)
        for (row, column), axes in np.ndenumerate(grid):
            down, along = list(best)[row], list(best)[column]
            if column > row:
                axes.remove()
                continue
            if row == column:
                spaced = np.geomspace if scales[along] == "log" else np.linspace
                axes.hist(
                    draws[along], spaced(draws[along].min(), draws[along].max(), 16), color=BLUE, alpha=0.6
                )
                axes.axvline(best[along], color=INK)
                axes.set(yticks=[], xscale=scales[along])
            else:
                axes.plot(draws[along], draws[down], ".", color=BLUE, alpha=0.4, markersize=4)
                axes.plot(best[along], best[down], "+", color=INK, markersize=11)
                axes.set(yscale=scales[down], ylabel="" if column else _short(down))
                axes.tick_params(which="both", labelleft=not column)
            for axis in (axes.xaxis, axes.yaxis)[: 1 + (row != column)]:
                axis.set_major_locator(
                    LogLocator(numticks=4) if axis.get_scale() == "log" else MaxNLocator(3)
                )
                axis.set_major_formatter(StrMethodFormatter("{x:.4g}"))
                axis.set_minor_locator(NullLocator())
            axes.tick_params(which="both", labelsize=9)
            axes.set_xlabel(_short(along) if row == len(best) - 1 else "")
        figure.suptitle("Joint draws of the keys", x=0.02, horizontalalignment="left", fontweight="bold")
    return figure


def _short(key: str) -> str:
    steps = key.removeprefix("parameters.").removeprefix("stages.").split(".")
    return ".".join(steps) if len(".".join(steps)) < 22 else f"{'.'.join(steps[:-1])}\n{steps[-1]}"


def backtest(rows: pd.DataFrame, public: bool = False) -> Figure:
    """For the first series, the furthest forecasts beside what came."""
    rows = rows[rows["series"] == rows["series"].iloc[0]]
    far, came = rows[rows["weeks"] == rows["weeks"].max()], rows.drop_duplicates("date").sort_values("date")
    with drawing.style():
        axes = drawing.new_figure(PLATE_SIZE, public).subplots()
        axes.vlines(
            far["date"],
            far["low"],
            far["high"],
            color=VERMILION,
            alpha=0.35,
            linewidth=5,
            label="95% interval",
        )
        axes.plot(
            far["date"], far["median"], "_", color=VERMILION, markersize=11, markeredgewidth=2, label="Median"
        )
        axes.plot(
            came["date"], came["observed"], "o-", color=INK, linewidth=0.8, markersize=4, label="Observed"
        )
        title = f"Forecasts of {rows['series'].iloc[0]}, from {rows['weeks'].max()} weeks before"
        axes.set(
            title=title,
            ylabel="Share" if rows["high"].max() <= 1 else "Persons",
            ylim=(0, 1.3 * rows[["high", "observed"]].to_numpy().max()),
        )
        drawing.date_axis(axes, (came["date"].max() - came["date"].min()).days)
        axes.margins(x=0.03)
        axes.legend()
    return axes.figure  # type: ignore[return-value]
