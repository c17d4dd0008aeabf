"""The commands."""

from pathlib import Path
from typing import Annotated

import typer

import abm
from abm.cli import fitting, looking, options, planning, studies
from abm.cli.delivery import deliver, prepare
from abm.cli.options import (
    Agents,
    Json,
    Out,
    Overwrite,
    Policy,
    Replicates,
    ScenarioName,
    Seed,
    Settings,
    Threads,
    count,
)
from abm.scenario.editing import parse_settings

app = typer.Typer(
    help="Simulate an epidemic and its economy with individual agents, and check them against the equations.",
    no_args_is_help=True,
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
    scenario: ScenarioName = "sir",
    agents: Agents = None,
    days: options.Days = None,
    replicates: Annotated[
        int | None, typer.Option(parser=count, metavar="N", help="Independent runs: by default 1.")
    ] = None,
    precision: Annotated[
        str | None,
        typer.Option(
            metavar="OUTCOME=WIDTH", help="Run until its 95% interval is this narrow, as in deaths=1%."
        ),
    ] = None,
    draws: options.Draws = None,
    scheduler: options.Scheduler = None,
    seed: Seed = None,
    threads: Threads = None,
    settings: Settings = None,
    policy: Policy = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Simulate a scenario with individual agents."""
    result = abm.run(
        scenario,
        agents=agents,
        days=days,
        replicates=replicates,
        seed=seed,
        threads=threads,
        set=parse_settings(settings or []),
        policy=policy,
        precision=dict([precision.partition("=")[::2]]) if precision else None,
        draws=draws,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
    )
    deliver(result, out, overwrite, json, picked_seed=seed is None, saved=True)


@app.command()
def ode(
    scenario: ScenarioName = "sir",
    agents: Agents = None,
    days: options.Days = None,
    settings: Settings = None,
    policy: Policy = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
    structure: options.Structure = False,
    seed: options.Unused = None,
    replicates: options.Unused = None,
    threads: options.Unused = None,
) -> None:
    """Solve a scenario's deterministic equations."""
    changes = prepare(settings, out, overwrite)
    if agents is not None:
        changes["population.agents"] = agents
    result = abm.ode(scenario, days=days, set=changes, policy=policy, structure=structure)
    deliver(result, out, overwrite, json)


@app.command(short_help="Describe and draw a scenario's population.")
def preview(
    scenario: ScenarioName,
    agents: Agents = None,
    settings: Settings = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For the picture: .png, .svg or .pdf.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Build a scenario's population, and show its ages, settings, contacts and regions before any run."""
    if out and out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise abm.InputError(f"--out {out}: name a file that ends in .png, .svg or .pdf")
    if out and out.exists() and not overwrite:
        raise abm.InputError(f"{out} exists. Choose another name, or add --overwrite")
    found = abm.preview(scenario, agents=agents, set=parse_settings(settings or []))
    print(found, end="")
    if out:
        import matplotlib

        matplotlib.use("agg")
        out.parent.mkdir(parents=True, exist_ok=True)
        found.plot().savefig(out)


@app.command(short_help="Compare agents with the equations at several sizes.")
def validate(
    scenario: ScenarioName,
    agents: Agents = None,
    days: options.Days = None,
    replicates: Replicates = 100,
    seed: Seed = None,
    threads: Threads = None,
    settings: Settings = None,
    policy: Policy = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
    structure: options.Structure = False,
) -> None:
    """Compare agents with the equations at 1/64, 1/16, 1/4 and all of --agents (by default, at least a
    million). Exits with 1 if they disagree at the largest size. The report under --out has the plots."""
    changes = prepare(settings, out, overwrite)
    result = abm.validate(
        scenario,
        agents=agents,
        days=days,
        replicates=replicates,
        seed=seed,
        threads=threads,
        set=changes,
        policy=policy,
        structure=structure,
    )
    deliver(result, out, overwrite, json, picked_seed=seed is None)
    raise typer.Exit(0 if result.passed else 1)


@app.command(short_help="Set the papers' published numbers beside ours.")
def reproduce(
    model: Annotated[
        str | None,
        typer.Argument(
            help="safer, multi-risk, sequential, test-isolate, macro-sir or social-activity; by default all."
        ),
    ] = None,
    headline: Annotated[
        bool, typer.Option("--headline", help="Only the main results, which take seconds.")
    ] = False,
    agents: Annotated[
        int | None,
        typer.Option(
            parser=count, metavar="[N]", help="Also simulate each case; by default a million agents."
        ),
    ] = None,
    replicates: Replicates = 10,
    seed: Seed = None,
    threads: Threads = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Compute the papers' published numbers, and print how many match and the misses. Exits with 1 if a miss
    is not a known one. The report under --out has every number and the main figures."""
    prepare(None, out, overwrite)
    result = abm.reproduce(
        model, headline=headline, agents=agents, replicates=replicates, seed=seed, threads=threads
    )
    deliver(result, out, overwrite, json, picked_seed=seed is None and agents is not None)
    raise typer.Exit(0 if result.passed else 1)


@app.command()
def dashboard(
    scenario: Annotated[
        str | None, typer.Argument(metavar="SCENARIO", help="A built-in name or a TOML file to open on.")
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", help="On this machine alone; 0 takes any that is free.")
    ] = 8765,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Serve the teaching page. It works offline."""
    abm.dashboard(scenario, port=port, browser=browser)


app.add_typer(planning.app)
app.add_typer(studies.app)
app.add_typer(fitting.app)
app.add_typer(looking.app)
