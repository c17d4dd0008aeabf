"""Charts as plain geometry for an SVG template. Matplotlib would take a second for each frame."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.ticker import MaxNLocator

from abm.arrays import Floats

_MONTHS_APART = (1, 2, 3, 4, 6, 12, 24, 60, 120, 240, 600)


@dataclass(frozen=True)
class Mark:
    """`style` is a class of the style sheet: such as line, band or dot."""

    style: str
    colour: str
    x: Floats
    y: Floats
    label: str = ""


def band(colour: str, x: Floats, edges: Floats, label: str = "") -> Mark:
    return Mark("band", colour, np.append(x, x[::-1]), np.append(edges[0], edges[1][::-1]), label)


@dataclass
class Chart:
    """Both axes start at 0. With a `start`, x counts days from it. Places are in percent of the plot."""

    name: str
    title: str
    marks: Sequence[Mark]
    start: dt.date | None = None
    unit: str = ""
    paths: list[tuple[Mark, str]] = field(init=False)

    def __post_init__(self) -> None:
        right, top = (max(float(np.nanmax(getattr(m, axis))) for m in self.marks) or 1 for axis in "xy")
        self._right, self._top = right * (1 if self.start else 1.08), top * 1.05
        self.y_ticks = [(self.y(value), f"{value:,g}{self.unit}") for value in _ticks(self._top)]
        if self.start:
            self.x_ticks = [(self.x(day), label) for day, label in _dates(self.start, round(right))]
        else:
            self.x_ticks = [(self.x(value), f"{value:,g}{self.unit}") for value in _ticks(self._right)]
        self.paths = [(mark, self._path(mark)) for mark in self.marks]

    def x(self, value: float) -> float:
        return round(100 * value / self._right, 2)

    def y(self, value: float) -> float:
        return round(100 - 100 * value / self._top, 2)

    def _path(self, mark: Mark) -> str:
        known = np.isfinite(mark.y)
        places = [
            f"{self.x(x)} {self.y(y)}"
            for x, y in zip(mark.x[known].tolist(), mark.y[known].tolist(), strict=True)
        ]
        return "".join(f"M{place}h.01" for place in places) if mark.style == "dot" else "M" + "L".join(places)


def _ticks(top: float) -> list[float]:
    return [
        float(value) for value in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, top) if 0 <= value <= top
    ]


def _dates(start: dt.date, days: int) -> list[tuple[int, str]]:
    dates = [(day, start + dt.timedelta(day)) for day in range(round(0.97 * days))]
    if days < 75:
        return [(day, f"{date.day} {date:%b}") for day, date in dates[:: max(days // 4, 1)]]
    every = next(months for months in _MONTHS_APART if days / 30.4 / months <= 6)
    return [
        (day, f"{date:%Y}" if date.month == 1 else f"{date:%b}")
        for day, date in dates
        if date.day == 1 and (12 * date.year + date.month - 1) % every == 0
    ]
