"""Find a scenario's keys: in a built-in or a file, and in whatever it extends."""

import os
from functools import partial
from pathlib import Path
from typing import Any

from abm.errors import InputError, suggestion
from abm.readers.source import expanded
from abm.scenario.editing import merge, without_replaced
from abm.scenario.population import with_paths
from abm.scenario.toml_file import read_toml

_BUILTIN_FOLDER = Path(__file__).parent / "builtin"
BUILTINS = (
    "sir",
    "safer-us",
    "safer-us-reopen",
    "safer-us-structured",
    "safer-april",
    "multi-risk",
    "sequential",
    "sequential-early",
    "sequential-late",
    "test-isolate",
    "macro-sir",
    "macro-sir-benchmark",
    "social-activity",
    "seir",
    "first-wave",
    "covid",
    "influenza",
    "measles",
    "us-states",
)


def read(source: str | os.PathLike[str]) -> dict[str, Any]:
    """The keys of a built-in or a file, with `extends` resolved."""
    chain: dict[str, tuple[Path, dict[str, Any]]] = {}
    parent, folder, context = source, Path(), ""
    while True:
        try:
            path = _locate(parent, folder)
            if (real := os.path.realpath(path)) in chain:
                raise InputError(f"{path} extends itself")
            folder = path.parent
            keys = _with_files(
                with_paths(_sectors_as_file(read_toml(path)), partial(_beside, folder)), folder
            )
        except InputError as error:
            raise InputError(f"{context}{error}") from None
        chain[real], context = (path, keys), f"{path}: extends: "
        if "extends" not in keys:
            break
        parent = keys["extends"]

    merged: dict[str, Any] = {}
    for path, keys in reversed(chain.values()):
        try:
            merged = {"name": path.stem, **laid_over(merged, keys)}
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return merged


def inherit(keys: dict[str, Any]) -> dict[str, Any]:
    """`keys` laid over those of the built-in or the file that they extend, if any."""
    try:
        base = {} if keys.get("extends") is None else read(keys["extends"])
    except InputError as error:
        raise InputError(f"extends: {error}") from None
    return laid_over(base, keys)


def laid_over(base: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    """A scenario's name and description are its own."""
    own = {key: value for key, value in keys.items() if key != "extends"}
    if "model" in own and "model" in base and own["model"] != base["model"]:
        raise InputError(f"model = {own['model']!r}, but it extends a scenario of model {base['model']!r}")
    inherited = {key: value for key, value in base.items() if key not in ("name", "description")}
    return dict(merge(without_replaced(inherited, own), own))


def _sectors_as_file(keys: dict[str, Any]) -> dict[str, Any]:
    costs = keys.get("costs")
    if isinstance(costs, dict) and isinstance(costs.get("sectors"), str):
        return keys | {"costs": costs | {"sectors": {"file": costs["sectors"]}}}
    return keys


def _with_files(keys: Any, folder: Path, depth: int = 6) -> Any:
    """With the file of any level beside the scenario's."""
    if isinstance(keys, list) and depth:
        return [_with_files(each, folder, depth - 1) for each in keys]
    if not (isinstance(keys, dict) and depth):
        return keys
    return {
        key: _beside(folder, value)
        if key == "file" and isinstance(value, str)
        else _with_files(value, folder, depth - 1)
        for key, value in keys.items()
    }


def _beside(folder: Path, file: str | os.PathLike[str]) -> Path:
    return folder / expanded(file)


def _locate(source: object, folder: Path) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{source!r} must be a built-in name or a path, in quotes")
    if source in BUILTINS:
        return _BUILTIN_FOLDER / f"{source}.toml"
    path = _beside(folder, source)
    if os.path.exists(path):  # noqa: PTH110 (Path.exists raises on names that are too long)
        return path
    if path.suffix or len(Path(source).parts) > 1:
        raise InputError(f"{path}: no such file")
    raise InputError(f"{str(source)!r} is neither a file nor a built-in. {suggestion(str(source), BUILTINS)}")
