"""Find and read the columns of a table of people."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from abm.arrays import Array
from abm.files import cells, framing
from abm.files.account import Account
from abm.files.attachment import labels_of
from abm.files.numbers import read_numbers
from abm.files.people import ROLES, PeopleTable
from abm.files.source import Options
from abm.files.table import TextTable, read_table
from abm.files.text import require_room

_NUMBERED = "(id|no|nr|num|number|code|key|serial)?"
_USUAL = {
    "age": ("agep|ageyears|ageinyears|ageyrs|personage|alter|edad|âge|idade",),
    "id": ("(sp|p|person|agent|individual|ind|u)id",),
    "household": (
        f"(sp)?(household|hh|hhold|hhld){_NUMBERED}|hid",
        f"(home|house|dwelling){_NUMBERED}",
        "(hh)?serial(no)?|familyid|famid",
    ),
    "workplace": (f"(sp)?(workplace|wp|employer|firm|company){_NUMBERED}|(sp)?work(id|no|code)|wid",),
    "school": (f"(sp)?school{_NUMBERED}|schid|scid",),
}
"""Other headings, best first, with no spaces or underscores."""
_MISSING = {"", "na", "n/a", "nan", "none", "null", "-", "#n/a", "<na>", "."}
_SETTINGS = ("household", "workplace", "school")
_ANSWERS = {"0", "1", "yes", "no", "y", "n", "true", "false"}
_OLDEST = 150


def read_columns(source: Any, given: Mapping[str, int | str], options: Options) -> PeopleTable:
    table = _framed(read_table(source, options), given.get("age"))
    places = _places(table, given)
    if "age" not in places or not len(table):
        raise table.error(
            None,
            "a table of people needs a header with age, and a row for each person; found "
            f"{list(table.header or table.row(0))[:8]}. "
            "If age has another name, set population.people_columns.age",
        )
    if {"total", "sum"} & set(map(cells.key, table.row(-1))):
        raise table.error(-1, "this looks like a row of totals, not a person. Remove it")

    ages, notes = read_numbers(table, [places["age"]], 0, _OLDEST)
    arrays = {role: np.zeros(0, dtype=str) for role in PeopleTable.fields} | {
        "age": ages[:, 0].astype(np.uint8)
    }
    for role in [role for role in ROLES[1:] if role in places]:
        column, nones = _labels(table, places[role], role in _SETTINGS)
        surely = role in given or _plain_name(table.title(places[role])) == role != "school"
        if _is_usable(table, role, column, surely or table.title(places[role]).casefold().endswith("id")):
            arrays[role] = labels_of(column) if role == "id" else column
            notes += [f"{role} {label} is none" for label in nones]
        elif role == "id" and surely:
            raise _repeated_id(table, column)
        else:
            del places[role]
    if "school" in arrays and len(arrays["workplace"]):
        if working := np.count_nonzero((arrays["workplace"] != "") & (arrays["school"] != "")):
            notes.append(f"{working:,} with a workplace too go there and not to school")
        arrays["school"] = np.where(arrays["workplace"] == "", arrays["school"], "")

    renamed = [
        f"{role} is {table.title(at)}" for role, at in places.items() if cells.key(table.title(at)) != role
    ]
    account = table.noting(*[", ".join(renamed)] * bool(renamed), *notes).account(places.values())
    if len(set(places.values())) < len(table.columns):
        account[-1] += " (population.people_columns can map them)"
    return PeopleTable(arrays, Account(table.source.name, tuple(account)))


def _framed(table: TextTable, age: int | str | None) -> TextTable:
    def has_age(keys: list[str]) -> bool:
        if isinstance(age, str):
            return cells.key(age) in keys
        return any(name == "age" or re.fullmatch(_USUAL["age"][0], name.replace("_", "")) for name in keys)

    top = framing.below_title(table)
    if isinstance(age, int):
        if 0 < age <= len(table.columns) and cells.is_number(table.cell(top, age - 1)):
            return framing.without_header(table, top)
    elif (found := framing.find_header(table.rows(slice(top, None)), has_age)) is not None:
        top += found
    return framing.with_header(table, top)


def _plain_name(heading: str) -> str:
    return cells.key(heading).removesuffix("_id").replace("person", "id")


def _places(table: TextTable, given: Mapping[str, int | str]) -> dict[str, int]:
    """Each role's column: the one given, or that of its own name, or of a usual one. "" means none."""
    places = {role: table.position(column) for role, column in given.items() if column != ""}
    names = ["" if at in places.values() else _plain_name(name) for at, name in enumerate(table.header)]
    bare = [name and re.sub(r"[_.]", "", own) for name, own in zip(names, table.keys, strict=True)]
    for role in (role for role in ROLES if role not in given):
        if names.count(role) > 1 and role != "school":
            raise table.error(None, f"the column {role!r} appears twice")
        found = [at for at, name in enumerate(names) if name == role]
        found += [
            at for each in _USUAL.get(role, ()) for at, name in enumerate(bare) if re.fullmatch(each, name)
        ]
        if found:
            places[role] = found[0]
    return {role: places[role] for role in ROLES if role in places}


def _labels(table: TextTable, column: int, is_setting: bool) -> tuple[Array, list[str]]:
    """The column, with "" for what is missing; and the codes that were taken to mean none."""
    distinct, codes = table.coded(column)
    # A column of numbers with blanks comes out of pandas as 1.0, 2.0 and so on.
    labels = ["" if cell.casefold() in _MISSING else cell.removesuffix(".0") for cell in distinct]
    nones = []
    if is_setting:
        negative = {label for label in labels if label[:1] == "-" and label[1:].isdigit()}
        lettered = {label for label in labels if len(label) == 1 and label.isalpha()}
        nones = [*(negative if len(negative) == 1 else ()), *(lettered if lettered in ({"X"}, {"x"}) else ())]
        labels = ["" if label in nones else label for label in labels]
    require_room(12 * len(table) * max(map(len, labels)), table.source)  # each is as wide as the longest
    return np.array(labels, dtype=str)[codes[:, 0]], nones


def _is_usable(table: TextTable, role: str, column: Array, surely: bool) -> bool:
    """A heading that we guessed at may hold a number within the household, or yes and no."""
    if role == "id":
        return len(set(column.tolist()) - {""}) == len(table)
    return surely or not {label.casefold() for label in np.unique(column).tolist()} <= {"", *_ANSWERS}


def _repeated_id(table: TextTable, ids: Array) -> Exception:
    sound = np.zeros(len(ids), dtype=bool)
    sound[np.unique(ids, return_index=True)[1]] = True
    row = int(np.argmin(sound & (ids != "")))
    return table.error(row, f"id {str(ids[row])!r} is missing or repeated")
