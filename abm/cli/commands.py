"""The commands."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import abm
from abm.cli.options import Agents, Json, Out, Overwrite, Replicates, ScenarioName, Seed, Settings, Threads
from abm.results.folders import check_destination
from abm.scenario.editing import parse_settings

if TYPE_CHECKING:
    from abm.results.base import Outcomes

app = typer.Typer(
    help="Simulate an epidemic and its economy with individual agents, and check them against the equations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"safer-abm {abm.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    scenario: ScenarioName,
    agents: Agents = None,
    replicates: Replicates = 1,
    seed: Seed = None,
    threads: Threads = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Simulate a scenario with individual agents."""
    changes = _prepare(settings, out, overwrite)
    result = abm.run(scenario, agents=agents, replicates=replicates, seed=seed, threads=threads, set=changes)
    _deliver(result, out, overwrite, json, picked_seed=seed is None)


@app.command()
def ode(
    scenario: ScenarioName,
    agents: Agents = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Solve a scenario's deterministic equations."""
    changes = _prepare(settings, out, overwrite)
    if agents is not None:
        changes["population.agents"] = agents
    _deliver(abm.ode(scenario, set=changes), out, overwrite, json)


@app.command(short_help="Compare agents with the equations at several sizes.")
def validate(
    scenario: ScenarioName,
    agents: Agents = None,
    replicates: Replicates = 100,
    seed: Seed = None,
    threads: Threads = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Compare agents with the equations at 1/64, 1/16, 1/4 and all of --agents (by default, at least a
    million). Exits with 1 if they disagree at the largest size. The report under --out has the plots."""
    changes = _prepare(settings, out, overwrite)
    result = abm.validate(
        scenario, agents=agents, replicates=replicates, seed=seed, threads=threads, set=changes
    )
    _deliver(result, out, overwrite, json, picked_seed=seed is None)
    raise typer.Exit(0 if result.passed else 1)


@app.command(short_help="List the built-in scenarios, or print one as TOML.")
def scenarios(
    name: Annotated[str | None, typer.Argument(help="A built-in name or a TOML file.")] = None,
) -> None:
    """List the built-in scenarios, or print one as commented TOML to edit."""
    if name is not None:
        # TOML is UTF-8, whatever the console's code page.
        sys.stdout.buffer.write(abm.scenarios(name).to_toml().encode())
        return
    for each, scenario in abm.scenarios().items():
        print(f"{each:<18}{scenario.description}")


def _prepare(settings: list[str] | None, out: Path | None, overwrite: bool) -> dict[str, Any]:
    if out is not None:
        check_destination(out.expanduser(), overwrite)
    return parse_settings(settings or [])


def _deliver(
    result: "Outcomes", out: Path | None, overwrite: bool, json: bool, picked_seed: bool = False
) -> None:
    """Print before saving, so that a failed write does not cost the outcomes."""
    from rich.console import Console

    try:
        if json:
            print(result.to_json(), flush=True)
        else:
            console = Console(width=None if sys.stdout.isatty() else 110)
            for summary in result._summaries():
                summary.show(console)
    finally:
        if picked_seed:
            print(f"Picked a seed. To repeat this run, add --seed {result.seed}", file=sys.stderr)
        for warning in result.warnings:
            print(f"Warning: {warning}", file=sys.stderr)
        if out is not None:
            print(f"Report: {result.save(out, overwrite=overwrite) / 'report.html'}", file=sys.stderr)
