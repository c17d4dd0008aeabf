"""Write a scenario as commented TOML."""

from typing import Any

import tomlkit

from abm.readers.attachment import Attachment
from abm.scenario.population import ATTACHED_KEYS
from abm.schema import Table


def commented_toml(scenario: Table, stored: bool = False) -> str:
    """If `stored`, files are named as a saved result holds them."""
    lines = _lines(scenario, skip=("parameters", "population", "costs", "reporting", "policy"))
    sections = dict(scenario)
    population = sections["population"]
    lines += _section("parameters", sections["parameters"])
    lines += [
        "",
        "[population]",
        *_lines(population, skip=(*population.irrelevant_keys, *ATTACHED_KEYS)),
    ]
    for key in ATTACHED_KEYS:
        if (data := getattr(population, key)) is not None:
            lines.append(f"{key} = {toml_value(_files(data, stored))}")
    if sections["costs"] is not None:
        lines += _section("costs", sections["costs"])
    for name, reporting in (sections["reporting"] or {}).items():
        lines += _section(f"reporting.{_key(name)}", reporting)
    for rule in sections["policy"]:
        lines += ["", "[[policy]]", *_lines(rule, unless_empty=True)]
    return "\n".join(lines) + "\n"


def _files(data: Any, stored: bool) -> Any:
    if isinstance(data, dict):
        return {channel: _files(each, stored) for channel, each in data.items()}
    if not isinstance(data, Attachment):  # such as true, or "gravity"
        return data
    return data.stored_name if stored or data.path is None else str(data.path)


def _section(path: str, table: Table) -> list[str]:
    """Tables that the user named, such as stages, get sections of their own."""
    named = {
        key: value
        for key, value in table
        if isinstance(value, dict) and isinstance(next(iter(value.values()), 0), Table)
    }
    lines = ["", f"[{path}]", *_lines(table, skip=tuple(named))]
    for key, tables in named.items():
        for name, inner in tables.items():
            lines += _section(f"{path}.{key}.{_key(name)}", inner)
    return lines


def _lines(table: Table, skip: tuple[str, ...] = (), unless_empty: bool = False) -> list[str]:
    lines = []
    for key, value in table.model_dump(exclude=set(skip)).items():
        comment = type(table).model_fields[key].description
        if value is None:
            lines += [f"{f'# {key} =':<30}  # {comment}"] if comment and not unless_empty else []
        elif not (unless_empty and toml_value(value) == "{}"):
            setting = f"{key} = {toml_value(value)}"
            lines.append(f"{setting:<30}  # {comment}" if comment else setting)
    return lines


def _key(name: str) -> str:
    return str(tomlkit.key(name).as_string())


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        entries = ", ".join(
            f"{_key(key)} = {toml_value(entry)}" for key, entry in value.items() if entry is not None
        )
        return f"{{ {entries} }}" if entries else "{}"
    if isinstance(value, tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if type(value) is int and value >= 10_000:
        return f"{value:_}"
    return str(tomlkit.item(value).as_string())
