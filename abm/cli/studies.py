"""The commands that run many scenarios."""

from pathlib import Path
from typing import Annotated

import typer

import abm
from abm.cli import options
from abm.cli.delivery import deliver
from abm.scenario.editing import parse_settings

app = typer.Typer()


@app.command(short_help="Compare scenarios on shared luck.")
def compare(
    scenarios: Annotated[
        list[str],
        typer.Argument(
            metavar="A B ...",
            help="Scenarios; after the first, also policy tables for it.",
            autocompletion=options.scenario_names,
        ),
    ],
    split: Annotated[
        bool, typer.Option("--split", help="Split one scenario's harm into illness, choice and orders.")
    ] = False,
    draws: options.Draws = None,
    agents: options.Agents = None,
    days: options.Days = None,
    replicates: options.Replicates = 50,
    seed: options.Seed = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    settings: options.Settings = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Run scenarios on shared luck, and give their differences from the first, with intervals."""
    result = abm.compare(
        *scenarios,
        split=split,
        draws=draws,
        agents=agents,
        days=days,
        replicates=replicates,
        seed=seed,
        threads=threads,
        scheduler=scheduler,
        set=parse_settings(settings or []),
        out=out,
        overwrite=overwrite,
    )
    deliver(result, out, overwrite, json, picked_seed=seed is None, saved=True)


@app.command(short_help="Run a scenario over a grid or sampled parameters.")
def sweep(
    scenario: options.ScenarioName,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="A list 0.2,0.3; a range 0.2:0.4, or 0.2:0.4:5; or normal(0.25,0.02). Repeatable.",
        ),
    ],
    design: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="grid, lhs, sobol, random, or indices for Sobol indices."),
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", help="Points to sample.")] = 64,
    equations: Annotated[
        bool, typer.Option("--equations", help="Solve the equations in place of agents.")
    ] = False,
    policy: options.Policy = None,
    replicates: options.Replicates = 10,
    agents: options.Agents = None,
    days: options.Days = None,
    threads: options.Threads = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Run a scenario at many values of any of its keys. Lists make a grid; the rest is sampled."""
    axes = options.by_key("--vary", vary)
    result = abm.sweep(
        scenario,
        axes,
        design=design,
        samples=samples,
        equations=equations,
        policy=policy,
        replicates=replicates,
        agents=agents,
        days=days,
        threads=threads,
        seed=seed,
        set=parse_settings(settings or []),
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
    )
    deliver(result, out, overwrite, json, picked_seed=seed is None, saved=True)


@app.command()
def resume(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out of a run, compare or sweep.")],
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
) -> None:
    """Finish an interrupted job."""
    deliver(abm.resume(folder, threads=threads, scheduler=scheduler), folder, False, json, saved=True)
