"""Find the dates, the values and the labels in a long or a wide table."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from textwrap import shorten

import numpy as np
import pyarrow.compute as pc

from abm.arrays import Array
from abm.errors import suggestion
from abm.files import cells, framing
from abm.files.table import TextTable
from abm.fitting import dates

MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "-", "--", ".", "..", "...", ":", "x", "#n/a"})
"""In a column of values. In a column of labels, NA is Namibia."""

_NEAR = 300
_PARTS = {
    "year": r"((iso|mmwr|epi|calendar)_?)?(year|yr)|yyyy|jahr|meldejahr|année|annee|año|anno|ano",
    "month": r"month|mon|mm|monat|mois|mes|mese",
    "day": r"day(_.*)?|dd|tag|jour|d[ií]a|giorno",
    "week": r"((iso|mmwr|epi|cdc|calendar)_?)?(week|wk)(_?(no|num|number))?"
    r"|(kalender|melde)?woche|kw|semaine|semana",
}
_PERIODS = r"year_?(week|wk|month|mon)|(iso|mmwr|epi)?_?week|month"
_CODE = re.compile(
    r"(.*_)?(id|code|fips|ags|nuts\d?|zip|postcode|plz|lat|long?|latitude|longitude)|.*fips|#?"
    r"|region|state|county|district|area|province|age(_?group)?|sex"
)


@dataclass(frozen=True)
class Layout:
    table: TextTable
    """The rows that were picked."""
    values: list[int]
    """The column of values, or one for each date."""
    wide: bool
    date_columns: list[int]
    dates: list[str]
    """Each date of the whole file once, since any may show whether the day comes first."""
    date_of: Array
    """[row, column of values]: which of them."""
    labels: list[int]
    codes: list[int]
    """Columns that may tell series apart: of names, and of numbers that are headed or padded as codes."""
    numbers: list[int]
    """Other columns of numbers."""
    filters: list[int]

    @property
    def date_title(self) -> str:
        return "the header" if self.wide else ", ".join(self.table.header[at] for at in self.date_columns)

    @property
    def value_title(self) -> str:
        return "" if self.wide else self.table.header[self.values[0]]


def find_layout(
    whole: TextTable, column: str | None, date_column: str | None, where: Mapping[str, Sequence[str]]
) -> Layout:
    table, across = _framed(whole, date_column)
    if not len(table):
        raise table.error(None, "there is a header but no data")
    filters, kept = list(map(table.position, where)), _matching(table, where)
    picked = table.rows(kept)
    if not kept.all():
        picked = replace(picked, left_out=(*picked.left_out, f"{len(table) - len(picked):,} rows by --where"))

    others = sorted(set(range(len(table.columns))) - set(across))
    dated = [at for at in others if _mostly(table, at, dates.format_of)]
    numeric = [at for at in others if at not in dated and _mostly(table, at, cells.is_number)]
    codes = [at for at in numeric if _holds_codes(table, at)]
    if across:
        if column or date_column:
            raise table.error(
                None,
                "the dates run across the header, so there is no column to choose. Pick rows with --where",
            )
        when, values = [], across
        texts = dates.spelled_out([table.header[at] for at in across], "")
        date_of = np.broadcast_to(np.arange(len(across)), (len(picked), len(across)))
    else:
        when = _date_columns(table, date_column, dated, [at for at in filters if at in dated])
        candidates = [at for at in numeric if at not in when]
        likely = [
            at for at in candidates if at not in codes and at not in filters and not _part_of(table, at)
        ]
        values = [_chosen(table, column, likely or candidates, "numbers", "--column")]
        texts, date_of = _dates(table, when)
        date_of = date_of[kept]
    rest = [at for at in others if at not in (*when, *values, *dated)]
    return Layout(
        table=picked,
        values=values,
        wide=bool(across),
        date_columns=when,
        dates=texts,
        date_of=date_of,
        labels=[at for at in rest if at not in numeric],
        codes=[at for at in rest if at in codes and table.keys[at] not in ("", "#")],
        numbers=[at for at in rest if at in numeric and at not in codes],
        filters=filters,
    )


def _framed(table: TextTable, date_column: str | None) -> tuple[TextTable, list[int]]:
    """The data, and the columns whose headings are dates. With no header, columns go by their numbers."""
    top, is_header = _top(table, date_column)
    table = framing.with_header(table, top) if is_header else framing.without_header(table, top)
    if not is_header:
        table = replace(table, header=[str(number + 1) for number in range(len(table.columns))])
    across = _dates_across(table.header) if is_header else []
    for row, what in ((0, "a row of settings"), (len(table) - 1, "the totals")):
        if (
            not across
            and len(table) > 1
            and not any(map(dates.format_of, own := table.row(min(row, len(table) - 1))))
        ):
            is_total = cells.key(own[0]) in cells.TOTALS and not _has_parts(table.keys)
            if (row == 0 and own[0].endswith(":")) or is_total:
                table = table.without([min(row, len(table) - 1)], "the totals" if is_total else what)
    return table, across


def _dates_across(row: Sequence[str]) -> list[int]:
    found = [at for at, cell in enumerate(row) if dates.format_of(cell)]
    if len(found) > 1:
        return found
    years = [at for at, cell in enumerate(row) if re.fullmatch(r"(1[6-9]|2[01])[0-9]{2}", cell)]
    steps = set(np.diff([int(row[at]) for at in years]).tolist())
    return years if len(years) > 2 and steps in ({1}, {-1}, {5}) and not found else []


def _top(table: TextTable, date_column: str | None) -> tuple[int, bool]:
    """The first row with several dates, or the row above the first with one; and whether it is a header."""

    def filled(row: int) -> int:
        return sum(map(bool, table.row(row)))

    def dated(row: int) -> int:
        return sum(bool(dates.format_of(cell)) for cell in table.row(row)) if row < len(table) else 0

    def names_dates(keys: list[str]) -> bool:
        named = date_column and not date_column.isdigit() and cells.key(date_column) in keys
        return sum(map(bool, keys)) > 1 and bool(named or _has_parts(keys) or _dates_across(keys))

    first = next((row for row in range(min(len(table), _NEAR)) if dated(row) and filled(row) > 1), None)
    named = framing.find_header(table, names_dates)
    # A line such as "Updated, 2020-05-01" may stand above the table.
    while first is not None and first + 2 < min(len(table), _NEAR) and _is_remark(table, first):
        later = next(
            (row for row in range(first + 1, min(len(table), _NEAR)) if dated(row) and filled(row) > 1), None
        )
        if later is None and (named or 0) <= first:
            break
        first = later
    if first is None or (named is not None and named < first and not dated(named)):
        return framing.below_title(table) if named is None else named, True
    if dated(first) > max(2, filled(first) / 2) and dated(first + 1) < 2:
        return first, True
    top = first
    while top and dated(top - 1) and filled(top - 1) == 1:
        top -= 1  # dates whose values are blank
    if (
        top > 1
        and filled(top - 2) > 1
        and (framing.is_units(own := table.row(top - 1)) or own[0].endswith(":"))
    ):
        top -= 1
    if top and filled(top - 1) > 1:
        return top - 1, True
    return first, dated(first) > 1 and dated(first + 1) < 2


def _is_remark(table: TextTable, row: int) -> bool:
    """Whether a row has one date and no number, and the row after it has no date or a header of them."""
    own, following = table.row(row), table.row(row + 1)
    dated = sum(bool(dates.format_of(cell)) for cell in following)
    alone = sum(bool(dates.format_of(cell)) for cell in own) == 1 and not dates.format_of(own[0])
    return alone and not any(map(cells.is_number, own)) and (not dated or dated > 2)


def _has_parts(keys: Sequence[str]) -> bool:
    return any(re.fullmatch(_PARTS["year"], name) or re.fullmatch(_PERIODS, name) for name in keys)


def _part_of(table: TextTable, column: int) -> str | None:
    name = table.keys[column]
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, name)), None)


def _mostly(table: TextTable, column: int, test: Callable[[str], object]) -> bool:
    filled = [cell for cell in table.sample(column) if cell.casefold() not in MISSING]
    return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)


def _holds_codes(table: TextTable, column: int) -> bool:
    padded = any(re.fullmatch(r"0\d+", cell) for cell in table.sample(column))
    return padded or bool(_CODE.fullmatch(table.keys[column]))


def _date_columns(table: TextTable, name: str | None, dated: list[int], filtered: list[int]) -> list[int]:
    """One column of dates; or the year's, with those of the month and day or of the week."""
    parts = {_part_of(table, at): at for at in reversed(range(len(table.columns))) if at not in dated}
    asked = None if name is None else table.position(name)
    if "year" in parts and (
        asked in parts.values() and _part_of(table, asked) if asked is not None else not dated
    ):
        finer = next((own for own in (["month", "day"], ["week"], ["month"]) if set(own) <= set(parts)), [])
        return [parts[part] for part in ("year", *finer)]
    packed = [
        at
        for at, own in enumerate(table.keys)
        if re.fullmatch(_PERIODS, own) and _mostly(table, at, re.compile(r"(19|20)\d{4}").fullmatch)
    ]
    unfiltered = [at for at in dated if at not in filtered]
    return [_chosen(table, name, unfiltered or dated or packed, "dates", "--date-column")]


def _dates(table: TextTable, columns: list[int]) -> tuple[list[str], Array]:
    if len(columns) == 1:
        texts, codes = table.coded(columns[0])
        return dates.spelled_out(texts, table.header[columns[0]]), codes
    joined = pc.binary_join_element_wise(*(table.columns[at].cast("string") for at in columns), "\t")
    texts, codes = replace(table, columns=[joined]).coded(0)
    weekly = _part_of(table, columns[1]) == "week"

    def whole(year: str, part: str, *day: str) -> str:
        if part.isalpha():
            return " ".join([*day, part, year])
        return "-".join([year, part, *day]) if day else f"{year}{'-W' if weekly else 'M'}{part.lstrip('Ww')}"

    parts = ([part.removesuffix(".0") for part in text.split("\t")] for text in texts)
    return [whole(*own) for own in parts], codes


def _chosen(table: TextTable, name: str | None, fitting: list[int], holding: str, option: str) -> int:
    if name is not None:
        return table.position(name)
    if len(fitting) != 1:
        listed = shorten(", ".join(table.header[at] for at in fitting or range(len(table.header))), 2000)
        raise table.source.error(
            f"{len(fitting) or 'no'} columns hold {holding}. Name one with {option}: {listed}"
        )
    return fitting[0]


def _matching(table: TextTable, where: Mapping[str, Sequence[str]]) -> Array:
    kept = np.ones(len(table), dtype=bool)
    for name, values in where.items():
        texts, codes = table.coded(table.position(name))
        labels = list(map(_label, texts))
        present = {labels[code]: texts[code] for code in np.unique(codes[kept]).tolist()}
        for value in values:
            if _label(value) not in present:
                hint = " ".join(
                    [
                        shorten(suggestion(value, present.values()), 300),
                        *map(
                            "It was {}.".format,
                            table.notes[:1] if "read as" in "".join(table.notes[:1]) else (),
                        ),
                    ]
                )
                raise table.source.error(f"no row has {name} = {value!r}. {hint}")
        wanted = set(map(_label, values))
        kept &= np.array([label in wanted for label in labels])[codes[:, 0]]
    if not kept.any():
        raise table.source.error("where has no value, so it keeps no row")
    return kept


def _label(cell: str) -> str:
    return cells.clean(cell).casefold().rstrip(".") or cell
