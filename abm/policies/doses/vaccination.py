"""The rule `vaccination`."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from abm.errors import InputError, suggestion
from abm.levels import Supply
from abm.models.base import Model
from abm.models.stays import Stay
from abm.policies.cases.importation import variant_number
from abm.policies.day import Day
from abm.policies.measure import Measure
from abm.policies.rule import Rule
from abm.policies.selector import Selector
from abm.schema import Name, OneOrMany, OneOrNamed, Share, Table, WholeDays, day_number

Priority = Annotated[
    Annotated[Literal["oldest", "youngest", "random"], Tag("<order>")]
    | Annotated[tuple[Selector, ...], Tag("<tiers>")],
    Discriminator(lambda priority: "<tiers>" if isinstance(priority, list | tuple) else "<order>"),
]


class After(Table):
    """Those whose latest dose was this one, or one of these, at least so many days ago."""

    dose: OneOrMany[Name]
    days: WholeDays

    @property
    def names(self) -> tuple[str, ...]:
        return self.dose if isinstance(self.dose, tuple) else (self.dose,)


@dataclass
class Vaccination(Rule):
    """Give each day's doses to the next living people in line who will have one."""

    stream_name = "vaccination"
    doses: float | None = None
    efficacy: float | dict[str, float] = 1.0
    priority: str | list[dict[str, str]] = "oldest"
    coverage: float = 1.0
    name: str | None = None
    after: dict[str, object] | None = None
    supply_of: str | None = None
    protection: str = "all-or-nothing"
    against_spread: float = 0.0
    against_death: float = 0.0
    delay: int = 0
    duration: float | dict[str, object] | None = None

    def apply(self, day: Day) -> None:
        day.vaccinate(
            day.next_in_line(
                self.doses, self.priority, coverage=self.coverage, after=self.after, shared=self.supply_of
            ),
            self.efficacy,
            protection=self.protection,
            against_spread=self.against_spread,
            against_death=self.against_death,
            delay=self.delay,
            duration=self.duration,
            name=self.name,
            again=self.after is not None,
        )


class VaccinationMeasure(Measure):
    acts_as, has_counterpart = Vaccination, True
    if_nobody_reached: ClassVar[str] = (
        "nobody was left who was due for its dose, or the supply never came to a whole dose"
    )

    rule: Literal["vaccination"] = "vaccination"
    doses: Supply | None = Field(
        default=None,
        description="a day, as a share of the population. It is needed unless after or supply_of is given",
    )
    efficacy: OneOrNamed[Share] = Field(
        default=Vaccination.efficacy, description="against catching; or a table by variant"
    )
    priority: Priority = Field(
        default="oldest", description='"oldest", "youngest", "random", or tiers such as [{ age = "65+" }]'
    )
    coverage: Share = Field(default=Vaccination.coverage, description="the share who are willing")
    name: Name | None = Field(default=None, description="of this dose, for other rules to refer to")
    after: After | None = Field(
        default=None, description='only for those who had another dose, as in { dose = "first", days = 21 }'
    )
    supply_of: Name | None = Field(default=None, description="the name of a dose whose supply it shares")
    protection: Literal["all-or-nothing", "leaky"] = Field(
        default="all-or-nothing",
        description='"all-or-nothing", or "leaky": each contact is less likely to infect',
    )
    against_spread: Share = Field(
        default=Vaccination.against_spread,
        description="the share of an infected recipient's contacts that it prevents",
    )
    against_death: Share = Field(
        default=Vaccination.against_death,
        description="the share of infected recipients' deaths that it prevents",
    )
    delay: WholeDays = Field(default=Vaccination.delay, description="days until it protects")
    duration: Stay | None = Field(
        default=None, description="how long it then protects, in days or in any law; by default, for life"
    )

    @field_validator("doses", mode="before")
    @classmethod
    def _is_a_share(cls, doses: Any) -> Any:
        if isinstance(doses, int | float) and doses > 1:
            raise ValueError(
                "must be at most 1. It is a share of the population a day, not a number of people"
            )
        return doses

    @model_validator(mode="after")
    def _has_a_supply(self) -> Self:
        if self.doses is None and not (self.after or self.supply_of):
            raise ValueError(
                'doses is missing: the share vaccinated a day. For all at once, use rule = "vaccine"'
            )
        if self.doses is not None and self.supply_of:
            raise ValueError("give doses, or supply_of to share another rule's, but not both")
        return self

    @property
    def dose(self) -> str:
        return self.name or (f"after_{self.after.names[0]}" if self.after else "")

    @property
    def changes_courses(self) -> bool:
        lasts = self.protection == "all-or-nothing" and not (self.delay or self.duration)
        more = self.against_spread or self.against_death or self.after or isinstance(self.efficacy, dict)
        return not lasts or bool(more)

    def settled(self, rules: Sequence[Measure], model: Model, origin: dt.date, agents: int) -> Measure:
        """Rules that share a supply then each have its `doses`, and its name as `supply_of`."""
        others = [rule for rule in rules if isinstance(rule, VaccinationMeasure)]
        changes: dict[str, Any] = {"name": self.dose or None}
        if self.supply_of:
            changes["doses"] = next(rule.doses for rule in others if rule.name == self.supply_of)
        elif self.name and any(rule.supply_of == self.name for rule in others):
            changes["supply_of"] = self.name
        days = {key: int(day_number(day, origin)) for key in ("start", "end") if (day := getattr(self, key))}
        return self.model_copy(update=changes | days)

    def without_equations(self, model: Model) -> str | None:
        if self.duration and model.weekly:
            return "its protection ends within a week, and the model moves a week at a time"
        return self.duration.without_equations("its protection") if self.duration else None

    def marks(self, model: Model) -> int:
        days = max(self.delay, self.after.days if self.after else 0)
        phases = (self.duration.phases or 1) + 1 if self.duration else 1
        return (1 + math.ceil(days / model.step_days)) * phases * (2 if self.protection == "leaky" else 3)

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        efficacies(self.efficacy, model)
        for index, tier in enumerate(() if isinstance(self.priority, str) else self.priority):
            tier.check(model.groups, f"priority.{index}")
            if tier.region is not None:
                raise ValueError(
                    f"priority.{index} takes no region. List a rule for it first, with supply_of"
                )

    def check_among(self, rules: Sequence[Measure]) -> None:
        others = [rule for rule in rules if isinstance(rule, VaccinationMeasure)]
        names, in_python = [rule.dose for rule in others if rule.dose], any(r.rule == "python" for r in rules)
        advice = 'Give the earlier vaccination rule a name, as in name = "first"'
        for name in self.after.names if self.after and not in_python else ():
            if name not in names:
                hint = suggestion(name, given) if (given := set(names) - {self.dose}) else advice
                raise ValueError(f"after.dose = {name!r} is the name of no vaccination rule. {hint}")
        if (
            self.after
            and set(self.after.names) == {self.dose}
            and names.count(self.dose) == 1
            and not in_python
        ):
            raise ValueError(f"after.dose = {self.dose!r} is its own name, so nobody would have a first dose")
        owners = [rule for rule in others if rule.name == self.supply_of]
        if self.supply_of and (len(owners) != 1 or owners[0].doses is None):
            raise ValueError(f"supply_of = {self.supply_of!r} must be the name of one rule, which has doses")


def efficacies(given: Any, model: Model) -> list[Any]:
    """For each variant. One that a table leaves out has the original's."""
    if not isinstance(given, Mapping):
        return [given] * max(len(model.variants), 1)
    by_number = {variant_number(name, model, "efficacy: variant"): value for name, value in given.items()}
    if 0 not in by_number:
        raise InputError("efficacy: a table by variant must give that against the original")
    return [by_number.get(number, by_number[0]) for number in range(max(len(model.variants), 1))]
