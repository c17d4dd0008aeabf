"""Which panels describe a result, and what each shows."""

from dataclasses import dataclass

from abm.results.drawing import BLUE, GREEN, ORANGE, PALETTE, PURPLE
from abm.results.tables import ALL
from abm.scenario.schema import Scenario, model_of


@dataclass(frozen=True)
class Curve:
    column: str
    label: str
    colour: str
    group: str = ALL
    scale: float = 1.0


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


def panels_for(scenario: Scenario, columns: set[str]) -> list[Panel]:
    return _epidemic(scenario, columns) + _policy(scenario) + _economy(scenario, columns)


def _epidemic(scenario: Scenario, columns: set[str]) -> list[Panel]:
    model = model_of(scenario)
    persons = model.persons or scenario.population.agents
    colours = dict(zip(model.group_names, PALETTE, strict=False))

    def people(name: str, title: str, unit: str, caption: str, curves: list[Curve], **more: object) -> Panel:
        return Panel(name, title, unit, caption, curves, counts_people=True, **more)  # type: ignore[arg-type]

    stages = [Curve(s, s.capitalize(), c, scale=persons) for s, c in zip(model.stages, PALETTE, strict=False)]
    channels = [
        Curve(f"new_infections_{channel}", channel.capitalize(), colour, scale=persons)
        for channel, colour in zip(model.channels, PALETTE, strict=False)
    ]
    susceptible = [
        Curve("susceptible", group.name.capitalize(), colours[group.name], group.name, 100 / group.share)
        for group in model.groups
    ]
    panels = [
        people("infected", "Currently infected", "Persons", "People in each stage of infection.", stages),
        people(
            "channels", "New infections by channel", "Persons a day", "Where people are infected.", channels
        ),
    ]
    if "hospital_capacity" in columns:
        patients = [Curve("hospital", "Patients", BLUE, scale=persons)]
        beds = (scenario.parameters.hospital_capacity * persons, "Capacity")
        caption = "Above capacity, every patient's chance of death rises."
        panels.append(people("hospital", "Hospital load", "Persons", caption, patients, threshold=beds))
    if "dead" in columns:
        dead = [Curve("dead", "Everyone", PURPLE, scale=persons)]
        dead += [Curve("dead", name.capitalize(), colours[name], name, persons) for name in colours]
        daily = [Curve("new_deaths", "Everyone", PURPLE, scale=persons)]
        panels += [
            people("deaths", "Cumulative deaths", "Persons", "Includes those who died before day 0.", dead),
            people("daily_deaths", "Daily deaths", "Persons a day", "Includes deaths from overload.", daily),
        ]
    return [
        *panels,
        Panel("susceptible", "Never infected", "% of each group", "Who is still susceptible.", susceptible),
        Panel(
            "reproduction",
            "Reproduction number",
            "Infections a case",
            "What one case would cause if the day's conditions lasted, averaged over the population.",
            [Curve("reproduction_number", "Everyone", BLUE)],
            threshold=(1.0, "R = 1"),
            from_zero=False,
        ),
    ]


def _policy(scenario: Scenario) -> list[Panel]:
    groups = zip(model_of(scenario).groups, PALETTE, strict=False)
    curves = [
        Curve("lockdown", g.name.capitalize(), colour, g.name, 100) for g, colour in groups if g.can_lock_down
    ]
    caption = "The share that is kept from work."
    return (
        [Panel("policy", "Lockdown", "% of the group", caption, curves, imposed=True)]
        if scenario.policy
        else []
    )


def _economy(scenario: Scenario, columns: set[str]) -> list[Panel]:
    scale = 100 / model_of(scenario).normal_output
    output, unit = [Curve("output", "Output", BLUE, scale=scale)], "% of normal output"
    if "consumption_per_worker" not in columns:
        return [
            Panel(
                "output",
                "Output",
                unit,
                "The ill and the locked down produce nothing.",
                output,
                from_zero=False,
            )
        ]
    return [
        Panel(
            "output",
            "Output and consumption",
            unit,
            "The gap pays for hospital beds and for the waste in transfers.",
            [*output, Curve("consumption", "Consumption", ORANGE, scale=scale)],
            from_zero=False,
        ),
        Panel(
            "consumption",
            "Consumption a person",
            "% of one worker's output",
            "Transfers are costly, so the old, the ill and the idled consume less than workers.",
            [
                Curve("consumption_per_worker", "Workers", BLUE, scale=100),
                Curve("consumption_per_non_worker", "Non-workers", GREEN, scale=100),
            ],
        ),
    ]
