"""Functions of observed data."""

import datetime as dt
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from pydantic import TypeAdapter, ValidationError

from abm.api.arguments import MAX_REPLICATES, Folder, Policy, Source, pick_seed, settle, thread_count, whole
from abm.errors import InputError
from abm.scenario.messages import explain
from abm.scenario.resolved import Resolved
from abm.schema import MAX_DAYS, Date

if TYPE_CHECKING:
    import pandas as pd

    from abm.reports.calibration import Calibration
    from abm.reports.observed import Observed

Series: TypeAlias = "Observed | str | os.PathLike[str] | pd.DataFrame"


def data(
    file: "str | os.PathLike[str] | pd.DataFrame",
    *,
    column: str | None = None,
    where: Mapping[str, str | Sequence[str]] | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    kind: str | None = None,
    add_rows: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    weeks: str | None = None,
) -> "Observed":
    """Read an observed series from a long or wide table. Options are needed only where it is ambiguous.

    Args:
        file: CSV, TSV or xlsx, or a DataFrame.
        column, date_column: the columns of the values and of the dates.
        where: keep the rows that have these values, or any of a list, in these columns.
        date_order: "dmy" or "mdy".
        decimal: "." or ",".
        kind: "cumulative", "new", or "level" for such as beds in use.
        add_rows: add all series that remain, unless one is evidently a total of others.
        sheet: a workbook's sheet, by its name or its number from 1.
        encoding: a text file's code page, such as "cp1250".
        weeks: "iso" or "cdc", the calendar of numbered weeks.
    """
    from abm.readers.series.reading import Reading, as_filters, read_series
    from abm.reports.observed import Observed

    given = {"column": column, "date_column": date_column, "date_order": date_order, "decimal": decimal}
    more = {"kind": kind, "add_rows": add_rows, "sheet": sheet, "encoding": encoding, "weeks": weeks}
    try:
        reading = Reading.model_validate(given | more)
    except ValidationError as error:
        raise InputError(explain(error)) from None
    return Observed(**vars(read_series(file, reading, as_filters(where))))


class _Usual(int):
    """A default that can be told from the same number given."""


_TWO_WEEKS = _Usual(14)


def calibrate(
    scenario: Source,
    deaths: "Series | Mapping[str, Any]",
    fit: Mapping[str, Any] | None = None,
    *,
    observe: str | Sequence[str] | Mapping[str, Any] | None = None,
    drift: bool = False,
    forecast: int = 0,
    backtest: int = 0,
    population: int | None = None,
    hospital: "Series | Mapping[str, Any] | None" = None,
    until: dt.date | str | None = None,
    hold_out: int = _TWO_WEEKS,
    method: str | None = None,
    starts: int = 3,
    simulations: int = 4000,
    summaries: "Callable[[pd.DataFrame], Any] | None" = None,
    agents: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    set: Mapping[str, Any] | None = None,
    policy: Policy = None,
    scheduler: Any = None,
    out: Folder = None,
    overwrite: bool = False,
    progress: bool = True,
) -> "Calibration":
    """Fit a scenario to observed series, and forecast them. The arguments not below are those of `run`.

    Args:
        deaths: the data, which are deaths unless `observe` says otherwise: a file, a DataFrame, what `data`
            returns, or a dict of the arguments of `data`.
        fit: for each dotted path, its bounds: two numbers or two dates, as a pair or as "LOW:HIGH". By
            default the first cases, transmission, and the size and date of each distancing or lockdown.
        observe: what the data are of, such as "cases", or a list of series that head columns; or each with
            its column, as in {"diagnoses": "positives", "deaths:80+": "oldest"}. For a column there may be
            what `data` returns, or a dict of its arguments and `by`, a column of groups, ages or regions.
        drift: let transmission wander from week to week.
        forecast: how many weeks after `until`.
        backtest: also make that forecast from so many earlier weeks, and score it.
        population: how many people the data describe; by default, the scenario's.
        hospital: beds in use, to fit beside deaths.
        until: the last date to use. Nothing after it is looked at.
        hold_out: how many days before that are kept from the fit, to score it. With `observe`, `drift` or
            `forecast`, the default is none.
        method: "equations", the default where they describe the scenario, or "agents".
        starts: for the equations, how many searches to make, from the best of a spread of points.
        simulations: for agents, the most to run.
        summaries: for agents, a function from a table of reports, by date and series, to the numbers that are
            to match.
    """
    from abm.fitting.bounds import as_texts
    from abm.fitting.jobs import perform
    from abm.fitting.question import Question
    from abm.fitting.series import read_observed
    from abm.montecarlo.journal import Request
    from abm.montecarlo.studies import start

    resolved = Resolved(settled := settle(scenario, set, agents, policy))
    weeks, earlier = whole("forecast", forecast, 0, 520), whole("backtest", backtest, 0, 520)
    plain = observe is None and not (drift or weeks)
    if earlier and not weeks:
        raise InputError("backtest needs forecast: say how many weeks ahead, as in --forecast 4")
    held = 0 if hold_out is _TWO_WEEKS and not plain else whole("hold_out", hold_out, 0, MAX_DAYS)
    if weeks and held:
        raise InputError(
            "a forecast uses all data up to until, so it takes no hold_out. Score it with backtest"
        )
    by_agents = _by_agents(resolved, method, plain, drift, summaries)
    if (persons := resolved.persons if population is None else population) is None:
        raise InputError("population is missing: say how many people the data describe, with --population")
    persons, own = whole("population", persons, 1, 10**11), settled.population
    fixed = "agents" in own.model_fields_set or own.networks or own.people is not None
    changes = {"population.agents": persons} if persons < own.agents and not fixed else {}
    resolved = Resolved(settled.with_changes(changes | {"population.persons": persons}))
    try:
        last = TypeAdapter[dt.date | None](Date | None).validate_python(until)
    except ValidationError:
        raise InputError(f"until = {until!r}: must be a date such as 2020-06-28") from None
    question = Question(
        read_observed(resolved, persons, deaths, _observed(observe, hospital), None if plain else last),
        plain,
        None if fit is None else as_texts(settled, fit),
        persons,
        population is None and own.persons is None and own.country is None and not own.residents,
        last.toordinal() if last else None,
        held,
        by_agents,
        bool(drift),
        weeks,
        earlier,
        whole("starts", starts, 1, 1000),
        whole("simulations", simulations, 600 if by_agents else 0, MAX_REPLICATES),
        summaries is not None,
    )
    request = Request("calibrate", (resolved.scenario,), pick_seed(seed), asdict(question))
    fitted: Calibration = start(
        request,
        thread_count(threads),
        progress,
        scheduler,
        out,
        overwrite,
        partial(perform, summaries=summaries),
    )
    return fitted


def _observed(observe: object, hospital: object) -> dict[str, Any]:
    from abm.readers.series.observed import ObservedData

    if observe is None:
        beds = hospital if isinstance(hospital, Mapping | ObservedData) else {"file": hospital}
        return {"deaths": None} | ({} if hospital is None else {"hospital": beds})
    if hospital is not None:
        raise InputError("hospital cannot be joined with observe: add beds to what is observed")
    if not isinstance(observe, str | Mapping | list | tuple) or not observe:
        raise InputError(
            f'observe = {observe!r}: must be a series, or series and columns: {{"cases": "positives"}}'
        )
    if isinstance(observe, Mapping):
        return dict(observe)
    return dict.fromkeys([observe] if isinstance(observe, str) else map(str, observe))


def _by_agents(resolved: Resolved, method: str | None, plain: bool, drift: bool, summaries: object) -> bool:
    if method not in (None, "equations", "agents"):
        raise InputError(f"method = {method!r}: must be 'equations' or 'agents'")
    if summaries is not None and (not callable(summaries) or method == "equations" or drift):
        raise InputError("summaries must be a function, and are for a fit by agents, with no drift")
    plan, mixing = resolved.plan, resolved.population.mixing
    reason = plan.without_equations() if mixing == "well-mixed" else f"mixing is {mixing}"
    if drift and (reason or method == "agents"):
        why = f"which do not describe this scenario: {reason}" if reason else "and not by agents"
        raise InputError(f"drift is fitted by the equations, {why}")
    if reason and method == "equations":
        raise InputError(f"the equations do not describe this scenario: {reason}. Use method 'agents'.")
    if reason or method or summaries is not None:
        return method != "equations"
    # Seeded fits of deaths alone were first made by agents in these cases, and keep their numbers.
    apart = (rule for rule in plan.rules if rule.personal and rule.tells_people_apart(plan.model))
    return plain and (not plan.evenly or any(rule.rule != "importation" for rule in apart))
