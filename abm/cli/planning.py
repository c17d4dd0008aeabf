"""The commands that look for the best policy."""

from typing import Annotated

import typer

import abm
from abm.cli import options
from abm.cli.delivery import deliver, prepare

app = typer.Typer()


@app.command(short_help="Find the optimal policy by the equations.")
def optimize(
    scenario: options.ScenarioName,
    policy_class: options.PolicyClass = None,
    weights: options.Weights = None,
    value_of_life: options.ValueOfLife = None,
    max_hospital_load: Annotated[
        float | None, typer.Option(metavar="LOAD", help="A limit on its peak.")
    ] = None,
    max_infected: Annotated[
        float | None, typer.Option(metavar="SHARE", help="A limit on prevalence.")
    ] = None,
    budget: Annotated[
        float | None, typer.Option(metavar="SHARE", help="A limit on cost, as a share of a year's output.")
    ] = None,
    max_change: Annotated[
        float | None, typer.Option(metavar="SHARE", help="A limit on a level's change a day.")
    ] = None,
    frontier: Annotated[
        bool, typer.Option("--frontier", help="Trace deaths against cost, as the value of a life varies.")
    ] = False,
    max_iterations: Annotated[int, typer.Option(metavar="N", help="For each start.")] = 5000,
    days: options.Days = None,
    settings: options.Settings = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
    seed: options.Unused = None,
    threads: options.Unused = None,
) -> None:
    """Find the optimal policy by the equations. --out holds it as policy.csv, which 'abm run --policy' takes.
    Exits with 1 if the search has not converged."""
    changes = prepare(settings, out, overwrite)
    best = abm.optimize(
        scenario,
        policy_class,
        weights=options.parse_weights(weights),
        value_of_life=value_of_life,
        max_hospital_load=max_hospital_load,
        max_infected=max_infected,
        budget=budget,
        max_change=max_change,
        frontier=frontier,
        max_iterations=max_iterations,
        days=days,
        set=changes,
    )
    deliver(best, out, overwrite, json)
    raise typer.Exit(
        0 if best.converged and (best.frontier is None or best.frontier["converged"].all()) else 1
    )


@app.command(short_help="Tune the optimal policy on the agents.")
def refine(
    scenario: options.ScenarioName,
    policy_class: options.PolicyClass = None,
    weights: options.Weights = None,
    value_of_life: options.ValueOfLife = None,
    evaluations: Annotated[int, typer.Option(metavar="N", help="The most policies to try.")] = 40,
    replicates: options.Replicates = 20,
    seed: options.Seed = None,
    agents: options.Agents = None,
    scheduler: options.Scheduler = None,
    threads: options.Threads = None,
    days: options.Days = None,
    settings: options.Settings = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Tune the optimal lockdown's strength, delay and length on agents, and judge it on fresh luck."""
    changes = prepare(settings, out, overwrite)
    result = abm.refine(
        scenario,
        policy_class,
        weights=options.parse_weights(weights),
        value_of_life=value_of_life,
        evaluations=evaluations,
        replicates=replicates,
        seed=seed,
        agents=agents,
        scheduler=scheduler,
        threads=threads,
        days=days,
        set=changes,
    )
    deliver(result, out, overwrite, json, picked_seed=seed is None)
