"""Arguments and options that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from abm.errors import InputError
from abm.scenario.editing import parse_settings


def count(text: str) -> int:
    """1000000, 1_000_000, 1,000,000 or 1e6."""
    text = str(text)
    plain = text.replace(",", "") if re.fullmatch(r"\d{1,3}(,\d{3})+", text) else text
    # 10.000 may mean ten thousand, so a point is allowed only before an exponent.
    if re.fullmatch(r"-?\d+(_\d+)*", plain):
        return int(plain)
    if re.fullmatch(r"\d+(\.\d+)?[eE]\+?\d{1,2}", plain) and float(plain).is_integer():
        return int(float(plain))
    raise typer.BadParameter(f"{text!r} is not a whole number such as 1000000 or 1e6")


def scenario_names() -> list[str]:
    """For the shell to complete."""
    from abm.scenario.sources import BUILTINS

    return [*BUILTINS, *sorted(path.name for path in Path().glob("*.toml"))]


ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A built-in name (see 'abm scenarios') or a TOML file.",
        autocompletion=scenario_names,
    ),
]
Days = Annotated[
    int | None, typer.Option(parser=count, metavar="N", help="Length of the run, in place of the scenario's.")
]
Agents = Annotated[
    int | None, typer.Option(parser=count, metavar="N", help="Population size, in place of the scenario's.")
]
Replicates = Annotated[int, typer.Option(parser=count, metavar="N", help="Independent runs.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Picked and printed if not given.")]
Threads = Annotated[
    int | None, typer.Option(metavar="N", help="By default, one for each core. Results do not depend on it.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as in parameters.beta=0.3. Repeatable."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Save tables and report.html in a new folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Let --out replace an earlier result.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of a table.")]
Policy = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A policy table, in place of the scenario's rules.")
]
Draws = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Parameter draws, as from 'abm calibrate': one a replicate."),
]
Structure = Annotated[
    bool,
    typer.Option("--structure", help="The equations of its network or households, not the well-mixed ones."),
]
Unused = Annotated[int | None, typer.Option(hidden=True)]
"""The equations have no luck, but a script may pass every command the same options."""
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
_CLASSES = (
    "sir and custom: uniform, group, sector, region, schools, testing, doses; join them with +. "
    "safer: logistic, free. multi-risk: uniform, semi, full. test-isolate: no-testing, untargeted, targeted, "
    "isolation. sequential: lifting. macro-sir: tax. social-activity: activity. By default, the first."
)
PolicyClass = Annotated[str | None, typer.Option(metavar="CLASS", help=_CLASSES)]
Weights = Annotated[
    str | None,
    typer.Option(metavar="TEXT", help="safer: one group, or weights such as basic=1,luxury=1,old=2."),
]
ValueOfLife = Annotated[
    float | None,
    typer.Option(
        metavar="YEARS", help="sir, custom and sequential: a death's cost, in years of output a person."
    ),
]


def parse_weights(text: str | None) -> Any:
    return parse_settings(text.split(",")) if text and "=" in text else text


def by_key(option: str, given: list[str]) -> dict[str, str]:
    """KEY=TEXT values of a repeated option, each key once."""
    texts = {key.strip(): text for key, _, text in (each.partition("=") for each in given)}
    if len(texts) < len(given):
        raise InputError(f"{option} names a key twice")
    return texts
