"""Tables for people, in persons and percent. The terminal and the report show the same ones."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

_LABELS = {
    "deaths": "Deaths",
    "overload_deaths": "Overload deaths",
    "ever_infected": "Ever infected",
    "peak_infected": "Peak infected",
    "peak_hospital": "Peak in hospital",
    "output_loss": "Output lost",
}
PERSON_OUTCOMES = ("deaths", "overload_deaths", "ever_infected", "peak_infected", "peak_hospital")


@dataclass(frozen=True)
class Summary:
    """Every string is plain text, never markup."""

    title: str
    subtitle: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def show(self, console: "Console") -> None:
        from rich import box
        from rich.table import Table
        from rich.text import Text

        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
        for index, name in enumerate(self.header):
            table.add_column(Text(name), justify="right" if index else "left", overflow="fold")
        for row in self.rows:
            table.add_row(*map(Text, row))
        console.print(Text(self.title, style="bold"), Text(self.subtitle), sep="\n", soft_wrap=True)
        console.print("", table, "")
        for note in self.notes:
            console.print(Text(note), soft_wrap=True)

    def text(self) -> str:
        from rich.console import Console

        output = io.StringIO()
        self.show(Console(file=output, width=110, force_jupyter=False, force_terminal=False))
        return output.getvalue()


def in_reading_order(outcomes: Sequence[str]) -> list[str]:
    return [name for name in _LABELS if name in outcomes] + [name for name in outcomes if name not in _LABELS]


def label(outcome: str) -> str:
    kind, _, group = outcome.partition("_")
    return _LABELS.get(outcome) or f"{kind.capitalize()}, {group}"


def amount(outcome: str, value: float, sign: str = "") -> str:
    if math.isnan(value):
        return "undefined"
    if outcome.startswith("welfare_"):
        return f"{value:{sign}z,.{1 if abs(value) < 1000 else 0}f}"
    return percent(value, sign)


def percent(share: float, sign: str = "") -> str:
    size = abs(share) * 100
    decimals = 2 if size >= 1 or size < 1e-7 else 3 if size >= 0.1 else 4
    return f"{share * 100:{sign}z.{decimals}f}%"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
