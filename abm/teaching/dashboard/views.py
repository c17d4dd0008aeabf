"""What the page draws, as HTML."""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_hex

from abm.arrays import Floats
from abm.models.ages import OLDEST_AGE
from abm.models.base import Model
from abm.models.levers import WORK_SHARE
from abm.reports import display
from abm.reports.pages import templates_of
from abm.reports.plots.drawing import BLUE, GREEN, GREY, INK, ORANGE, VERMILION, colours
from abm.teaching.dashboard import town
from abm.teaching.dashboard.charts import Chart, Mark, band
from abm.teaching.dashboard.planning import Plan, point_of
from abm.teaching.dashboard.runs import Shown
from abm.teaching.dashboard.subjects import MOST_GROUPS

_PARTS = templates_of("abm.teaching.dashboard").get_template("parts.html").make_module({"map": town})
_STAGE_COLOURS, _FINAL_COLOURS = (ORANGE, VERMILION, "#7b2d8e"), ("#56B4E9", INK)
_SPANS = {"welfare_loss": "for good", "cost": "dollars"}
_PINNED, _WELL = "#8a5a9e", "#c4c9cf"
_ADULT, _OLD = 20, 65
_MANY_IMMUNE = 0.1


def _macro(name: str, *arguments: Any) -> str:
    return str(getattr(_PARTS, name)(*arguments))


def time_charts(shown: Shown, pinned: Shown | None) -> list[Chart]:
    """Shares of the population, so that runs of different sizes compare."""
    days, model, start = shown.days, shown.model, shown.scenario.start

    def spread(column: str, colour: str, scale: float = 100) -> list[Mark]:
        marks = [
            band(colour, days, scale * shown.band(column), "Agents"),
            Mark("line", colour, days, scale * shown.totals[column].to_numpy()),
        ]
        if shown.equations is not None:
            marks.append(Mark("dashed", INK, days, scale * shown.equations[column].to_numpy(), "ODE"))
        if pinned and column in pinned.totals:
            marks.append(
                Mark("dotted", _PINNED, pinned.days, scale * pinned.totals[column].to_numpy(), "Pinned")
            )
        return marks

    def weekly(column: str) -> Floats:
        """A town's daily counts are mostly noise."""
        week = shown.totals[column].rolling(7 // model.step_days, center=True, min_periods=1)
        return np.asarray(week.mean() * 7 / model.step_days)

    channels = [
        Mark("line", colour, days, 100 * weekly(f"new_infections_{name}"), name.capitalize())
        for name, colour in colours(model.channels).items()
    ]
    found = [
        Chart("infected", "Infected", spread("infected", BLUE), start, "%"),
        Chart("channels", "Infections a week", channels, start, "%"),
    ]
    if "hospital_load" in shown.totals:
        beds = model.beds is not None
        marks = spread("hospital_load", VERMILION)
        marks += [Mark("thin", GREY, days[[0, -1]], np.full(2, 100.0), "Beds")] * beds
        found.append(Chart("hospital", "Hospital load", marks, start, "%"))
    else:
        title = "Susceptible" if model.reinfects or model.vital else "Never infected"
        found.append(Chart("susceptible", title, spread("susceptible", GREEN), start, "%"))
    normal = 100 / model.normal_output
    found.append(_with_doses(_policy_chart(shown), shown))
    if model.all_alike:  # what people do is the point of these models
        title = "Everyone's activity" if "activity" in shown.totals else "Output"
        found[1] = Chart("output", title, spread("output", GREEN, normal), start, "%")
    if "dead" in shown.totals:
        return [*found, Chart("dead", "Dead", spread("dead", ORANGE), start, "%")]
    return [*found, Chart("output", "Output", spread("output", ORANGE, normal), start, "%")]


def _policy_chart(shown: Shown) -> Chart:
    model, days = shown.model, shown.days
    for column, title in {
        "consumption_tax": "Tax on consumption",
        "activity": "Activity of those at risk",
    }.items():
        if model.all_alike and column in shown.totals:
            marks = [
                Mark("unseen", GREY, days[[0, 0]], np.array([0.0, 100.0])),
                Mark("line", GREEN, days[:-1], 100 * shown.totals[column].to_numpy()[:-1]),
            ]
            return Chart("policy", title, marks, shown.scenario.start, "%")
    if WORK_SHARE in model.own_levers:
        plan = shown.result._main.plan
        at_home = 1 - plan.at(days[:-1], plan.switches()).levers[:, 0, WORK_SHARE]
        marks = [
            Mark("unseen", GREY, days[:1], np.array([100.0])),
            Mark("line", GREEN, days[:-1], 100 * at_home),
        ]
        return Chart("policy", "Active at home, not at work", marks, shown.scenario.start, "%")
    if len(model.groups) > MOST_GROUPS:
        marks = [
            Mark("unseen", GREY, days[:1], np.array([100.0])),
            Mark("line", BLUE, days[:-1], 100 * shown.totals["lockdown"].to_numpy()[:-1], "Everyone"),
        ]
        return Chart("policy", "Locked down", marks, shown.scenario.start, "%")
    colour, levels = colours(model.group_names), 100 * shown.by_group("lockdown")[:-1].T
    marks = [Mark("unseen", GREY, days[:1], np.array([100.0]))] + [
        Mark(
            "wide" if group is model.groups[0] else "line",
            colour[group.name],
            days[:-1],
            level,
            group.name.capitalize(),
        )
        for group, level in zip(model.groups, levels, strict=True)
        if group.can_lock_down
    ]
    return Chart("policy", "Locked down", marks, shown.scenario.start, "%")


def _with_doses(chart: Chart, shown: Shown) -> Chart:
    if all(rule.dose is None for rule in shown.scenario.policy):
        return chart
    given = Mark("dashed", GREEN, shown.days, 100 * shown.totals["vaccinated"].to_numpy(), "Vaccinated")
    return replace(chart, title=f"{chart.title}, and doses", marks=[*chart.marks, given])


def reproduction_html(shown: Shown) -> str:
    marks = [
        Mark("thin", GREY, shown.days[[0, -1]], np.ones(2)),
        Mark("line", BLUE, shown.days, shown.totals["reproduction_number"].to_numpy()),
    ]
    return _macro("chart", Chart("reproduction", "Reproduction number", marks, shown.scenario.start))


def charts_html(drawn: list[Chart]) -> list[str]:
    return [_macro("chart", chart) for chart in drawn]


def _stage_colours(count: int) -> list[str]:
    if count <= len(_STAGE_COLOURS):
        return list(_STAGE_COLOURS[:count])
    scale = LinearSegmentedColormap.from_list("stages", ["#f0d442", *_STAGE_COLOURS])
    return [to_hex(scale(place)) for place in np.linspace(0, 1, count)]


def town_html(shown: Shown, day: int) -> str:
    model, people = shown.model, shown.town
    step, shades = day // model.step_days, (_WELL, *_stage_colours(len(model.stages)), *_FINAL_COLOURS)

    def dots(places: Floats) -> str:
        return "".join(f"M{x:.1f} {y:.1f}h0" for x, y in places.tolist())

    layers = [
        (name.capitalize(), shade, dots(people.dots[people.states[step] == index]))
        for index, (name, shade) in enumerate(zip(model.states, shades, strict=False))
    ]
    return _macro("town", people.buildings, layers, dots(people.dots[people.isolated[step]]))


def numbers_html(shown: Shown, pinned: Shown | None, day: int) -> str:
    infected = np.interp(day, shown.days, shown.totals["infected"]) * shown.scenario.population.agents
    date = shown.scenario.start + dt.timedelta(day)
    cards = [("today", f"Infected on {date.day} {date:%b %Y}", f"{infected:,.0f}", "")]
    outcomes, before = shown.result.outcomes, pinned.result.outcomes if pinned else {}
    # Ever infected includes those immune on day 0, and counts nobody twice.
    immune = shown.totals["recovered"].iloc[0] > _MANY_IMMUNE
    for name in (
        "peak_infected",
        "ever_infected",
        *["infections"] * bool(immune or shown.model.reinfects),
        *["deaths"] * ("dead" in shown.model.states),
        "output_loss",
        *(own for own in ("welfare_loss", "cost") if shown.model.all_alike and own in outcomes),
    ):
        was = f"pinned {display.amount(name, before[name])}" if name in before else ""
        span = _SPANS.get(name, "whole run")
        if name == "output_loss" and "welfare" in outcomes:
            span = "as if for good"
        cards.append((name, f"{display.label(name)}, {span}", display.amount(name, outcomes[name]), was))
    return _macro("numbers", cards)


def _pools(model: Model) -> tuple[list[str], Floats]:
    """Names, and [pool, group]. Many groups are joined into the young, adults and the old."""
    ages = np.array([group.ages for group in model.groups])
    kinds = np.searchsorted([_ADULT, _OLD], ages[:, 0], side="right")
    pools = np.unique(kinds)[:, None] == kinds
    if len(ages) <= MOST_GROUPS or len(pools) == 1:
        return [name.capitalize() for name in model.group_names], np.eye(len(ages))
    spans = (f"{ages[pool].min()}-{ages[pool].max()}" for pool in pools)
    return [span.replace(f"-{OLDEST_AGE}", "+") for span in spans], 1.0 * pools


def who_pays_html(shown: Shown) -> str:
    model, outcomes = shown.model, shown.result.outcomes
    names, pools = _pools(model)
    if "dead" in model.states:
        title, struck = "Died", shown.by_group("dead")[-1]
    elif "ever_infected" in shown.totals:
        title, struck = "Infected", shown.by_group("ever_infected")[-1]
    else:
        title, struck = "Infected", model.group_shares - shown.by_group("susceptible")[-1]
    columns = {title: pools @ struck / (pools @ model.group_shares)}
    if not model.vital:  # a group's normal output would change with its size
        columns["Year's output lost"] = shown.output_lost(pools)
    if f"gain_{model.group_names[0]}" in outcomes and len(names) == len(model.groups):
        columns["Gain from policy"] = np.array([outcomes[f"gain_{name}"] for name in model.group_names])

    def cell(values: Floats, index: int) -> tuple[str, float, bool]:
        value, most = float(values[index]), float(np.abs(np.nan_to_num(values)).max()) or 1
        return (
            ("-", 0, False)
            if np.isnan(value)
            else (f"{value:z.2%}", round(100 * abs(value) / most), value < 0)
        )

    rows = [(name, [cell(values, index) for values in columns.values()]) for index, name in enumerate(names)]
    return _macro("who_pays", list(columns), rows)


def frontier_html(own: Shown, pinned: Shown | None, plan: Plan | None) -> str:
    if plan is None:
        note = "Press Optimal policy to see yours beside the planner's."
        return _macro("waiting", "frontier", "Deaths against lost output", note)

    def dot(colour: str, outcomes: dict[str, float], label: str) -> Mark:
        deaths, loss = 100 * np.array([point_of(outcomes)]).T
        return Mark("dot", colour, deaths, loss, label)

    def expected(run: Shown) -> dict[str, float]:
        """The frontier is that of the equations, so their point is the fair one where it exists."""
        return (run.result.ode or run.result).outcomes

    deaths, loss = 100 * np.array(plan.frontier).T
    marks = [
        Mark("line", GREY, deaths, loss, "Frontier, no testing"),
        dot(GREEN, plan.best.outcomes, "Optimal"),
        *([dot(_PINNED, expected(pinned), "Pinned")] if pinned else []),
        dot(VERMILION, expected(own), "Yours"),
    ]
    return _macro("chart", Chart("frontier", "Output lost ↑ against deaths →", marks, unit="%"))
