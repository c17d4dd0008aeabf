"""The look that all plots share."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, cast

import matplotlib as mpl
import matplotlib.dates as mdates
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from abm.errors import InputError
from abm.reports.plots import fonts

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY)
INK, GREY = "#1a1a1a", "#6b6b6b"

PLATE_SIZE = (6.4, 4.2)

_STYLE: dict[Any, Any] = {
    "font.size": 11,
    "axes.titlesize": 13,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.fontsize": 10,
    "text.parse_math": False,  # a scenario's name may hold dollar signs
    "text.usetex": False,
    "svg.hashsalt": "abm",
}


@dataclass(frozen=True)
class Plate:
    """A figure of the report."""

    name: str
    caption: str
    svg: bytes
    wide: bool = False


def colours(names: Sequence[str]) -> dict[str, str]:
    """Beyond the palette's size, a scale that colour blindness leaves in order."""
    if len(names) <= len(PALETTE):
        return dict(zip(names, PALETTE, strict=False))
    scale = mpl.colormaps["viridis"]
    return {name: to_hex(scale(0.9 * index / len(names))) for index, name in enumerate(names)}


class _Figure(Figure):
    unwritable: frozenset[str] = frozenset()
    """Its characters that no installed font has."""

    def draw(self, renderer: Any) -> None:
        with fonts.quiet_about(self.unwritable):
            super().draw(renderer)

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Any:
        with fonts.quiet_about(self.unwritable):
            return super().get_tightbbox(*arguments, **options)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """A notebook is about to show it, and would again as the cell ends if pyplot still held it."""
        if self.canvas.manager and "inline" in mpl.get_backend():
            import matplotlib.pyplot as plt

            plt.close(self)
        return {}


_DRAWN: ContextVar[list[_Figure]] = ContextVar("drawn")


@contextmanager
def style() -> Iterator[None]:
    """Our look, for the figures of one plot or report. They get any other fonts that their text needs."""
    if _DRAWN.get(None) is not None:
        yield
        return
    drawn: list[_Figure] = []
    token, before = _DRAWN.set(drawn), {key: mpl.rcParams[key] for key in _STYLE}
    # Not rc_context, which would also undo what a notebook sets up when pyplot makes its first figure.
    mpl.rcParams.update(_STYLE)
    try:
        yield
        for figure in drawn:
            figure.unwritable = fonts.add_fallbacks(figure)
    finally:
        mpl.rcParams.update(before)
        _DRAWN.reset(token)
    fonts.warn_of(frozenset().union(*(figure.unwritable for figure in drawn)))


def new_figure(size: tuple[float, float], public: bool = False) -> Figure:
    """A public figure belongs to pyplot, so that it can be shown. Reports must not start a window system."""
    if public:
        import matplotlib.pyplot as plt

        figure = cast(_Figure, plt.figure(figsize=size, layout="constrained", FigureClass=_Figure))
    else:
        figure = _Figure(figsize=size, layout="constrained")
    _DRAWN.get([]).append(figure)
    return figure


def users_axes(given: Any) -> tuple[Axes, Figure]:
    if not isinstance(given, Axes):
        raise InputError(f"ax must be one Matplotlib axis, as from plt.subplots(), not {given!r:.60}")
    return given, given.figure.figure


def axes_for(given: Any, size: tuple[float, float]) -> tuple[Axes, Figure]:
    """The user's, or those of a new figure."""
    return users_axes(new_figure(size, public=True).add_subplot() if given is None else given)


def date_axis(axes: Axes, days: int, most_ticks: int = 7) -> None:
    if days < 10:
        locator: mdates.DateLocator = mdates.DayLocator(interval=1 + days // 6)
    else:
        locator = mdates.AutoDateLocator(minticks=min(most_ticks - 3, 3), maxticks=most_ticks)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        mdates.DateFormatter("%d %b\n%Y" if days < 130 else "%b\n%Y" if days < 1500 else "%Y")
    )
    axes.set_xlabel("Date")
    axes.margins(x=0)


def plate(name: str, caption: str, figure: Figure, wide: bool = False) -> Plate:
    svg = io.BytesIO()
    with fonts.quiet_about(fonts.add_fallbacks(figure)):
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    # Paths need no more than a hundredth of a point, and the file shrinks by a third.
    rounded = re.sub(rb"(?m)^([ML] -?\d+\.\d\d)\d*( -?\d+\.\d\d)\d*", rb"\1\2", svg.getvalue())
    return Plate(name, caption, rounded, wide)
