"""An age pyramid: people by age band, in all or by sex, down the rows or across the header."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from abm.arrays import Floats
from abm.files import cells, framing
from abm.files.account import Account, listed
from abm.files.bands import Band, abutting, band_of
from abm.files.numbers import read_numbers
from abm.files.source import Options
from abm.files.table import TextTable, as_column, read_table

_OLDEST, _MOST_ROWS = 150, 1000
_AGES = re.compile(r"(.*_)?(ages?|alter|edad|âge|et[aà])(_?(groups?|grp|bands?|class|range|years?|gruppe))?")
_STARTS = re.compile(r"(age_?(grp)?_?)?(from|start|min|low|lower)(_age(_limit)?)?|lower\.age\.limit")
_ENDS = re.compile(r"(age_?(grp)?_?)?(to|end|max|high|upper)(_age)?")
_MALE = re.compile(r"(.*_|pop)?(m|males?|men|männlich|männer|hommes?|hombres?|maschi)(_.*)?")
_FEMALE = re.compile(r"(.*_|pop)?(f|w|females?|women|weiblich|frauen|femmes?|mujeres|femmine)(_.*)?")
_ALL = re.compile(r"(.*_|pop)?(t|totale?|all|both|both_sexes|persons|insgesamt|gesamt|ensemble)(_.*)?")
_COUNT = re.compile(r"(.*_)?(population|pop|people|count|number|n|value|weight)(_.*)?")
_SHARE = re.compile(r"%|percent|pct|share|proportion|ratio")
_NO_AGE = re.compile(r"unk(nown)?|(age_)?not_(stated|known)|unspecified|unbekannt|(median|mean)_age.*")


class Pyramid(NamedTuple):
    weights: Floats
    bands: list[Band] | None
    """None if the file is a plain list of weights."""
    account: Account


def read_pyramid(source: Any, options: Options) -> Pyramid:
    if hasattr(source, "columns") and isinstance(source.index.name, str):
        source = source.reset_index(allow_duplicates=True)
    table = _framed(read_table(source, options))
    if not len(table):
        raise table.error(None, "there is a header but no ages")
    if len(table) > _MOST_ROWS:
        raise table.error(None, f"{len(table):,} rows are too many for one pyramid. Keep one place and year")
    if not table.header and len(table) == 1 and all(map(cells.is_number, table.row(0))):
        weights, notes = read_numbers(table, range(len(table.columns)), least=0)
        return Pyramid(weights[0], None, _account(table.noting(*notes), range(len(table.columns))))
    if sum(map(bool, map(band_of, table.header))) > 1:
        table = _turned(table)

    ages = _age_column(table)
    if ages is None:
        columns = _value_columns(table, [])
        weights, notes = read_numbers(table, columns, least=0)
        return Pyramid(weights.sum(axis=1), None, _account(table.noting(*notes), columns))
    labels = list(map(cells.key, table.texts(ages)))
    totals = [row for row, label in enumerate(labels) if label in (*cells.TOTALS, "all")]
    table = table.without(totals, "the totals")
    unknown = [row for row, label in enumerate(table.texts(ages)) if _NO_AGE.fullmatch(cells.key(label))]
    table, sexes = _one_set_of_sexes(table.without(unknown, "rows of no age"))
    if not len(table):
        raise table.error(None, "there is a header but no ages")
    ends = [at for at, name in enumerate(table.keys) if _ENDS.fullmatch(name) and at != ages][:1]
    columns = _value_columns(table, [ages, *ends, *sexes])
    values, notes = read_numbers(table, columns, least=0)
    bands, weights = _by_band(table, _bands(table, ages, ends), values.sum(axis=1), sexes)
    taken = f"from {' + '.join(map(table.title, columns))}"
    return Pyramid(weights, bands, _account(table.noting(taken, *notes), [ages, *ends, *sexes, *columns]))


def _account(table: TextTable, used: Any) -> Account:
    return Account(table.source.name, tuple(table.account(used)))


def _framed(table: TextTable) -> TextTable:
    """The header is the row of bands, or else the row above the first band or number."""
    across = framing.find_header(table, lambda keys: sum(map(bool, map(band_of, keys))) > 2)
    if across is not None:
        return framing.with_header(table, across)

    def is_data(row: int) -> bool:
        filled = [cell for cell in table.row(row) if cell]
        if any(_AGES.fullmatch(cells.key(cell)) for cell in filled):  # beside headings such as 2020
            return False
        labelled = any(band_of(cell) or cells.key(cell) in cells.TOTALS for cell in filled)
        return all(map(cells.is_number, filled)) or (
            any(map(cells.is_number, filled)) and (labelled or sum(map(cells.is_number, filled)) > 1)
        )

    first = next((row for row in range(min(len(table), 60)) if is_data(row)), 1)
    top = first - 1 - (first > 1 and framing.is_units(table.row(first - 1)))
    filled = [sum(map(bool, table.row(row))) for row in (top, min(first, len(table) - 1))]
    if top < 0 or (
        filled[0] == 1 < filled[1] and table.widths[top] < table.widths[-1] - 1 + (filled[1] == 2)
    ):
        return framing.without_header(table, first)
    return framing.with_header(table, top)


def _turned(table: TextTable) -> TextTable:
    """With a row for each band of the header. Its columns take their headings from the rows' labels."""
    across = [at for at, name in enumerate(table.header) if band_of(name) or cells.is_number(name)]
    rows = [table.row(row) for row in range(len(table))]
    names = [" ".join(cell for cell in row[: across[0]] if cell and not cells.is_value(cell)) for row in rows]
    columns = [as_column(row[at] for at in across) for row in (table.header, *rows)]
    return replace(
        table,
        columns=columns,
        header=["age", *(name or f"line {line}" for name, line in zip(names, table.lines, strict=True))],
        lines=np.full(len(across), table.header_line),
        widths=np.full(len(across), len(columns)),
        left_out=tuple(table.unused(across)),
    )


def _age_column(table: TextTable) -> int | None:
    places = range(len(table.columns))
    labelled = [at for at in places if 2 * sum(map(bool, map(band_of, table.texts(at)))) > len(table)]
    named = [at for at, name in enumerate(table.keys) if _AGES.fullmatch(name) or _STARTS.fullmatch(name)]
    if labelled or named:
        return (labelled + named)[0]
    # With no heading to go by, a first column that rises from age 0 is ages.
    return (
        0
        if len(places) > 1 and re.fullmatch(r"0+([.,]0*)?", table.cell(0, 0)) and table.header[:1] != [""]
        else None
    )


def _one_set_of_sexes(table: TextTable) -> tuple[TextTable, list[int]]:
    """A long table has a column of sexes. If it has rows for both together, those alone count."""
    for column in range(len(table.columns)):
        labels = list(map(cells.key, table.texts(column)))
        together = [bool(_ALL.fullmatch(label)) for label in labels]
        if table.keys[column : column + 1] in (["sex"], ["gender"]) or (
            any(map(_MALE.fullmatch, labels)) and any(map(_FEMALE.fullmatch, labels))
        ):
            apart = [row for row, both in enumerate(together) if any(together) and not both]
            return table.without(apart, "each sex by itself"), [column]
    return table, []


def _value_columns(table: TextTable, taken: list[int]) -> list[int]:
    """The total if there is one, or else the two sexes, or else the only count."""
    numeric = [
        at
        for at in range(len(table.columns))
        if at not in taken and any(map(cells.is_number, table.texts(at)))
    ]
    if table.header[:1] == [""] and len(numeric) > 1:  # the rows' numbers
        numeric = [at for at in numeric if at]
    if not table.header and len(numeric) in (2, 3) and taken:
        values = read_numbers(table, numeric, least=0)[0]
        whole = [
            at for at, own in zip(numeric, values.T, strict=True) if np.allclose(2 * own, values.sum(1), 0.01)
        ]
        if len(numeric) == 3 and whole:
            return whole[:1]
        if (
            len(numeric) == 2 and values.sum(0).max() < 1.5 * values.sum(0).min()
        ):  # only the sexes are so alike
            return numeric
    names = {at: cells.key(table.title(at)) for at in numeric}
    counts = {at: name for at, name in names.items() if not _SHARE.search(name)} or names
    male, female, total, count = (
        [at for at, name in counts.items() if pattern.fullmatch(name)]
        for pattern in (_MALE, _FEMALE, _ALL, _COUNT)
    )
    total, count = ([at for at in found if at not in male + female] for found in (total, count))
    if len(total) == 1:
        return total
    if len(male) == len(female) == 1:
        return sorted(male + female)
    if len(count) == 1 or len(counts) == 1:
        return count or list(counts)
    raise table.error(
        None,
        "a pyramid needs a column of ages, and one of people or one for each sex. This has numbers in "
        f"{listed([table.title(at) for at in numeric], 8) or 'no other column'}",
    )


def _bands(table: TextTable, ages: int, ends: list[int]) -> list[Band]:
    """Each row's band. A bare age reaches to the next row's, and the oldest is open-ended."""
    found: list[Band | int] = []
    for row, label in enumerate(table.texts(ages)):
        bare = re.fullmatch(r"(?:age_|y)?(\d{1,3})(?:[.,]0*)?(?:_years?)?", cells.key(label))
        band = int(bare[1]) if bare and label[0] != "-" and not band_of(label) else band_of(label)
        if (
            isinstance(band, int)
            and ends
            and (end := re.fullmatch(r"(\d{1,3})(\.0)?", table.cell(row, ends[0])))
        ):
            band = Band(band, int(end[1]))
        if band is None or (band if isinstance(band, int) else band.youngest) > _OLDEST:
            raise table.error(
                row,
                f"{label!r} is not an age or a band such as 0-4 or 85+. Has a spreadsheet made it a date?",
            )
        found.append(band)
    starts = sorted({each if isinstance(each, int) else each.youngest for each in found})
    last = {start: following - 1 for start, following in pairwise(starts)}
    return [Band(each, last.get(each)) if isinstance(each, int) else each for each in found]


def _by_band(
    table: TextTable, bands: list[Band], values: Floats, sexes: list[int]
) -> tuple[list[Band], Floats]:
    """In order of age, with no gap and no overlap."""
    people: dict[Band, float] = {}
    rows: dict[Band, int] = {}
    seen: set[tuple[object, ...]] = set()
    for row, band in enumerate(bands):
        if (own := (band, *(table.cell(row, column) for column in sexes))) in seen:
            raise table.error(row, f"age {band.youngest} appears again. Keep one place and year")
        seen.add(own)
        people[band], rows[band] = people.get(band, 0.0) + float(values[row]), row
    given = sorted(people, key=lambda band: band.youngest)
    mended = abutting(given)
    for index, band in enumerate(mended):
        before = mended[index - 1].oldest if index else band.youngest - 1
        if band.oldest is not None and band.oldest < band.youngest:
            raise table.error(rows[given[index]], "this band ends before it begins")
        if before != band.youngest - 1:
            problem = "a gap" if before is not None and before < band.youngest else "an overlap"
            line = table.lines[rows[given[index - 1]]]
            raise table.error(rows[given[index]], f"{problem} in the ages, after the band of line {line}")
    return mended, np.array([people[band] for band in given])
