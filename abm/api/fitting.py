"""Functions of observed data."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from pydantic import TypeAdapter, ValidationError

from abm.api.arguments import Policy, Source, pick_seed, resolve, whole
from abm.errors import InputError
from abm.scenario.messages import explain
from abm.scenario.schema import model_of
from abm.schema import MAX_DAYS, Date

if TYPE_CHECKING:
    import pandas as pd

    from abm.fitting.observed import Observed
    from abm.results.calibration import Calibration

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
) -> "Observed":
    """Read an observed series from a long or wide table. Options are needed only where it is ambiguous.

    Args:
        file: CSV, TSV or xlsx, or a DataFrame.
        column, date_column: the columns of the values and of the dates.
        where: keep the rows that have these values, or any of a list, in these columns.
        date_order: "dmy" or "mdy".
        decimal: "." or ",".
        kind: "cumulative", "new", or "level" for such as beds in use.
        add_rows: add all series that remain, even if one may be a total.
    """
    from abm.fitting.series import Reading, read_series

    given = {"column": column, "date_column": date_column, "date_order": date_order, "decimal": decimal}
    try:
        reading = Reading.model_validate(given | {"kind": kind, "add_rows": add_rows})
    except ValidationError as error:
        raise InputError(explain(error)) from None
    if not isinstance(where, Mapping | None):
        raise InputError(f'where = {where!r}: must be a mapping such as {{"location": "Spain"}}')
    wanted = {
        name: list(map(str, value if isinstance(value, list | tuple) else [value]))
        for name, value in (where or {}).items()
    }
    return read_series(file, reading, wanted)


def calibrate(
    scenario: Source,
    deaths: "Series",
    fit: Mapping[str, Any],
    *,
    population: int | None = None,
    hospital: "Series | None" = None,
    until: dt.date | str | None = None,
    hold_out: int = 14,
    starts: int = 3,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    policy: Policy = None,
) -> "Calibration":
    """Fit keys of a scenario, through its equations, to observed deaths.

    Args:
        deaths, hospital: what `data` returns, or a file that it reads without options.
        fit: for each dotted path, its bounds: two numbers or two dates, as a pair or as "LOW:HIGH".
        population: how many people the data describe; by default, the model's own country.
        until: the last date to use; by default, the scenario's end.
        hold_out: how many days before that are kept from the fit, to score it.
        starts: how many searches to make, from the best of a spread of points.
    """
    from abm.fitting import calibrate as fitting
    from abm.fitting.bounds import bounds_of
    from abm.fitting.observed import Observed
    from abm.fitting.targets import targets_of

    resolved = resolve(scenario, set, None, policy)
    if resolved.population.mixing != "well-mixed":
        raise InputError(
            f"the fit uses the equations, which do not describe {resolved.population.mixing} mixing"
        )
    if (persons := model_of(resolved).persons if population is None else population) is None:
        raise InputError("population is missing: say how many people the data describe, with --population")
    try:
        last = TypeAdapter[dt.date | None](Date | None).validate_python(until)
    except ValidationError:
        raise InputError(f"until = {until!r}: must be a date such as 2020-06-28") from None
    died = deaths if isinstance(deaths, Observed) else data(deaths)
    beds = hospital if isinstance(hospital, Observed | None) else data(hospital, kind="level")
    return fitting.calibrate(
        resolved,
        targets_of(resolved, died, beds, last),
        bounds_of(resolved, fit),
        whole("population", persons, 1, 10**11),
        whole("hold_out", hold_out, 0, MAX_DAYS),
        whole("starts", starts, 1, 1000),
        pick_seed(seed),
    )
