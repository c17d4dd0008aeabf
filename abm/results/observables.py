"""What can be observed of an epidemic, by the names that users give it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pydantic import ValidationError

from abm.errors import InputError, suggestion
from abm.models.base import Model
from abm.policies.plan import Plan
from abm.policies.selector import Selector
from abm.scenario.reporting import Reporting

INFECTIONS, DEATHS, DIAGNOSES = "new_infections", "new_deaths", "new_diagnoses"
PART = ":"
"""As in deaths:80+."""


@dataclass(frozen=True)
class Observable:
    """A sum of the series of a result, for everyone or for a part of the population."""

    terms: tuple[str, ...]
    among: tuple[str, ...] = ()
    """If it is a share of other series, those."""
    groups: tuple[int, ...] | None = None
    region: int | None = None

    @property
    def is_flow(self) -> bool:
        return self.terms[0].startswith("new_")

    @property
    def whole(self) -> "Observable":
        return Observable(self.terms, self.among)

    @property
    def sums(self) -> list["Observable"]:
        """Itself; or what it counts, and what that is a share of."""
        return [replace(self, terms=terms, among=()) for terms in (self.terms, self.among) if terms]

    def people(self, model: Model) -> float:
        """The share of the population that its part is."""
        if self.region is not None and model.geography:
            return float(model.geography.shares[self.region])
        return 1.0 if self.groups is None else float(model.group_shares[list(self.groups)].sum())


def entered_stages(model: Model) -> tuple[str, ...]:
    """Those that people reach only from another stage."""
    first = model.disease().begins_in or model.stages[:1]
    return tuple(stage for stage in model.stages if stage not in first)


def is_entry(model: Model, wanted: Observable) -> bool:
    return wanted.is_flow and wanted.terms[0].removeprefix("new_") in entered_stages(model)


def _wholes(plan: Plan) -> dict[str, Observable]:
    model, counters = plan.model, plan.counters
    names = [*model.states, "infected", "ever_infected", *counters.stocks, INFECTIONS]
    names += [f"new_{name}" for name in (*counters.totals, *entered_stages(model))]
    names += [f"{INFECTIONS}_{channel}" for channel in model.channels] + [DEATHS] * ("dead" in model.states)
    own = {name: Observable((name,)) for name in names}
    wards = tuple(getattr(model, "wards", ())) or ("hospital",) * ("hospital" in model.states)
    words = {
        "cases": INFECTIONS,
        "diagnoses": DIAGNOSES,
        "deaths": DEATHS,
        "prevalence": "infected",
        "seroprevalence": "ever_infected",
        "admissions": f"new_{wards[0]}" if wards else "",
    }
    found = {word: own[name] for word, name in words.items() if name in own}
    found |= {"beds": Observable(wards)} if wards else {}
    found |= {
        f"share_{name}": Observable((f"{INFECTIONS}_{name}",), (INFECTIONS,)) for name in model.variants
    }
    # A total of the dead has the errors of each day's count.
    return found | own | ({"dead": own[DEATHS]} if DEATHS in own else {})


def observable(plan: Plan, name: str) -> Observable:
    series, cut, part = (text.strip() for text in name.partition(PART))
    if series not in (wholes := _wholes(plan)):
        lacking = {
            "diagnoses": "no rule tests anyone",
            "deaths": "nobody dies",
            "admissions": "no later stage has beds",
            "beds": "no stage has beds",
        }.get(series.removeprefix("new_"))
        why = f", since {lacking} in it" if lacking else ""
        raise InputError(
            f"this scenario has no series {series!r} to observe{why}. {suggestion(series, wholes)}"
        )
    return _of_part(plan.model, wholes[series], name, part) if cut else wholes[series]


def _of_part(model: Model, whole: Observable, name: str, part: str) -> Observable:
    if part in model.group_names:
        return replace(whole, groups=(model.group_names.index(part),))
    if model.geography and (region := int(model.geography.table.places_of([part])[0])) >= 0:
        known = (*model.states, "infected", "ever_infected", INFECTIONS, DEATHS, DIAGNOSES)
        if not {*whole.terms} <= {*known} or ("ever_infected" in whole.terms and model.reinfects):
            raise InputError(f"{name}: this series is not recorded by region")
        return replace(whole, region=region)
    try:
        ages = Selector.model_validate({"age": part})
    except ValidationError:
        if model.geography:
            raise InputError(f"{name}: {model.geography.table.unknown(part)}") from None
        raise InputError(
            f"{name}: {part!r} is neither a group nor ages such as 65+. {suggestion(part, model.group_names)}"
        ) from None
    groups = tuple(index for index, group in enumerate(model.groups) if ages.ages_in(group))
    if not groups or any(map(ages.splits, model.groups)):
        bands = ", ".join(dict.fromkeys("{}-{}".format(*group.ages) for group in model.groups))
        raise InputError(f"{name}: the ages must be those of whole groups, which are {bands}")
    return replace(whole, groups=groups)


def reporting_key(plan: Plan, given: Mapping[str, Reporting] | None, name: str) -> str:
    """Which of a scenario's tables is for this series: its own, or else that of the whole population."""
    wanted, keys = observable(plan, name), {}
    for key in given or ():
        try:
            keys[observable(plan, key)] = key
        except InputError as error:
            raise InputError(f"reporting.{key}: {error}") from None
    return keys.get(wanted) or keys.get(wanted.whole) or name.partition(PART)[0].strip()
