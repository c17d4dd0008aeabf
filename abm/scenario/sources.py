"""Find a scenario's keys: in a built-in or a file, and in whatever it extends."""

import os
from pathlib import Path
from typing import Any

from abm.errors import InputError, suggestion
from abm.scenario.editing import merge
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
    "seir",
    "first-wave",
)


def read(
    source: str | os.PathLike[str], folder: Path = Path(), chain: tuple[Path, ...] = ()
) -> dict[str, Any]:
    """The keys of a built-in or a file, with `extends` resolved. `chain` is the files that led here."""
    path = _locate(source, folder)
    if path.resolve() in chain:
        raise InputError(f"{path} extends itself")
    keys = with_paths(read_toml(path), lambda file: path.parent / os.path.expanduser(file))  # noqa: PTH111
    try:
        return {"name": path.stem, **inherit(keys, path.parent, (*chain, path.resolve()))}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def inherit(keys: dict[str, Any], folder: Path = Path(), chain: tuple[Path, ...] = ()) -> dict[str, Any]:
    """`keys` laid over those of the scenario that they extend, whose name and description are its own."""
    own = dict(keys)
    parent = own.pop("extends", None)
    if parent is None:
        return own
    if not isinstance(parent, str | os.PathLike):
        raise InputError(f"extends = {parent!r}: must be a built-in name or a path, in quotes")
    try:
        base = read(parent, folder, chain)
    except InputError as error:
        raise InputError(f"extends: {error}") from None
    if "model" in own and "model" in base and own["model"] != base["model"]:
        raise InputError(f"model = {own['model']!r}, but it extends a scenario of model {base['model']!r}")
    inherited = {key: value for key, value in base.items() if key not in ("name", "description")}
    return dict(merge(inherited, own))


def _locate(source: str | os.PathLike[str], folder: Path) -> Path:
    if source in BUILTINS:
        return _BUILTIN_FOLDER / f"{source}.toml"
    path = folder / os.path.expanduser(source)  # noqa: PTH111 (Path.expanduser raises on unknown users)
    if os.path.exists(path):  # noqa: PTH110 (Path.exists raises on names that are too long)
        return path
    if path.suffix or len(Path(source).parts) > 1:
        raise InputError(f"{path}: no such file")
    raise InputError(f"{str(source)!r} is neither a file nor a built-in. {suggestion(str(source), BUILTINS)}")
