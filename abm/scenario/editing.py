"""Change the plain keys of a scenario: merge tables, and set values at dotted paths."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import reduce
from operator import getitem
from typing import Any

from abm.errors import InputError

_WHOLE = (
    *("level", "duration", "next", "transmission", "initial", "network", "drift"),
    *("immunity", "births", "mortality", "beds", "sectors", "merge_sectors"),
)
"""Tables whose keys depend on each other, so that a new one replaces the old."""
_BRANCH = re.compile(r"parameters\.stages\.[\w +-]+\.next\.[\w +-]+")
_DEEPEST = 20


def check_depth(keys: Mapping[str, Any]) -> None:
    """No scenario nests so deep, and whatever walks one would overflow the stack."""
    for key, value in keys.items():
        level = [value]
        for _ in range(_DEEPEST):
            parts = (each.values() if isinstance(each, Mapping) else each for each in level if _nests(each))
            level = list({id(inner): inner for part in parts for inner in part if _nests(inner)}.values())
        if level:
            raise InputError(f"{key}: tables or lists are nested more than {_DEEPEST} deep")


def _nests(value: Any) -> bool:
    return isinstance(value, dict | list | tuple)


def merge(base: Any, changes: Any) -> Any:
    """Tables merge key by key. Anything else, lists included, replaces what was there."""
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    merged = {key: value if key in _WHOLE else merge(base.get(key), value) for key, value in changes.items()}
    return {**base, **merged}


def without_replaced(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A new length of the run replaces the old, whichever way each is given."""
    is_new = "days" in changes or changes.get("end") is not None
    return {key: value for key, value in keys.items() if not (is_new and key in ("days", "end"))}


def set_paths(keys: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    keys = without_replaced(keys, changes)
    for path, value in changes.items():
        if not isinstance(path, str) or "" in path.split("."):
            raise InputError(f"{path!r} is not a dotted path such as parameters.beta")
        steps = path.replace("[", ".").replace("]", "").split(".")
        if len(steps) > _DEEPEST:
            raise InputError(f"{path[:60]}...: a dotted path may have at most {_DEEPEST} steps")
        check_depth({path: value})
        if steps[0] == "extends":
            raise InputError("extends cannot be set afterwards: name that scenario instead")
        keys = _set(keys, steps, value, path, whole=steps[0] == "policy" or steps[-1] in _WHOLE)
    for table in {path.rpartition(".")[0] for path in changes if _BRANCH.fullmatch(path)}:
        named = {path.rpartition(".")[2] for path in changes if path.startswith(f"{table}.")}
        with suppress(TypeError, ValueError):  # the stage's own checks say what is wrong
            chances = reduce(getitem, steps := table.split("."), keys)
            keys = _set(keys, steps, _sharing_the_rest(chances, named), table, whole=True)
    return keys


def _sharing_the_rest(chances: dict[str, Any], named: set[str]) -> dict[str, Any]:
    """The branches that were not named keep their proportions, and bring the sum to 1."""
    import numpy as np

    given, rest = (
        sum(np.asarray(chance, dtype=float) for name, chance in chances.items() if (name in named) == which)
        for which in (True, False)
    )
    if np.allclose(given + rest, 1, 0, 1e-6) or not np.all(rest) or np.any(given > 1):
        return chances
    scaled = {
        name: (np.asarray(chances[name]) * (1 - given) / rest).tolist() for name in chances.keys() - named
    }
    return chances | scaled


def _set(node: Any, steps: list[str], value: Any, path: str, whole: bool) -> Any:
    if not steps:
        return value if whole else merge(node, value)
    step, rest = steps[0], steps[1:]
    if isinstance(node, list | tuple):
        if not step.isdecimal() or len(step) > 9 or int(step) >= len(node):
            raise InputError(f"{path}: no entry {step!r}; the list has {len(node)}, numbered from 0")
        entries = list(node)
        entries[int(step)] = _set(node[int(step)], rest, value, path, whole)
        return entries
    if node is None or isinstance(node, dict):
        node = node or {}
        return {**node, step: _set(node.get(step), rest, value, path, whole)}
    raise InputError(f"{path}: {node!r} is a single value, so it has no key {step!r}")


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Read KEY=VALUE texts. A value is TOML if it can be, and else a number or text."""
    changes: dict[str, Any] = {}
    for setting in settings:
        path, equals, text = (part.strip() for part in setting.partition("="))
        if not (equals and path and text):
            raise InputError(f"--set {setting!r}: write KEY=VALUE, such as parameters.beta=0.3")
        changes.pop(path, None)  # so that a repeated key takes effect in its last position
        value = parse_value(text)
        changes[path] = text if path in ("name", "description") and not isinstance(value, str) else value
    return changes


def parse_value(text: str) -> Any:
    try:
        parsed = tomllib.loads(f"value = {text}")
        return parsed["value"] if len(parsed) == 1 else text
    except (ValueError, RecursionError):
        pass
    try:
        return float(text)  # .5 and 5. are not TOML
    except ValueError:
        return text
