"""The several series that a table may hold: tell them apart, and add them up."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from abm.arrays import Array, Floats
from abm.readers.account import counted
from abm.readers.bands import band_of
from abm.readers.series.layout import Layout
from abm.readers.text import require_room

_TOTAL_WORDS = "totals?|totale|all|world|overall|national|gesamt|insgesamt|sum"
_MAY_BE_TOTAL = re.compile(rf"\b({_TOTAL_WORDS})\b", re.IGNORECASE)
_IS_TOTAL = re.compile(rf"(grand )?({_TOTAL_WORDS})|(all|total) \w+", re.IGNORECASE)
_PLACE = re.compile(r"country|location|state|region|area|county|iso", re.IGNORECASE)
_AGES = re.compile(r"(?<![a-z])(age|alter|edad|âge|et[aà])", re.IGNORECASE)
_BYTES_A_VALUE = 40
_MOST_FOR_SUBTOTALS, _FEWEST_VALUES = 16, 4
"""Of series, since each subset is tried; and of different values in one, so that a match is no chance."""


@dataclass(frozen=True)
class Parts:
    days: Array
    """Each date's ordinal, in order."""
    values: Floats
    """[date, part]. NaN is unknown."""
    listed: Array
    """[date, part]: whether the table has a cell for it, even a blank one."""
    marked: Array
    """[date, part]: whether that cell holds anything, even NA."""
    columns: list[int]
    """Those that tell the parts apart."""
    labels: list[tuple[str, ...]]
    repeats: int

    def until(self, last: int) -> "Parts":
        days, values, listed, marked = (
            each[self.days <= last] for each in (self.days, self.values, self.listed, self.marked)
        )
        return replace(self, days=days, values=values, listed=listed, marked=marked)


def parts_of(layout: Layout, day_of: Array, values: Floats) -> Parts:
    """`day_of` and `values` are by [row, column of values]."""
    table = layout.table
    days, when = np.unique(day_of, return_inverse=True)
    when = when.reshape(day_of.shape)
    columns = _telling(layout, when[:, 0])
    if not columns:
        _check_one_place(layout)
    part = _combined([table.coded(column)[1][:, 0] for column in columns], len(table))
    firsts = np.unique(part, return_index=True)[1]
    require_room(_BYTES_A_VALUE * len(days) * len(firsts), table.source)

    slots = (when * len(firsts) + part[:, None]).ravel()
    taken, first, slot_of = np.unique(slots, return_index=True, return_inverse=True)
    flat, earlier = values.ravel(), values.ravel()[first][slot_of]
    for index in np.flatnonzero((flat != earlier) & ~(np.isnan(flat) & np.isnan(earlier)))[:1]:
        date = np.datetime64("0000-12-31") + day_of.ravel()[index]
        raise table.error(
            index // values.shape[1], f"{date} appears again with another value. Pick one series with --where"
        )

    def spread(entries: Array, otherwise: float) -> Array:
        whole = np.full(len(days) * len(firsts), otherwise, dtype=entries.dtype)
        whole[taken] = entries.ravel()[first]
        return whole.reshape(len(days), -1)

    marked = np.column_stack([table.filled(column) for column in layout.values])
    labels = [tuple(table.cell(row, column) for column in columns) for row in firsts]
    grids = spread(values, np.nan), spread(np.ones_like(marked), False), spread(marked, False)
    return Parts(days, *grids, columns, labels, (len(slots) - len(taken)) // values.shape[1])


def _combined(codes: list[Array], rows: int) -> Array:
    """A number for each combination of codes."""
    combined = np.zeros(rows, dtype=np.int64)
    for own in codes:
        combined = np.unique(combined * (int(own.max()) + 1) + own, return_inverse=True)[1]
    return combined


def _telling(layout: Layout, when: Array) -> list[int]:
    """The columns that tell series apart. A note does not: it is the same for all, or blank and needless."""
    table, dates = layout.table, len(np.unique(when))
    if dates == len(table):
        return []
    codes = {
        column: table.coded(column)[1][:, 0] for column in (*layout.labels, *layout.codes, *layout.numbers)
    }

    def entries(columns: list[int]) -> int:
        return int(_combined([when, *(codes[column] for column in columns)], len(table)).max()) + 1

    telling = [column for column in layout.labels if entries([column]) > dates]
    for column in telling[::-1]:
        rest = [other for other in telling if other != column]
        if not table.filled(column).all() and entries(rest) == entries(telling):
            telling = rest
    # Numbers are codes, whatever their heading, if the same few come back on each date.
    for column in (*layout.codes, *layout.numbers):
        recurs = codes[column].max() < np.bincount(when).max() and (layout.wide or dates > 1)
        is_code = column in layout.codes and (layout.wide or codes[column].max() + 1 < len(table))
        if (recurs or is_code) and entries([*telling, column]) > entries(telling):
            telling.append(column)
    return telling


def _check_one_place(layout: Layout) -> None:
    """Places whose dates do not overlap must not be spliced into one series."""
    # Numbers under a heading such as `county` may be that place's counts.
    codes = [at for at in layout.codes if re.search("(id|code)$", layout.table.keys[at])]
    for column in (*layout.labels, *codes):
        name = layout.table.header[column]
        if _PLACE.search(name) and len(set(layout.table.coded(column)[0]) - {""}) > 1:
            raise layout.table.source.error(
                f"the rows are for several values of {name}. Pick one with --where"
            )


def check_addable(layout: Layout, parts: Parts, add_rows: bool, named: Collection[str]) -> None:
    """Refuse to add what was not asked for, or a total to its parts. `named` are the values of --where."""
    labels, error = parts.labels, layout.table.source.error
    names = [layout.table.header[column] for column in parts.columns]
    # The column that tells most series apart, and of equals the one with the most readable values.
    best = max(range(len(names)), key=lambda at: (len({own[at] for own in labels}), len(max(labels)[at])))
    name = names[best]
    if not named and not add_rows:
        raise error(
            f"it holds {len(labels):,} series, told apart by {', '.join(names)}. Pick with "
            f'--where "{name}={next(own[best] for own in labels if own[best])}", '
            "or add them all with --add-rows"
        )
    asked = {value.casefold() for value in named}
    for part in _evident_totals(parts):
        label = labels[part][best]
        if not (add_rows and label.casefold() in asked):
            raise error(
                f"the rows with {name} = {label!r} may be a total of others, which adding would count twice. "
                f'Pick them with --where "{name}={label}", '
                "or name each series to add with --where and --add-rows"
            )
    for wide, narrow in _overlapping_ages(parts, names):
        if not (add_rows and {wide.casefold(), narrow.casefold()} <= asked):
            raise error(
                f"the ages {wide!r} and {narrow!r} overlap, so adding them would count some twice. "
                "Name each series to add with --where"
            )
    for own in labels if not add_rows else ():
        if not any(own) or any(map(_MAY_BE_TOTAL.search, own)):
            raise error(
                f"the rows with {name} = {own[best]!r} may be a total of the others. "
                f'Pick them with --where "{name}={own[best]}", or add all {len(labels)} with --add-rows'
            )


def _evident_totals(parts: Parts) -> Iterator[int]:
    """Parts that are named as a total and large enough, or that equal the sum of their fellows."""
    values, known = np.nan_to_num(parts.values), ~np.isnan(parts.values)
    sizes = values.sum(axis=0)
    groups = {(-1, ""): list(range(len(parts.labels)))}
    for part, labels in enumerate(parts.labels if len(parts.columns) > 1 else ()):
        for place, label in enumerate(labels):
            groups.setdefault((place, label), []).append(part)
    for (shared, _), members in groups.items():
        whole, complete = values[:, members].sum(axis=1), (known | ~parts.listed)[:, members].all(axis=1)
        largest = max(members, key=lambda part: sizes[part])
        own, dates = values[:, largest], complete & known[:, largest]
        # Two parts may be equal by chance, so only among three does a half look like a total.
        if (
            np.count_nonzero(sizes[members]) > 2
            and own[dates].any()
            and np.allclose(2 * own[dates], whole[dates], rtol=0.01)
        ):
            yield largest
        yield from (members[at] for at in _subtotals(values[complete][:, members]))
        for part in members if len(members) > 1 else ():
            is_named = any(
                _IS_TOTAL.fullmatch(label) for at, label in enumerate(parts.labels[part]) if at != shared
            )
            if is_named and sizes[part] == sizes[largest] > 0 and _has_unnamed(parts, members):
                yield part


def _subtotals(values: Floats) -> list[int]:
    """Columns that are exactly the sum of some others. Among so many sums, a near one could be chance."""
    count = values.shape[1]
    if not 2 < count <= _MOST_FOR_SUBTOTALS:
        return []
    marks = np.random.default_rng(0).uniform(1, 2, len(values)) @ values  # equal only if all dates are
    found = []
    for part in (at for at in range(count) if len(np.unique(values[:, at])) >= _FEWEST_VALUES):
        sums = np.zeros(1)
        for other in marks[(marks > 0) & (marks < marks[part] * (1 - 1e-9))]:
            sums = np.append(sums, sums + other)
        found += [part] * bool(np.isclose(sums, marks[part], rtol=1e-13, atol=0).any())
    return found


def _overlapping_ages(parts: Parts, names: list[str]) -> Iterator[tuple[str, str]]:
    """Labels such as 60+ and 60-79, of series that share a date. 0-5 and 5-10 only abut."""
    for place in (at for at, name in enumerate(names) if _AGES.search(name)):
        labels = np.array([own[place] for own in parts.labels])
        bands = {label: band for label in set(labels.tolist()) if (band := band_of(label))}
        dated = {label: ~np.isnan(parts.values[:, labels == label]).all(axis=1) for label in bands}
        for one, other in combinations(sorted(bands, key=lambda label: (bands[label].youngest, label)), 2):
            end = bands[one].oldest
            if (end is None or end > bands[other].youngest) and (dated[one] & dated[other]).any():
                yield one, other


def _has_unnamed(parts: Parts, members: list[int]) -> bool:
    """Whether the members differ in being called a total. If all are, as in sex = Total, it says nothing."""
    return (
        len({tuple(bool(_IS_TOTAL.fullmatch(label)) for label in parts.labels[part]) for part in members}) > 1
    )


def added(parts: Parts, kind: str) -> tuple[Floats, list[str]]:
    """Each date's sum, and what was assumed of the parts that have no value then."""
    values, notes = parts.values, []
    if kind == "cumulative":
        zero = ~np.logical_or.accumulate(parts.marked, axis=0) & parts.marked.any(axis=0)
        zero &= ~np.isnan(values).all(axis=1, keepdims=True)
        if late := int(zero.any(axis=0).sum()):
            notes.append(f"{counted(late, 'series', 'series')} began late, and counted as 0 before then")
    else:
        zero = ~parts.listed & (kind == "new")
        if zero.any():
            notes.append(f"{counted(int(zero.sum()), 'absent row')} counted as none")
    return np.where(zero, 0, values).sum(axis=1), notes
