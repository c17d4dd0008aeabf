"""Tables for people, in persons and percent. The terminal and the report show the same ones."""

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from abm.models.base import Model
from abm.models.custom.model import Custom
from abm.models.macro_sir.model import MacroSir
from abm.results.welfare import is_utility

if TYPE_CHECKING:
    from rich.console import Console

_LABELS = {
    "deaths": "Deaths",
    "deaths_after": "Deaths after the run",
    "expected_deaths": "Expected deaths",
    "overload_deaths": "Overload deaths",
    "ever_infected": "Ever infected",
    "infections": "Infections",
    "imported": "Imported infections",
    "peak_infected": "Peak infected",
    "peak_hospital": "Peak in hospital",
    "peak_critical": "Peak in critical care",
    "vaccinated": "Vaccinated",
    "diagnoses": "Diagnoses",
    "treated": "Treated",
    "births": "Births",
    "other_deaths": "Deaths from other causes",
    "tests": "Tests a person",
    "isolation_days": "Days isolated a person",
    "output_loss": "Output lost",
    "output_trough": "Deepest fall in output",
    "first_year_consumption": "Change in consumption, first year",
    "consumption_trough": "Change in consumption, worst week",
    "peak_tax": "Highest tax",
    "lowest_activity": "Lowest activity",
    "testing_cost": "Cost of tests",
    "cost": "Cost a person",
    "activity_cost": "Cost of lost activity, a person",
    "health_cost": "Cost of infection, a person",
    "cost_share": "Cost, of a year's output",
    "cost_with_health": "Cost with health, a person",
    "life_years_lost": "Life years lost a person",
    "qalys_lost": "QALYs lost a person",
    "welfare_loss": "Welfare lost",
    "welfare_gain": "Welfare gained",
    "compensating_variation": "Compensating variation",
    "vaccine_day_value": "A vaccine one day sooner",
    "objective": "Objective, years of output",
    "planner_cost": "The planner's cost",
}
_PLAIN_NUMBERS = ("tests", "isolation_days", "objective", "planner_cost")
_IN_ANY_SIZE = ("cost", "activity_cost", "health_cost", "cost_with_health", "life_years_lost", "qalys_lost")
_ROUNDING = 1e-9
_BY_NAME = {"infections_": "Infections", "doses_": "Doses"}
"""Outcomes that end in the name of a variant or a dose."""
_ONLY_IF_USED = (
    "imported",
    "diagnoses",
    "treated",
    "tests",
    "isolation_days",
    "testing_cost",
    "vaccinated",
    "welfare_gain",
    "compensating_variation",
    "life_years_lost",
    "qalys_lost",
    "peak_tax",
)
_EXPLANATIONS = {
    "welfare_loss_all": "Welfare lost is against no epidemic, as a lifelong fall in consumption.",
    "gain_old": "Gain is the policy's worth against none, as a lifelong rise in consumption.",
    "objective": "The objective adds the cost of deaths, in years of output.",
}
_PERSONS = (
    *("infections", "imported", "diagnoses", "treated", "births", "other_deaths"),
    "deaths",
    "deaths_after",
    "expected_deaths",
    "overload_deaths",
    "ever_infected",
    "peak_infected",
    "peak_hospital",
    "peak_critical",
    "vaccinated",
)


@dataclass(frozen=True)
class Summary:
    """Every string is plain text, never markup."""

    title: str
    subtitle: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    inputs: Sequence[str] = ()
    """What was understood of the user's files."""

    def show(self, console: "Console") -> None:
        from rich import box
        from rich.table import Table
        from rich.text import Text

        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
        for index, name in enumerate(self.header):
            table.add_column(Text(name), justify="right" if index else "left", overflow="fold")
        for row in self.rows:
            table.add_row(*map(Text, row))
        heading = Text(self.title, style="bold"), *map(Text, (self.subtitle, *self.inputs))
        console.print(*(line for line in heading if line), sep="\n", soft_wrap=True)
        console.print(*(("", table, "") if self.header else ()))
        for note in self.notes:
            console.print(Text(note), soft_wrap=True)
        if self.notes:
            console.print()

    def text(self) -> str:
        from rich.console import Console

        output = io.StringIO()
        self.show(Console(file=output, width=110, force_jupyter=False, force_terminal=False))
        return output.getvalue()


def in_reading_order(outcomes: Mapping[str, float], *models: Model) -> list[str]:
    """Leaves out what none of the models has, what belongs to rules that the run did not use, and raw
    utility."""
    names = [name for name in _LABELS if name in outcomes] + [
        name for name in outcomes if name not in _LABELS
    ]
    for start, after in (("infections_", "infections"), ("doses_", "vaccinated")):
        own, rest = (
            [each for each in names if each.startswith(start)],
            [each for each in names if not each.startswith(start)],
        )
        place = rest.index(after) + 1 if after in rest else len(rest)
        names = rest[:place] + own + rest[place:]
    hidden = [name for name in _ONLY_IF_USED if not outcomes.get(name)]
    lacking = [name for name in outcomes if models and all(name in _lacking(model) for model in models)]
    # A rule or a point of a sweep may bring what the model lacks.
    hidden += [name for name in lacking if abs(outcomes[name]) < _ROUNDING]
    hidden += ["infections"] * (not (_again(outcomes) or _many_before(outcomes)))
    return [name for name in names if not is_utility(name) and name not in hidden]


def _lacking(model: Model) -> list[str]:
    """The outcomes that are 0 however the epidemic goes. One that is 0 only by luck is worth showing."""
    harmless = overload_is_harmless(model)
    mild = isinstance(model, Custom) and not (model.branches[..., -1].any() or model.dies_without_bed.any())
    nobody_dies = "dead" not in model.states or mild
    all_work = model.from_tables and not model.symptomatic
    return (
        ["overload_deaths"] * harmless
        + ["deaths", "deaths_after"] * nobody_dies
        + ["output_loss"] * (nobody_dies and all_work)
    )


def _again(outcomes: Mapping[str, float]) -> bool:
    """Whether the number of infections says more than that of people infected."""
    more = outcomes.get("infections", 0) > outcomes.get("ever_infected", 0) * (1 + 1e-6)
    return more or any(
        value and name.startswith(("infections_", "imported", "births")) for name, value in outcomes.items()
    )


def _many_before(outcomes: Mapping[str, float]) -> bool:
    """Whether much of `ever_infected` was over by day 0."""
    return outcomes.get("infections", math.inf) < 0.95 * outcomes.get("ever_infected", 0)


def counts_people(outcome: str) -> bool:
    return outcome in _PERSONS or outcome.startswith(tuple(_BY_NAME))


def main_outcome(outcomes: Mapping[str, float]) -> str:
    """That which best tells how bad an epidemic was."""
    return "deaths" if outcomes["deaths"] else "infections" if _again(outcomes) else "ever_infected"


def overload_is_harmless(model: Model) -> bool:
    if isinstance(model, MacroSir):
        return not model.parameters.crowding
    return isinstance(model, Custom) and bool(model.wards) and not model.dies_without_bed.any()


def explanations(outcomes: Mapping[str, float], *models: Model) -> list[str]:
    notes = [note for name, note in _EXPLANATIONS.items() if name in outcomes]
    if _many_before(outcomes):
        notes.append("Ever infected includes those who were immune or dead on day 0, and infections do not.")
    if any(
        overload_is_harmless(model) and outcomes.get("peak_hospital", 0) > (model.beds or 0)
        for model in models
    ):
        notes.append(
            "Patients outnumber the beds, yet deaths assume that all get care: see a ward's "
            "death_without_bed."
        )
    if any(model.vital for model in models):
        notes.append("Shares are of the population on day 0.")
    if any(model.can_be_endemic for model in models):
        notes.append("The disease can be endemic, so totals grow with the length of the run.")
    return [*dict.fromkeys(model.meaning.loss_in_words for model in models), *notes]


def label(outcome: str) -> str:
    for start, words in _BY_NAME.items():
        if outcome.startswith(start):
            return f"{words}, {outcome.removeprefix(start)}"
    kind, _, group = outcome.rpartition("_")
    return _LABELS.get(outcome) or f"{_LABELS.get(kind, kind.capitalize())}, {group}".removeprefix(", ")


def amount(outcome: str, value: float, sign: str = "") -> str:
    if math.isnan(value):
        return "undefined"
    if outcome in _IN_ANY_SIZE:
        return figure(value, sign)
    if outcome in _PLAIN_NUMBERS:
        return f"{value:{sign}z,.4f}"
    if is_utility(outcome):
        return f"{value:{sign}z,.{4 if abs(value) < 10 else 1 if abs(value) < 1000 else 0}f}"
    return percent(value, sign)


def figure(value: float, sign: str = "", digits: int = 3) -> str:
    """With at least so many significant digits, and no exponent."""
    size = math.floor(math.log10(abs(value))) if 1e-12 < abs(value) < math.inf else digits
    return f"{value:{sign}z,.{max(digits - 1 - size, 0)}f}"


def percent(share: float, sign: str = "") -> str:
    size = abs(share) * 100
    decimals = 2 if size >= 0.9995 or size < 1e-7 else 3 if size >= 0.09995 else 4
    return f"{share * 100:{sign}z.{decimals}f}%"
