"""The commands that only print: what is built in, and what was saved."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import abm
from abm.cli import options
from abm.cli.delivery import deliver
from abm.readers.source import expanded

app = typer.Typer()


@app.command(short_help="List the built-in scenarios, or print one as TOML.")
def scenarios(
    name: Annotated[
        str | None,
        typer.Argument(help="A built-in name or a TOML file.", autocompletion=options.scenario_names),
    ] = None,
) -> None:
    """List the built-in scenarios, or print one as commented TOML to edit."""
    if name is not None:
        # TOML is UTF-8, whatever the console's code page.
        sys.stdout.buffer.write(abm.scenarios(name).to_toml().encode())
        return
    for each, scenario in abm.scenarios().items():
        print(f"{each:<21}{scenario.description}")


@app.command(short_help="List the rules of a policy, or one rule's keys.")
def rules(
    name: Annotated[
        str | None, typer.Argument(help="A rule, such as testing.", autocompletion=lambda: list(abm.rules()))
    ] = None,
) -> None:
    """List the rules that a policy may have, or one rule's keys with their defaults and meanings."""
    print(abm.rules(name))


@app.command()
def show(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out or save wrote.")],
    json: options.Json = False,
) -> None:
    """Print a saved result again."""
    from abm.montecarlo.loading import load_result

    deliver(load_result(expanded(folder)), None, False, json)
