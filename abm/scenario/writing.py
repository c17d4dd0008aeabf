"""Write a scenario as commented TOML."""

from typing import Any

import tomlkit

from abm.schema import Table


def commented_toml(scenario: Table) -> str:
    lines = _lines(scenario, skip=("parameters", "population", "policy"))
    sections = dict(scenario)
    for name in ("parameters", "population"):
        lines += ["", f"[{name}]", *_lines(sections[name])]
    for rule in sections["policy"]:
        lines += ["", "[[policy]]", *_lines(rule)]
    return "\n".join(lines) + "\n"


def _lines(table: Table, skip: tuple[str, ...] = ()) -> list[str]:
    lines = []
    for key, value in table.model_dump(exclude_none=True, exclude=set(skip)).items():
        setting = f"{key} = {_value(value)}"
        comment = type(table).model_fields[key].description
        lines.append(f"{setting:<30}  # {comment}" if comment else setting)
    return lines


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if type(value) is int and value >= 10_000:
        return f"{value:_}"
    return str(tomlkit.item(value).as_string())
