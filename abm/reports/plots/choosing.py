"""From the names that `plot` is given to the panels that it draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from pandas.api.types import is_list_like

from abm.errors import InputError, suggestion
from abm.models.groups import ALL
from abm.reports.plots import naming
from abm.reports.plots.drawing import BLUE, colours
from abm.reports.plots.panels import Curve, Panel, own_panel, panels_for
from abm.results.base import persons_of
from abm.results.counting import people_among
from abm.results.result import ResultData


def panel_names(given: Sequence[Any]) -> list[str]:
    """The arguments of `plot`, each a name or a collection of names."""
    names = []
    for each in given:
        for name in each if is_list_like(each) and not isinstance(each, Mapping) else [each]:
            if not isinstance(name, str):
                raise InputError(f'plot takes the names of panels, as in plot("infected"), not {name!r:.60}')
            names.append(name)
    return names


def usual_panels(result: ResultData) -> list[Panel]:
    daily = result._tables["daily"]
    model, own = result._main.model, result._own_series
    panels = panels_for(
        result._main, {name for name in daily.columns[3:].drop(own) if (daily[name].abs() > 1e-14).any()}
    )
    for name in own:
        groups = list(daily["group"][daily[name].notna()].unique()) if len(model.groups) > 1 else []
        panels.append(own_panel(name, groups or [ALL], model, {panel.name for panel in panels}))
    return panels


def chosen_panels(result: ResultData, names: list[str], series_first: bool, others: list[str]) -> list[Panel]:
    """`series_first` settles a name that is both a panel's and a series'. `others` are named in a refusal."""
    panels, series = {each.name: each for each in usual_panels(result)}, list(result._daily.columns[3:])
    chosen = []
    for name in names:
        if name in series and name not in result._own_series and (series_first or name not in panels):
            chosen.append(_of_series(result, name, {ALL: naming.label(name)}))
        elif name in panels:
            chosen.append(panels[name])
        else:
            allowed = dict.fromkeys([*panels, *others, *series])
            raise InputError(f"there is no panel {name!r}, and no such series. {suggestion(name, allowed)}")
    return chosen


def split(result: ResultData, panel: Panel, daily: pd.DataFrame) -> Panel:
    """With a curve for each group of the table."""
    name, *more = dict.fromkeys(curve.column for curve in panel.curves if not curve.imposed)
    if more:
        raise InputError(
            f"by: the panel {panel.name!r} has several series. Name one: {', '.join([name, *more])}"
        )
    if name not in daily:
        raise InputError(f"there is no series {name!r} by age. {suggestion(name, daily.columns[3:])}")
    groups = {group: group[0].upper() + group[1:] for group in daily["group"].unique() if group != ALL}
    if daily[name][daily["group"] != ALL].isna().all():
        raise InputError(f"by: the series {name!r} has values only for everyone")
    made = _of_series(result, name, groups)
    return replace(panel, curves=made.curves) if panel.own else made


def _of_series(result: ResultData, name: str, labels: Mapping[str, str]) -> Panel:
    """`labels` are by group."""
    model = result._main.model
    people = bool(people_among([name], model, result._own_series))
    colour, scale = colours(list(labels)) | {ALL: BLUE}, persons_of(result._main) if people else 1
    curves = [Curve(name, label, colour[group], group, scale) for group, label in labels.items()]
    return naming.series_panel(name, model, people, curves)
