"""What a plot calls a series that is chosen by its name, and in which unit it shows it."""

from abm.models.base import Model
from abm.reports.plots.panels import Curve, Panel, each_step

_LABELS = {
    "hospital": "In hospital",
    "critical": "In critical care",
    "household_reproduction_number": "Reproduction number of households",
}
_KINDS = ("new_infections", "cumulative_infections", "reproduction_number", "infected", "new_doses", "doses")
"""These may end in the name of a channel, a variant or a dose."""
_UNITS = {
    "reproduction_number": "Infections a case",
    "household_reproduction_number": "Households a household",
    "lockdown": "Share locked down",
    "activity": "Share of normal",
    "hospital_load": "Share of capacity",
    "output": "For each head",
    "consumption": "For each head",
}
_THINGS = {"tests": "Tests", "doses": "Doses", "beds": "Beds", "capacity": "Beds"}


def label(name: str) -> str:
    kind = next((kind for kind in _KINDS if name.startswith(f"{kind}_")), None)
    words = f"{kind}, {name.removeprefix(f'{kind}_')}" if kind else _LABELS.get(name, name)
    return (words[0].upper() + words[1:]).replace("_", " ")


def series_panel(name: str, model: Model, counts_people: bool, curves: list[Curve]) -> Panel:
    if counts_people:
        unit = next((_THINGS[word] for word in name.split("_")[:2] if word in _THINGS), "Persons")
        unit = each_step(model, unit) if name.startswith("new_") else unit
    else:
        unit = _UNITS.get("reproduction_number" if name.startswith("reproduction_number") else name, "")
    threshold = (1.0, "R = 1") if name.startswith("reproduction_number") else None
    return Panel(name, label(name), unit, "", curves, threshold, counts_people, from_zero=counts_people)
