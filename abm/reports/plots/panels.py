"""Which panels describe a result, and what each shows."""

import textwrap
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

from abm.models.base import Model
from abm.models.groups import ALL
from abm.reports.plots.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, colours
from abm.scenario.resolved import Resolved
from abm.scenario.schema import Scenario


@dataclass(frozen=True)
class Curve:
    column: str
    label: str
    colour: str
    group: str = ALL
    scale: float = 1.0
    imposed: bool = False
    """Whether it is an input, drawn as a limit."""


@dataclass(frozen=True)
class Panel:
    name: str
    title: str
    unit: str
    caption: str
    curves: list[Curve]
    threshold: tuple[float, str] | None = None
    """A horizontal line and its label."""
    counts_people: bool = False
    """Whether curves are numbers of persons, which are shown in thousands or millions."""
    from_zero: bool = True
    imposed: bool = False
    """Whether this is an input, the same for agents and equations."""
    own: bool = False
    """Whether a user's rule recorded it, perhaps only on some days."""


_people = partial(Panel, counts_people=True)


def panels_for(resolved: Resolved, columns: set[str]) -> list[Panel]:
    """`columns` are the series that are not zero throughout."""
    scenario, model = resolved.scenario, resolved.model
    persons = resolved.persons or scenario.population.agents
    return [
        *_infection(model, persons, columns),
        *_severity(model, persons, columns),
        *_spread(model, persons),
        *_policy(scenario, model, persons, columns),
        *_choices(model, columns),
        *_doses(resolved.plan.counters.stocks, persons),
        *_economy(model, columns),
    ]


def own_panel(name: str, groups: list[str], model: Model, taken: Collection[str]) -> Panel:
    """`groups` are those that have values."""
    colour = colours(model.group_names) | {ALL: INK if len(groups) > 1 else BLUE}
    curves = [
        Curve(name, "Everyone" if each == ALL else each.capitalize(), colour[each], each) for each in groups
    ]
    return Panel(
        f"own {name}" if name in taken else name,
        textwrap.fill(name, 45),
        "As recorded",
        "Recorded by a rule, and not scaled to the population.",
        curves,
        from_zero=False,
        own=True,
    )


def each_step(model: Model, unit: str = "Persons") -> str:
    return f"{unit} a {'week' if model.weekly else 'day'}"


def _by_group(model: Model, column: str, scale: float | None = None) -> list[Curve]:
    """With no scale, in percent of each group."""
    colour = colours(model.group_names)
    return [
        Curve(column, g.name.capitalize(), colour[g.name], g.name, scale or 100 / g.share)
        for g in model.groups
    ]


def _named(start: str, names: Sequence[str], scale: float) -> list[Curve]:
    return [
        Curve(start + name, name[0].upper() + name[1:], colour, scale=scale)
        for name, colour in colours(names).items()
    ]


def _infection(model: Model, persons: int, columns: set[str]) -> list[Panel]:
    stages, channels = _named("", model.stages, persons), _named("new_infections_", model.channels, persons)
    channels += [Curve("new_imported", "Imported", GREY, scale=persons)] * ("new_imported" in columns)
    title = "New infections by channel" if len(channels) > 1 else "New infections"
    panels = [
        _people("infected", "Currently infected", "Persons", "People in each stage of infection.", stages),
        _people("channels", title, each_step(model), "Where people are infected.", channels),
    ]
    if model.variants:
        new = _named("new_infections_", model.variants, persons)
        panels.append(
            _people(
                "variants", "New infections by variant", each_step(model), "Imported cases included.", new
            )
        )
    return panels


def _severity(model: Model, persons: int, columns: set[str]) -> list[Panel]:
    panels = []
    if wards := [name for name in model.stages if f"beds_{name}" in columns]:
        patients = _named("", wards, persons)
        patients += [
            replace(each, column=f"beds_{each.column}", label=f"{each.label}: beds", imposed=True)
            for each in patients
        ]
        panels.append(_people("hospital", "Hospital load", "Persons", "Patients against beds.", patients))
    elif "hospital" in columns and model.beds:
        patients = [Curve("hospital", "Patients", BLUE, scale=persons)]
        beds = (model.beds * persons, "Capacity")
        panels.append(
            _people("hospital", "Hospital load", "Persons", "Patients against beds.", patients, beds)
        )
    if "dead" in columns:
        dead = [Curve("dead", "Everyone", PURPLE, scale=persons)]
        dead += _by_group(model, "dead", persons) if 1 < len(model.groups) <= 3 else []
        new = [Curve("new_deaths", "Everyone", PURPLE, scale=persons)]
        title = "Weekly deaths" if model.weekly else "Daily deaths"
        panels += [
            _people("deaths", "Cumulative deaths", "Persons", "Includes any who died before day 0.", dead),
            _people("daily_deaths", title, each_step(model), "Includes any deaths from overload.", new),
        ]
    return panels


def _of_groups(model: Model, name: str, title: str, caption: str, column: str, persons: int) -> Panel:
    """In percent of each group; or in persons, if groups change in size."""
    if model.vital:
        return _people(name, title, "Persons", caption, _by_group(model, column, persons))
    return Panel(name, title, "% of each group", caption, _by_group(model, column))


def _spread(model: Model, persons: int) -> list[Panel]:
    title = "Susceptible" if model.can_be_endemic else "Never infected"
    alive = _of_groups(model, "population", "Alive", "After births, deaths and ageing.", "alive", persons)
    return [
        _of_groups(
            model, "susceptible", title, "Includes any whom a vaccine protects.", "susceptible", persons
        ),
        *[alive] * bool(model.vital),
        Panel(
            "reproduction",
            "Reproduction number",
            "Infections a case",
            "What one case would cause if conditions lasted. In settings, on networks and under isolation "
            "it is measured on the runs, and so is noisy while cases are few.",
            _named("reproduction_number_", model.variants, 1)
            or [Curve("reproduction_number", "Everyone", BLUE)],
            threshold=(1.0, "R = 1"),
            from_zero=False,
        ),
    ]


def _policy(scenario: Scenario, model: Model, persons: int, columns: set[str]) -> list[Panel]:
    locked = [
        c
        for c, group in zip(_by_group(model, "lockdown", 100), model.groups, strict=True)
        if group.can_lock_down
    ]
    fixed = not any(rule.trigger or rule.rule == "python" for rule in scenario.policy)
    isolated, tests = (
        Curve("isolated", "Isolated", BLUE, scale=persons),
        Curve("new_tests", "Tests", BLUE, scale=persons),
    )
    panels = [
        Panel(
            "policy", "Lockdown", "% of the group", "The share that is kept from work.", locked, imposed=fixed
        ),
        _people("isolation", "In isolation", "Persons", "They meet nobody and do not work.", [isolated]),
        _people("tests", "Tests", each_step(model, "Tests"), "Tests taken, whatever their result.", [tests]),
        _of_groups(
            model, "vaccination", "Vaccinated", "First doses given, protective or not.", "vaccinated", persons
        ),
    ]
    return [panel for panel in panels if panel.curves[0].column in columns]


def _choices(model: Model, columns: set[str]) -> list[Panel]:
    def in_percent(name: str, title: str, unit: str, caption: str, *curves: Curve) -> list[Panel]:
        panel = Panel(name, title, unit, caption, list(curves), from_zero=False)
        return [panel] * (curves[0].column in columns)

    if not model.all_alike:
        who = (
            "Of those who cannot tell whether they are infected."
            if model.chooses
            else "The share of their contacts that caution leaves people."
        )
        curves = (
            _by_group(model, "activity", 100)
            if model.chooses
            else [Curve("activity", "Everyone", BLUE, scale=100)]
        )
        return in_percent("activity", "Activity", "% of normal", who, *curves)
    usual_hours = getattr(model.parameters, "hours", 1)
    return [
        *in_percent(
            "tax",
            "Tax on consumption",
            "%",
            "It is all paid back, in equal rebates.",
            Curve("consumption_tax", "Tax", BLUE, scale=100),
        ),
        *in_percent(
            "choices",
            "What the susceptible do",
            "% of normal",
            "What one who has not yet been infected buys and works.",
            Curve("susceptible_consumption", "Consumption", ORANGE, scale=100 / model.normal_output),
            Curve("susceptible_hours", "Hours", BLUE, scale=100 / usual_hours),
        ),
        *in_percent(
            "activity",
            "Social activity",
            "% of normal",
            "Of the susceptible and the infected, who cannot tell which they are.",
            Curve("activity", "Activity", BLUE, scale=100),
        ),
    ]


def _doses(series: Collection[str], persons: int) -> list[Panel]:
    names = [name.removeprefix("doses_") for name in series if name.startswith("doses_")]
    return [
        _people("doses", "Doses given", "Persons", "Each dose so far.", _named("doses_", names, persons))
    ] * bool(names)


def _economy(model: Model, columns: set[str]) -> list[Panel]:
    scale, transfers = 100 / model.normal_output, "consumption_per_worker" in columns
    curves = [Curve("output", "Output", BLUE, scale=scale)]
    title, caption = "Output", "What illness and policy leave of production."
    if "activity" in columns and model.all_alike:
        title, caption = "Everyone's activity", "With the recovered. It stands for output in this model."
    elif model.chooses or "activity" in columns:
        caption = "What illness, people's choices and policy leave of production."
    if transfers or "new_tests" in columns:
        curves.append(Curve("consumption", "Consumption", ORANGE, scale=scale))
        paid = "hospital beds, the waste in transfers and any tests" if transfers else "tests"
        title, caption = "Output and consumption", f"The gap pays for {paid}."
    split = Panel(
        "consumption",
        "Consumption a person",
        "% of one worker's output",
        "Transfers are costly, so the old, the ill and the idled consume less than workers.",
        [
            Curve("consumption_per_worker", "Workers", BLUE, scale=100),
            Curve("consumption_per_non_worker", "Non-workers", GREEN, scale=100),
        ],
    )
    return [
        Panel(
            "output",
            title,
            "% of normal output on day 0" if model.vital else "% of normal output",
            caption,
            curves,
            from_zero=False,
        )
    ] + [split] * transfers
