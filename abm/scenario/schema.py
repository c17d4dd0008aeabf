"""A scenario: everything that a result depends on, except the seed."""

import datetime as dt
import os
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import reduce
from operator import getitem
from typing import Annotated, Any, Self, TypeAlias

from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    StrictStr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from abm.errors import InputError, suggestion
from abm.levels import Factor, Tabulated, per_head, tables_in
from abm.models.base import Model
from abm.models.costs.keys import Costs
from abm.models.registry import MODELS
from abm.policies.assembly import series_names
from abm.policies.contacts.transmission import Transmission
from abm.policies.counting import check_names, counters_of
from abm.policies.measure import Measure
from abm.policies.own import OwnRule, in_python
from abm.policies.plan import Plan
from abm.policies.regional import check_by_region
from abm.policies.registry import as_measure
from abm.scenario import editing, sources
from abm.scenario.costing import check_doses, with_ledger, with_sectors
from abm.scenario.demography import ages_by_group, shaped, usual_persons
from abm.scenario.ending import with_days
from abm.scenario.messages import explain
from abm.scenario.population import Population
from abm.scenario.reporting import Reportings
from abm.scenario.settings import channel_settings, check_population, placed
from abm.schema import MAX_DAYS, Date, Table, Whole

_Source: TypeAlias = "Scenario | Mapping[str, Any] | str | os.PathLike[str]"


class _OwnNames(type(Table)):  # type: ignore[misc]
    """What `help` shows. Pydantic's own names would fill 400 lines, and its signature lists validators."""

    __signature__ = property(lambda cls: None, lambda cls, pydantics: None)

    def __dir__(cls) -> list[str]:
        return [name for name in vars(cls) if not name.startswith(("_", "model_"))]


class Scenario(Table, metaclass=_OwnNames):
    """Everything that a result depends on, except the seed. It cannot be changed: see `with_changes`.

    The keyword arguments are the keys of a scenario file. Wherever a scenario is taken, a dict of them will
    do. All but `extends` and `end` become attributes.

    >>> Scenario(extends="sir", days=100, parameters={"beta": 0.3}).parameters.gamma
    0.1

    Args:
        extends: the scenario to start from: a built-in name, a TOML file, a dict or a `Scenario`. It may
            come first, with no name. Tables merge with its own, and a policy replaces its own.
            `abm.scenarios()` lists the built-ins.
        model: such as "sir" or "custom", if it extends nothing.
        name: shown in tables and plots.
        description: shown in reports.
        start: the date of day 0.
        days: the length of the run.
        end: the date on which the run stops, in place of `days`.
        parameters: the model's, such as {"beta": 0.3}. `to_toml` shows them all, with their meanings.
        population: who lives there and how they mix, such as {"agents": 50_000, "country": "Italy"}.
        policy: a list of rules, such as [{"rule": "lockdown", "level": 0.5, "start": 20}], or of instances
            of `abm.Rule`. `abm.rules()` lists the built-in ones.
        costs: prices, life years and sectors.
        reporting: how cases, admissions or deaths come to be reported.
        drift: a factor on all contacts over time, under any policy.
    """

    name: StrictStr = Field(default="scenario", min_length=1, max_length=200)
    description: StrictStr = Field(default="", max_length=2000)
    model: StrictStr
    start: Date = Field(default=dt.date.min, description="the date of day 0")
    days: Whole = Field(default=365, ge=1, le=MAX_DAYS, description="length of the run")
    drift: Factor | None = Field(default=None, description="a factor on all contacts, under any policy")
    parameters: Any = Field(default_factory=dict, validate_default=True)
    population: Population = Population()
    costs: Costs | None = None
    reporting: Reportings | None = None
    policy: tuple[Annotated[SerializeAsAny[Measure], BeforeValidator(as_measure)], ...] = ()

    def __init__(self, parent: "_Source | None" = None, /, **keys: Any) -> None:
        if parent is not None:
            keys["extends"] = parent
        editing.check_depth(keys)
        if isinstance(base := keys.get("extends"), Scenario | Mapping):
            keys = sources.laid_over(Scenario.load(base)._keys(), keys)
        keys = sources.inherit(keys)
        try:
            super().__init__(**with_days(keys, lambda: _usual_start(keys)))
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @classmethod
    def load(cls, source: _Source, changes: Mapping[str, Any] | None = None) -> "Scenario":
        """From a built-in name, a TOML file's path or a dict of keys; with any changes, as `with_changes`."""
        if isinstance(source, Scenario):
            return source.with_changes(changes or {})
        if isinstance(source, Mapping):
            keys, where = {str(key): value for key, value in source.items()}, ""
        elif isinstance(source, str | os.PathLike):
            keys, where = sources.read(source), f"{os.fspath(source)}: "
        else:
            raise InputError(
                f"a scenario is a built-in name, a TOML path, a dict or an abm.Scenario, not {source!r}"
            )
        try:
            scenario = cls(**keys)
        except InputError as error:
            with suppress(InputError):  # the changes may be the remedy that the error names
                if changes:
                    return cls(**editing.set_paths(keys, changes))
            raise InputError(f"{where}{error}") from None
        return scenario.with_changes(changes or {})

    def with_changes(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with values replaced at dotted paths, such as {"parameters.beta": 0.3}."""
        keys = self._keys()
        if "policy" in changes:
            keys["description"] = ""  # it would describe another policy
        return Scenario(**editing.set_paths(keys, changes)) if changes else self

    def to_toml(self) -> str:
        """Every setting, as commented TOML that reads back to an equal scenario."""
        from abm.scenario.writing import commented_toml

        return commented_toml(self)

    def _keys(self) -> dict[str, Any]:
        keys = self.model_dump(exclude_none=True)
        if "agents" not in self.population.model_fields_set:  # so that a network may still set it
            del keys["population"]["agents"]
        for key in ("age_pyramid", "contact_matrix"):  # as they are, since they may know their files
            if key in keys["population"]:
                keys["population"][key] = getattr(self.population, key)
        for rule, rule_keys in zip(self.policy, keys["policy"], strict=True):
            if isinstance(rule, OwnRule):
                rule_keys["code"] = rule.code
        return keys

    @classmethod
    def _advice(cls, unknown_key: str, data: dict[str, Any]) -> str:
        model = MODELS.get(str(data.get("model")))
        tables: dict[str, type[Table]] = {
            "population": Population,
            "parameters": model.Parameters if model else Table,
            "costs": Costs,
        }
        for name, table in tables.items():
            if unknown_key in table.model_fields:
                return f"Did you mean '{name}.{unknown_key}'?"
        return suggestion(unknown_key, ["extends", "end", *cls.model_fields])

    @field_validator("name", "description")
    @classmethod
    def _printable(cls, text: str, info: ValidationInfo) -> str:
        allowed = "\n\t" if info.field_name == "description" else ""
        if any(unicodedata.category(char) in ("Cc", "Cs") and char not in allowed for char in text):
            raise ValueError("must not hold control characters")
        return text

    @field_validator("model")
    @classmethod
    def _known_model(cls, name: str) -> str:
        if name not in MODELS:
            raise ValueError(f"unknown model. {suggestion(name, MODELS)}")
        return name

    @field_validator("parameters")
    @classmethod
    def _typed_parameters(cls, given: Any, info: ValidationInfo) -> Any:
        return _parameters_of(info.data["model"], given) if "model" in info.data else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        plain = MODELS[self.model](self.parameters)
        for key, default in {"start": plain.default_start, "days": plain.default_days}.items():
            if key not in self.model_fields_set:
                object.__setattr__(self, key, default)
        if plain.steps(self.days) < 1:
            raise ValueError(f"days = {self.days}: too few for one step of this weekly model")
        if not 1700 <= self.start.year <= 2150:
            raise ValueError(f"start = {self.start}: the year must be from 1700 to 2150")
        for key, table in (tables_in(self.parameters, "parameters") | tables_in(self.drift, "drift")).items():
            table.check(key, self.start)
        self.population.check_contact_times(self.start, self.days)
        check_population(model := model_of(self, plain), self.population)
        for index, rule in enumerate(self.policy):
            with _in_rule(index):
                self._check_rule(rule, model)
        for rule in _drift_of(self):
            rule.check(model, self.start)
        check_doses(self.costs, self.policy)
        rules = rules_of(self, model)
        check_names(model, counters_of(model, rules))
        self._check_triggers(model, rules)
        return self

    def _check_rule(self, rule: Measure, model: Model) -> None:
        if rule.needs_settings and self.population.mixing != "structured":
            raise ValueError(f'rule {rule.rule!r} needs population.mixing = "structured"')
        if getattr(rule, "setting", None) == "venue" and "venue" not in dict(
            channel_settings(model, self.population)
        ):
            raise rule.refusal(model, "no channel has venues as its setting; see population.settings")
        rule.check_among(self.policy)
        rule.check(model, self.start)
        if rule.regional:
            check_by_region(rule, model, self.start)

    def _check_triggers(self, model: Model, rules: list[Measure]) -> None:
        triggers = {index: rule.national_trigger for index, rule in enumerate(rules) if rule.national_trigger}
        series = list(model.gauges(model.initial_shares())) if triggers else []
        if any(trigger.on not in series for trigger in triggers.values()):
            ages = ages_by_group(model, self.population)
            series = series_names(Plan(rules, model, self.start, self.days, ages))
        for index, trigger in triggers.items():
            if trigger.on in series or not in_python(rules):  # such a rule may record it
                with _in_rule(index):
                    trigger.check(series, grows=model.vital is not None)


def _parameters_of(model: str, given: Any) -> Any:
    schema = MODELS[model].Parameters
    # A table for SAFER's three groups may name only some of them.
    tables = {
        key: f.default.model_dump() for key, f in schema.model_fields.items() if isinstance(f.default, Table)
    }
    return schema.model_validate(editing.merge(tables, given))


def _usual_start(keys: Mapping[str, Any]) -> dt.date | None:
    with suppress(ValueError):  # the scenario's own checks say what is wrong
        if (model := str(keys.get("model"))) in MODELS:
            return MODELS[model](_parameters_of(model, keys.get("parameters", {}))).default_start
    return None


@contextmanager
def _in_rule(index: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"policy.{index}: {error}") from None


def model_of(scenario: Scenario, plain: Model | None = None) -> Model:
    """`plain` is the model of the scenario's parameters, if it is at hand."""
    population = scenario.population
    persons = (
        population.persons
        or population.residents
        or usual_persons(scenario.parameters, population)
        or population.agents
    )
    parameters = per_head(scenario.parameters, persons, "parameters")
    if plain is None or parameters is not scenario.parameters:
        plain = MODELS[scenario.model](parameters)
    setting = population, scenario.start, scenario.days
    model = with_sectors(shaped(plain, *setting), scenario.costs, *setting)
    return with_ledger(placed(model, population), scenario.costs, population, scenario.policy)


def persons_of(scenario: Scenario, model: Model) -> int | None:
    """The size of the real population that it describes, if there is one."""
    population = scenario.population
    return population.persons or model.persons or population.residents or model.meaning.persons


def rules_of(scenario: Scenario, model: Model) -> list[Measure]:
    """As they run: with numbers of people as shares, and then any drift."""
    agents = scenario.population.agents
    persons = persons_of(scenario, model) or agents
    rules = [per_head(rule, persons, f"policy.{index}") for index, rule in enumerate(scenario.policy)]
    return [*(rule.settled(rules, model, scenario.start, agents) for rule in rules), *_drift_of(scenario)]


def _drift_of(scenario: Scenario) -> list[Measure]:
    return [] if scenario.drift is None else [Transmission(factor=scenario.drift)]


def transmission_of(scenario: Scenario) -> dict[str, Any]:
    """The dotted paths that scale the spread, with their values."""
    keys = MODELS[scenario.model](scenario.parameters).transmission_keys
    given = scenario.parameters.model_dump()
    return {f"parameters.{key}": reduce(getitem, key.split("."), given) for key in keys}


def levels_in(scenario: Scenario) -> dict[str, Tabulated]:
    """Its tables of levels, by their dotted paths."""
    parts = {"parameters": scenario.parameters, "drift": scenario.drift} | {
        f"policy.{i}": rule for i, rule in enumerate(scenario.policy)
    }
    return {path: table for key, part in parts.items() for path, table in tables_in(part, key).items()}
