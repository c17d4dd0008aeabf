"""The commands for observed data."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import abm
from abm.cli import options
from abm.cli.delivery import deliver, prepare
from abm.errors import InputError

app = typer.Typer()

Column = Annotated[str | None, typer.Option(metavar="NAME", help="The column of values.")]
Where = Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep these rows. Repeatable.")]
DateColumn = Annotated[str | None, typer.Option(metavar="NAME", help="The column of dates.")]
DateOrder = Annotated[str | None, typer.Option(metavar="ORDER", help="dmy or mdy.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark: . or ,")]
Kind = Annotated[str | None, typer.Option("--kind", metavar="KIND", help="cumulative, new or level.")]
AddRows = Annotated[bool, typer.Option("--add-rows", help="Add all series that remain.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet, or its number.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1250.")]
Weeks = Annotated[str | None, typer.Option(metavar="NAME", help="The calendar of weeks: iso or cdc.")]

_SHARED = ("date_column", "date_order", "decimal", "add_rows", "sheet", "encoding", "weeks")
"""Options that say how a file is laid out, whichever of its columns is read."""


def _reader(file: Path, where: list[str] | None, *shared: Any) -> "partial[abm.Observed]":
    wanted: dict[str, list[str]] = {}
    for condition in where or []:
        name, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where {condition!r}: write COLUMN=VALUE, such as location=Spain")
        wanted.setdefault(name.strip(), []).append(value.strip())
    return partial(abm.data, file, where=wanted, **dict(zip(_SHARED, shared, strict=True)))


@app.command()
def data(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A long or wide table: CSV, TSV or xlsx.")],
    column: Column = None,
    where: Where = None,
    date_column: DateColumn = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    kind: Kind = None,
    add_rows: AddRows = False,
    sheet: Sheet = None,
    encoding: Encoding = None,
    weeks: Weeks = None,
    json: options.Json = False,
) -> None:
    """Show an observed series as it was understood."""
    read = _reader(file, where, date_column, date_order, decimal, add_rows, sheet, encoding, weeks)
    observed = read(column=column, kind=kind)
    print(observed.to_json() if json else str(observed).rstrip())


@app.command()
def calibrate(
    scenario: options.ScenarioName,
    file: Annotated[Path, typer.Option("--data", metavar="FILE", help="Deaths, as 'abm data' reads them.")],
    fit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=LOW:HIGH",
            help="A key and its bounds. Repeatable. By default: first cases, transmission, measures.",
        ),
    ] = None,
    population: Annotated[
        int | None,
        typer.Option(
            parser=options.count, metavar="N", help="People whom the data describe; for SAFER, the US."
        ),
    ] = None,
    hospital_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Also fit this column of beds in use.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="The last date to use.")] = None,
    hold_out: Annotated[int, typer.Option(metavar="DAYS", help="Last days kept to score the fit.")] = 14,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="equations, the default where they apply, or agents.")
    ] = None,
    starts: Annotated[int, typer.Option(metavar="N", help="equations: searches from different points.")] = 3,
    simulations: Annotated[
        int, typer.Option(parser=options.count, metavar="N", help="agents: the most to run.")
    ] = 4000,
    agents: options.Agents = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    column: Column = None,
    where: Where = None,
    date_column: DateColumn = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    kind: Kind = None,
    add_rows: AddRows = False,
    sheet: Sheet = None,
    encoding: Encoding = None,
    weeks: Weeks = None,
    policy: options.Policy = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Fit keys of a scenario to observed deaths."""
    changes = prepare(settings, out, overwrite)
    read = _reader(file, where, date_column, date_order, decimal, add_rows, sheet, encoding, weeks)
    bounds = options.by_key("--fit", fit) if fit else None
    result = abm.calibrate(
        scenario,
        read(column=column, kind=kind),
        bounds,
        population=population,
        hospital=read(column=hospital_column, kind="level") if hospital_column else None,
        until=until,
        hold_out=hold_out,
        method=method,
        starts=starts,
        simulations=simulations,
        agents=agents,
        threads=threads,
        scheduler=scheduler,
        seed=seed,
        set=changes,
        policy=policy,
    )
    deliver(result, out, overwrite, json, picked_seed=seed is None)
