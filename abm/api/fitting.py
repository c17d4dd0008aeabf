"""Functions of observed data."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from pydantic import ValidationError

from abm.errors import InputError
from abm.scenario.messages import explain

if TYPE_CHECKING:
    import pandas as pd

    from abm.fitting.observed import Observed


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
