"""The built-in rules and their keys, as their classes declare them."""

import inspect
import textwrap
from typing import Any

from pydantic.fields import FieldInfo

from abm.errors import InputError, suggestion
from abm.policies.measure import Measure
from abm.policies.registry import RULES
from abm.scenario.writing import toml_value
from abm.schema import Table

_WIDTH = 110


class _Listing(dict[str, Any]):
    """A dict that shows itself as a table."""

    text = ""

    def __repr__(self) -> str:
        return self.text


def rules(name: str | None = None) -> dict[str, Any]:
    """The built-in rules, each with what it does; or one rule's keys. Either prints as a table.

    For each key there is a dict of `required`, `default` and `meaning`.
    """
    known = {each: kind for each, kind in RULES.items() if each != "python"}
    if name is None:
        listing = _Listing({each: _purpose(kind) for each, kind in known.items()})
        listing.text = _table(list(listing.items()))
        return listing
    if not isinstance(name, str) or name not in known:
        raise InputError(f"there is no rule {name!r}. {suggestion(str(name), known)}")
    fields = known[name].model_fields
    keys = sorted(fields, key=lambda key: key in Measure.model_fields)  # its own come first
    listing = _Listing({key: _described(fields[key]) for key in keys if key != "rule"})
    rows = [(key, _default(about), about["meaning"]) for key, about in listing.items()]
    heading = textwrap.fill(f"{name}: {_purpose(known[name])}", _WIDTH)
    listing.text = f"{heading}\n\n{_table([('Key', 'Default', 'Meaning'), *rows])}"
    return listing


def _purpose(kind: type[Measure]) -> str:
    return " ".join(inspect.cleandoc((kind.acts_as or kind).__doc__ or "").partition("\n\n")[0].split())


def _described(field: FieldInfo) -> dict[str, Any]:
    default = None if field.is_required() else field.default
    if isinstance(default, Table):
        default = default.model_dump(exclude_none=True)
    return {"required": field.is_required(), "default": default, "meaning": field.description}


def _default(about: dict[str, Any]) -> str:
    if about["required"]:
        return "required"
    return "" if about["default"] in (None, {}) else toml_value(about["default"])


def _table(rows: list[tuple[str, ...]]) -> str:
    """The last column wraps."""
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)][:-1]
    lines = []
    for *cells, last in rows:
        start = "".join(map(str.ljust, cells, widths))
        lines.append(textwrap.fill(last, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start)))
    return "\n".join(lines)
