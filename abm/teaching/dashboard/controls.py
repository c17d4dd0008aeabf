"""The page's inputs."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import solara

from abm.errors import InputError
from abm.models.levers import ORDERED, TAX
from abm.teaching.dashboard.choices import Choices, read_immunity, read_people, read_vaccine
from abm.teaching.dashboard.subjects import MENU, countries

_TESTED = {"flagged": "Test the flagged", "symptomatic": "Test the symptomatic", "anyone": "Test anyone"}
_NO_COUNTRY = "None: US ages"


def text(content: str, *classes: str, tag: str = "div") -> None:
    """Always as text, never as markup."""
    solara.v.Html(tag=tag, children=[content], class_=" ".join(classes))


@solara.component
def Setting(
    label: str,
    value: float,
    on_value: Callable[[Any], None],
    most: int,
    least: int = 0,
    unit: str = "%",
    step: float = 5,
) -> None:
    with solara.Div(
        classes=["policy"] if label.startswith(("Lockdown", "Tax", "Test", "Doses")) else [],
        attributes={"role": "group", "aria-label": label},
    ):
        with solara.Div(classes=["setting"]):
            text(label, tag="span")
            text(f"{value:g}{unit}", tag="b")
        solara.v.Slider(
            v_model=value, on_v_model=on_value, min=least, max=most, step=step, hide_details=True, dense=True
        )


@solara.component
def Entry(
    label: str, first: str, read: Callable[[str], Any], on_value: Callable[[Any], None], hint: str = ""
) -> None:
    """A bad entry stays where it is, with its message, and changes nothing."""
    (typed, problem), set_entry = solara.use_state((first, ""))

    def enter(typed: str) -> None:
        try:
            on_value(read(typed))
            set_entry((typed, ""))
        except InputError as error:
            set_entry((typed, str(error)))

    solara.InputText(label, typed, enter, error=problem or False, dense=True, placeholder=hint)


@solara.component
def Controls(choices: Choices, on_choices: Callable[[Choices], None]) -> None:
    subject = choices.subject
    base, model = subject.base, subject.model

    def setter(name: str) -> Callable[[Any], None]:
        return lambda value: on_choices(replace(choices, **{name: value}))

    def lock(index: int, level: int) -> None:
        setter("lockdown")((*choices.lockdown[:index], level, *choices.lockdown[index + 1 :]))

    def choose(label: str) -> None:
        on_choices(Choices(MENU[label], people=choices.people))

    def move(country: str | None) -> None:
        if country:  # the box is empty while someone types
            setter("country")(None if country == _NO_COUNTRY else country)

    plain = {"dense": True, "hide_details": True}
    solara.v.Select(label="Model", items=MENU.labels, v_model=subject.label, on_v_model=choose, **plain)
    if base.policy:
        text(
            f"Its own rules stay: {', '.join(dict.fromkeys(rule.title for rule in base.policy))}", "own-rules"
        )
    if subject.takes_country and countries():
        own = base.population.nation
        solara.v.Autocomplete(
            label="Country",
            items=[_NO_COUNTRY] * (own is None) + countries(),
            v_model=choices.country or (own.name if own else _NO_COUNTRY),
            on_v_model=move,
            auto_select_first=True,
            **plain,
        ).key("country")
    # An entry holds what was typed, so each subject needs its own.
    if subject.resizable:
        Entry("People", f"{choices.agents:,}", read_people, setter("people")).key(f"people {subject.label}")
    Setting("Transmission", choices.transmission, setter("transmission"), 200, 25).key("transmission")
    if subject.can_cluster:
        Setting("Contacts close to home", choices.locality, setter("locality"), 100).key("locality")
    if subject.can_wane:
        days = f"{subject.immunity.mean:g}" if subject.immunity else ""
        Entry("Days of immunity", days, read_immunity, setter("immunity"), "For life").key(
            f"immunity {subject.label}"
        )
    if subject.heeds_risk:
        solara.Checkbox(label="People heed the risk", value=choices.respond, on_value=setter("respond"))
    policy = "Tax" if TAX in model.own_levers else "Lockdown"
    most = 95 if ORDERED in model.own_levers else 100  # no activity at all would cost infinitely
    for index, group in enumerate(subject.lockable):
        label = f"{policy}: {group.name if group else 'everyone'}"
        Setting(label, choices.lockdown[index], partial(lock, index), most).key(f"lock {index}")
    if subject.lockable:
        longest = math.ceil(base.days / 5) * 5
        lasts = min(choices.lockdown_days, longest)
        Setting(f"{policy} lasts", lasts, setter("lockdown_days"), longest, unit=" days").key(
            f"lasts {subject.label}"
        )
    if subject.can_test:
        each = "week" if model.weekly else "day"
        Setting(f"{_TESTED[subject.tested]}, a {each}", choices.testing, setter("testing"), 100).key(
            "testing"
        )
    if subject.can_dose:
        Setting("Doses a day, oldest first", choices.doses, setter("doses"), 3, step=0.1).key("doses")
    example = f"Such as {base.start + dt.timedelta(base.days // 3)}"
    Entry("Vaccine date", "", partial(read_vaccine, base=base), setter("vaccine"), example).key(
        f"vaccine {subject.label}"
    )
