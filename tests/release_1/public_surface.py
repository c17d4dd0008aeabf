"""What a program written against the package can rely on, as plain data."""

import inspect
import typing

import pydantic
import typer

import abm
from abm.cli.commands import app
from abm.models.registry import MODELS
from abm.policies.registry import RULES


def arguments(function):
    return [
        [each.name, each.kind.name, "required" if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def callables():
    """Functions and methods with their arguments; None for an attribute."""
    found = {}
    for name in abm.__all__:
        if not inspect.isclass(thing := getattr(abm, name)):
            found[name] = arguments(thing)
            continue
        found[name] = arguments(thing.__init__) if name in ("Scenario", "MesaModel", "MesaSafer") else None
        for base in reversed([base for base in thing.__mro__ if base.__module__.startswith("abm.")]):
            for member in vars(base):
                if not member.startswith(("_", "model_")):
                    value = getattr(thing, member, None)
                    found[f"{name}.{member}"] = arguments(value) if callable(value) else None
    return found


def flags():
    return {
        name: sorted(
            flag
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
            if flag.startswith("-")
        )
        for name, command in typer.main.get_command(app).commands.items()
    }


def _tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from _tables_in(inner)


def _keys(table, prefix):
    for name, field in table.model_fields.items():
        yield f"{prefix}.{name}"
        for inner in _tables_in(field.annotation) if name != "policy" else ():
            yield from _keys(inner, f"{prefix}.{name}")


def scenario_keys():
    tables = {"scenario": abm.Scenario, **RULES, **{name: model.Parameters for name, model in MODELS.items()}}
    return sorted({key for name, table in tables.items() for key in _keys(table, name)})


def surface():
    return {"callables": callables(), "flags": flags(), "keys": scenario_keys()}
