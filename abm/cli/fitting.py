"""The commands for observed data."""

from pathlib import Path
from typing import Annotated

import typer

import abm
from abm.cli.options import Json
from abm.errors import InputError

app = typer.Typer()


@app.command()
def data(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A long or wide table: CSV, TSV or xlsx.")],
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of values.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep these rows. Repeatable.")
    ] = None,
    date_column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of dates.")] = None,
    date_order: Annotated[str | None, typer.Option(metavar="ORDER", help="dmy or mdy.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: . or ,")] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="cumulative, new or level.")
    ] = None,
    add_rows: Annotated[bool, typer.Option("--add-rows", help="Add all series that remain.")] = False,
    json: Json = False,
) -> None:
    """Show an observed series as it was understood."""
    wanted: dict[str, list[str]] = {}
    for condition in where or []:
        name, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where {condition!r}: write COLUMN=VALUE, such as location=Spain")
        wanted.setdefault(name.strip(), []).append(value.strip())
    observed = abm.data(
        file,
        column=column,
        where=wanted,
        date_column=date_column,
        date_order=date_order,
        decimal=decimal,
        kind=kind,
        add_rows=add_rows,
    )
    print(observed.to_json() if json else str(observed).rstrip())
