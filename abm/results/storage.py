"""Format 1 of saved results: a manifest, Parquet tables, a summary and a report. See docs/results.md."""

import datetime as dt
import hashlib
import io
import json
import platform
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from abm.errors import InputError
from abm.results.corrections import as_it_ran
from abm.results.document import Document
from abm.results.folders import APPLICATION, MANIFEST, UNFINISHED
from abm.scenario.population import with_paths
from abm.scenario.schema import Scenario
from abm.version import __version__

FORMAT = 1

_TABLES = {
    "result": ("replicates", "daily"),
    "optimum": ("replicates", "daily", "policy", "goal", "optima"),
    "simulation": ("stop", "today"),
    "reproduction": ("rows", "curves"),
    "comparison": ("replicates", "groups"),
    "refinement": ("replicates", "groups", "search", "planner_policy", "refined_policy"),
    "sweep": ("replicates", "points", "refused", "design"),
    "calibration": ("estimates", "weeks", "draws", "search"),
    "validation": ("replicates", "paths", "gaps", "equations"),
}
_LIBRARIES = ("numba", "numpy", "scipy", "pandas", "pyarrow")
_FORMULA_STARTS = ("=", "+", "-", "@")


def scenario_keys(scenario: Scenario) -> dict[str, Any]:
    return scenario.model_dump(mode="json", exclude_none=True)


def stored_scenario(keys: dict[str, Any], folder: Path) -> Scenario:
    """It may refer only to files in its own folder."""
    if "extends" in keys:
        raise TypeError("the scenario is not resolved")
    return Scenario(**with_paths(keys, lambda name: folder / Path(name).name))


def files_of(result: Document, report_html: str) -> dict[str, bytes]:
    files = {f"{name}.parquet": _parquet(table) for name, table in result._stored_tables().items()}
    files |= result._other_files()
    scenarios = [each.scenario for each in result._resolved]
    files |= {data.stored_name: data.to_bytes() for each in scenarios for data in each.population.attachments}
    files["summary.csv"] = _summary_csv(result)
    files["report.html"] = report_html.encode()
    manifest = {
        "application": APPLICATION,
        "format": FORMAT,
        "kind": result._kind,
        "saved": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "seed": result.seed,
        "scenario": scenario_keys(scenarios[0]) if scenarios else None,
        "other_scenarios": list(map(scenario_keys, scenarios[1:])),
        "versions": versions_of(result),
        "files": {name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
    }
    return files | {MANIFEST: json.dumps(manifest, indent=2).encode()}


def _parquet(table: pd.DataFrame) -> bytes:
    return table.to_parquet(index=False, compression="zstd")


def versions_of(result: Document) -> dict[str, str]:
    """Of the libraries that made it."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return result._versions or {APPLICATION: __version__, "python": platform.python_version(), **libraries}


def _summary_csv(result: Document) -> bytes:
    scenario, table = result._scenario(), result._summary_table()
    if scenario and "scenario" not in table:
        table.insert(0, "scenario", scenario.name)
    return as_csv(table)


def as_csv(table: pd.DataFrame) -> bytes:
    text = table.map(_as_text).rename(columns=_as_text).to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to read anything beyond ASCII.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _as_text(cell: Any) -> Any:
    """The apostrophe keeps a spreadsheet from running a user's text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell


@dataclass(frozen=True)
class Stored:
    kind: str
    scenarios: tuple[Scenario, ...]
    seed: int | None
    versions: dict[str, str]
    tables: dict[str, pd.DataFrame]


def read(folder: Path) -> Stored:
    manifest = _read_manifest(folder)
    try:
        seed, checksums = manifest["seed"], manifest["files"]
        if not (seed is None or type(seed) is int):
            raise TypeError(f"seed = {seed!r}")
        kind, versions = manifest["kind"], dict(manifest["versions"])
        listed = [] if kind == "reproduction" else [manifest["scenario"], *manifest["other_scenarios"]]
        scenarios = tuple(stored_scenario(as_it_ran(keys, versions), folder) for keys in listed)
        # The summary and the report are for people, who may edit or move them.
        names = [name for name in checksums.keys() if name.endswith(".parquet")]  # noqa: SIM118 (must be a table)
        for needed in _TABLES[kind]:
            if f"{needed}.parquet" not in names:
                raise ValueError(f"it lists no table {needed!r}")
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{folder / MANIFEST} is damaged: {cause}") from None
    tables = {Path(name).stem: _read_table(folder / Path(name).name, checksums[name]) for name in names}
    return Stored(kind, scenarios, seed, versions, tables)


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        if (folder / UNFINISHED / "job.json").exists():
            raise InputError(
                f"{folder} holds an unfinished job. Finish it with: abm resume {folder}"
            ) from None
        problem = (
            f"not a folder of results, since it has no {MANIFEST}" if folder.exists() else "no such folder"
        )
        raise InputError(f"{folder}: {problem}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged or unreadable: {error}") from None
    if not isinstance(manifest, dict) or manifest.get("application") != APPLICATION:
        raise InputError(f"{path} was not written by {APPLICATION}")
    if manifest.get("format") != FORMAT:
        raise InputError(
            f"{path} has format {manifest.get('format')!r}, and {APPLICATION} {__version__} reads "
            f"format {FORMAT}. Upgrade to open it."
        )
    return manifest


def _read_table(path: Path, checksum: str) -> pd.DataFrame:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if hashlib.sha256(content).hexdigest() != checksum:
        raise InputError(f"{path} is damaged: it does not match its checksum in {MANIFEST}")
    return pd.read_parquet(io.BytesIO(content))
