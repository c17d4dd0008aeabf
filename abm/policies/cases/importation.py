"""The rule `importation`."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, StrictStr, model_validator

from abm.errors import InputError, suggestion
from abm.levels import Count, Supply, divided
from abm.models.base import Model
from abm.policies.day import Day
from abm.policies.measure import Measure
from abm.policies.rule import Rule
from abm.schema import Listed


def as_label(person: Any) -> Any:
    """As a network's reader names a node, such as the (25, 25) of a lattice."""
    person = person.tolist() if hasattr(person, "tolist") else person
    return str(tuple(person)) if isinstance(person, list | tuple) else person


Label = Annotated[StrictInt | StrictStr, BeforeValidator(as_label)]


@dataclass
class Importation(Rule):
    """Infect some of the susceptible from outside: chosen people, or a share drawn at random."""

    stream_name = "importation"
    changes_courses = True
    share: float | None = None
    people: list[int | str] | None = None
    variant: str | None = None

    def apply(self, day: Day) -> None:
        if self.people is None:
            day.infect(day.draw_susceptible(self.share or 0, self.variant), self.variant)
        else:
            day.infect(day.among(day.named(self.people)), self.variant)


class ImportationMeasure(Measure):
    acts_as, has_counterpart = Importation, True
    if_nobody_reached: ClassVar[str] = "nobody was susceptible, or the number never came to a whole case"

    rule: Literal["importation"] = "importation"
    cases: Count | None = Field(default=None, description="agents a day. Give one of cases, share and people")
    share: Supply | None = Field(default=None, description="of the population, a day")
    people: Annotated[Listed[Label], Field(min_length=1)] | None = Field(
        default=None, description="labels or numbers of the agents to infect"
    )
    variant: StrictStr | None = Field(default=None, description="by default, the original")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(given is not None for given in (self.cases, self.share, self.people)) != 1:
            raise ValueError("give one of cases (agents a day), share (of the population a day) and people")
        return self

    @property
    def changes_courses(self) -> bool:
        return True

    @property
    def counts(self) -> tuple[str, ...]:
        return ("imported",)

    def settled(self, rules: Sequence[Measure], model: Model, origin: dt.date, agents: int) -> Measure:
        """`share` then stands for either of the others."""
        if self.cases is not None:
            share = divided(self.cases, agents)
            return self.model_copy(
                update={"cases": None, "share": min(share, 1.0) if isinstance(share, float) else share}
            )
        if self.people is None:
            return self
        once = self.end is None and self.trigger is None
        end = max(int(self.window(origin)[0]), 0) + model.step_days if once else self.end
        return self.model_copy(update={"share": len(set(self.people)) / agents, "end": end})

    def without_equations(self, model: Model) -> str | None:
        once_at_first = (
            not self.start
            and not self.trigger
            and not model.geography
            and self.end in (None, model.step_days)
        )
        if self.people is not None and not (once_at_first and len(model.groups) == 1):
            return "it infects chosen people"
        return None

    def check(self, model: Model, origin: dt.date) -> None:
        super().check(model, origin)
        variant_number(self.variant, model)


def variant_number(name: Any, model: Model, key: str = "variant") -> int:
    known = model.variants or ("original",)
    if name is not None and name not in known:
        raise InputError(f"{key} = {name!r} is not in parameters.variants. {suggestion(str(name), known)}")
    return 0 if name is None else known.index(name)
