"""The commands for observed data."""

from pathlib import Path
from typing import Annotated, Any

import typer

import abm
from abm.cli import options
from abm.cli.delivery import deliver
from abm.errors import InputError
from abm.scenario.editing import parse_settings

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


def _reading(file: Path, where: list[str] | None, *shared: Any) -> dict[str, Any]:
    """As the arguments of `abm.data`."""
    wanted: dict[str, list[str]] = {}
    for condition in where or []:
        name, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where {condition!r}: write COLUMN=VALUE, such as location=Spain")
        wanted.setdefault(name.strip(), []).append(value.strip())
    return {"file": file, "where": wanted, **dict(zip(_SHARED, shared, strict=True))}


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
    reading = _reading(file, where, date_column, date_order, decimal, add_rows, sheet, encoding, weeks)
    observed = abm.data(**reading, column=column, kind=kind)
    print(observed.to_json() if json else str(observed).rstrip())


@app.command()
def calibrate(
    scenario: options.ScenarioName,
    file: Annotated[Path, typer.Option("--data", metavar="FILE", help="A table that 'abm data' reads.")],
    observe: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SERIES=COLUMN",
            help="Such as cases=positives, deaths:80+=oldest or share_delta=delta/sequenced. Repeatable. "
            "By default, the data are deaths.",
        ),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Fit each group, age or region in this column.")
    ] = None,
    drift: Annotated[
        bool, typer.Option("--drift", help="Let transmission wander from week to week.")
    ] = False,
    forecast: Annotated[int, typer.Option(metavar="WEEKS", help="Forecast so far beyond the last date.")] = 0,
    backtest: Annotated[int, typer.Option(metavar="N", help="Score that forecast from N earlier weeks.")] = 0,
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
    hold_out: Annotated[
        int | None, typer.Option(metavar="DAYS", help="Last days kept to score the fit; 14 for deaths alone.")
    ] = None,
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
    """Fit a scenario to observed series, and forecast them."""
    reading = _reading(file, where, date_column, date_order, decimal, add_rows, sheet, encoding, weeks)
    columns = options.by_key("--observe", observe or ["deaths"] * bool(by))
    held: dict[str, Any] = {} if hold_out is None else {"hold_out": hold_out}
    result = abm.calibrate(
        scenario,
        reading | {"column": column, "kind": kind, "by": by},
        options.by_key("--fit", fit) if fit else None,
        observe={series: own.strip() or None for series, own in columns.items()} or None,
        drift=drift,
        forecast=forecast,
        backtest=backtest,
        population=population,
        hospital=reading | {"column": hospital_column} if hospital_column else None,
        until=until,
        method=method,
        starts=starts,
        simulations=simulations,
        agents=agents,
        threads=threads,
        scheduler=scheduler,
        seed=seed,
        set=parse_settings(settings or []),
        policy=policy,
        out=out,
        overwrite=overwrite,
        **held,
    )
    deliver(result, out, overwrite, json, picked_seed=seed is None, saved=True)
