"""The page. All state lives in its components, so each browser tab has its own."""

import re
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import resources

import solara

from abm.errors import InputError, NotConvergedError
from abm.teaching.dashboard import views
from abm.teaching.dashboard.choices import Choices
from abm.teaching.dashboard.controls import Controls, text
from abm.teaching.dashboard.planning import Plan, has_planner, plans
from abm.teaching.dashboard.runs import REPLICATES, Shown, simulate
from abm.teaching.dashboard.subjects import MENU

_STYLE = resources.files(__package__).joinpath("page.css").read_text()
_SETTLE_SECONDS, _FRAME_SECONDS, _FRAMES = 0.04, 0.08, 250


@dataclass(frozen=True, eq=False)
class Done:
    """The last runs that could be made."""

    choices: Choices
    own: Shown
    optimal: Shown | None = None


def _panel(html: str, *classes: str) -> None:
    solara.HTML("section", html, classes=["panel", *classes])


def _button(label: str, on_click: Callable[[], None], **options: object) -> None:
    solara.Button(label, on_click, **({"outlined": True, "color": "primary"} | options))


@solara.component
def Stage(
    label: str, shown: Shown, pinned: Shown | None, frontier: str | None, status: str, problem: str
) -> None:
    played, set_played = solara.use_state(0)
    playing, set_playing = solara.use_state(False)
    last, step = int(shown.days[-1]), shown.model.step_days
    day = min(played, last) // step * step
    drawn = solara.use_memo(lambda: views.charts_html(views.time_charts(shown, pinned)), [shown, pinned])
    who_pays = solara.use_memo(lambda: views.who_pays_html(shown), [shown])
    last_panel = solara.use_memo(lambda: frontier or views.reproduction_html(shown), [shown, frontier])

    def play(cancel: threading.Event) -> None:
        stride = max(last // _FRAMES // step, 1) * step
        while playing and not cancel.wait(_FRAME_SECONDS * step**0.5):
            set_played(lambda before: min(before + stride, last))

    def toggle() -> None:
        set_played(0 if day == last else day)
        set_playing(not playing)

    def go_to(wanted: int) -> None:
        set_playing(False)
        set_played(wanted)

    solara.use_effect(lambda: go_to(0), [label])
    solara.use_thread(play, [playing, last], intrusive_cancel=False)
    solara.use_effect(lambda: set_playing(False) if day == last else None, [day == last])
    with solara.Div(
        classes=["stage", "stale" if problem.startswith("Not run") else ""],
        style_=f"--played: {day / last:.4f}; --veiled: {int(0 < day < last)}",
    ):
        with solara.Div(classes=["transport"]):
            _button("Pause" if playing else "Play", toggle, outlined=False)
            _button("Step", lambda: go_to(min(day + step, last)))
            _button("Reset", lambda: go_to(0))
            text(f"Day {day}", "day")
            solara.v.Slider(
                v_model=day, on_v_model=set_played, max=last, step=step, hide_details=True, dense=True
            )
            text(problem or status, "status", "problem" if problem else "")
        solara.HTML("div", views.numbers_html(shown, pinned, day), classes=["numbers"])
        with solara.Div(classes=["panels"]):
            _panel(views.town_html(shown, day), "tall")
            for html in (*drawn, who_pays, last_panel):
                _panel(html)


@solara.component
def Page() -> None:
    choices, set_choices = solara.use_state(Choices(MENU[MENU.labels[0]]))
    done = solara.use_reactive(None)
    pinned = solara.use_reactive(None)
    problem = solara.use_reactive(("", choices))
    wants_optimum, set_wants_optimum = solara.use_state(False)
    asked = solara.use_reactive(None)
    planned = solara.use_reactive((None, None))
    plan: Plan | None = planned.value[1] if planned.value[0] == choices.given() else None
    best = plan.best if plan and wants_optimum else None

    def compute(cancel: threading.Event) -> None:
        if cancel.wait(_SETTLE_SECONDS):  # a slider is still moving
            return
        try:
            scenario, before = choices.scenario(), done.value
            own = before.own if before and before.choices == choices else simulate(scenario, choices.seed)
            optimal = (
                simulate(scenario.with_changes({"policy": best.scenario.policy}), choices.seed)
                if best
                else None
            )
            if not cancel.is_set():
                done.set(Done(choices, own, optimal))
        except (InputError, NotConvergedError) as error:
            advice = "Try less transmission. " * (choices.transmission > 100)
            problem.set((f"Not run, so the panels are old. {advice}{error}", choices))

    def solve(cancel: threading.Event) -> None:
        try:
            for found in plans(asked.value.scenario()) if asked.value else ():
                if cancel.is_set():
                    return
                planned.set((asked.value, found))
        except (InputError, NotConvergedError) as error:
            set_wants_optimum(False)
            problem.set((f"No optimum: {error}", choices))
            asked.set(None)  # so that the button tries again

    def change(new: Choices) -> None:
        if replace(new, people=choices.people, locality=choices.locality, seed=choices.seed) != choices:
            set_wants_optimum(False)
        if new.subject is not choices.subject:
            pinned.set(None)
        set_choices(new)

    def toggle_optimum() -> None:
        asked.set(choices.given())
        set_wants_optimum(not wants_optimum)

    workers = [
        solara.use_thread(compute, [choices, best], intrusive_cancel=False),
        solara.use_thread(solve, [asked.value], intrusive_cancel=False),
    ]
    for worker in workers:
        if worker.error:
            raise worker.error
    ready: Done | None = done.value
    shown = ready and (ready.optimal or ready.own)
    plannable = has_planner(choices.subject.base)

    solara.Title("safer-abm")
    solara.Style(_STYLE)
    with solara.Div(classes=["page"]):
        with solara.Div(classes=["controls", "overruled" if wants_optimum else ""]):
            text("safer-abm", tag="h1")
            Controls(choices, change)
            with solara.Div(classes=["buttons"]):
                label = "Back to my policy" if wants_optimum else "Optimal policy"
                if plannable:
                    _button(label, toggle_optimum, outlined=False, classes=["wide"])
                _button(
                    "Unpin" if pinned.value else "Pin this run",
                    lambda: pinned.set(None if pinned.value else shown),
                )
                _button("New luck", lambda: change(replace(choices, seed=choices.seed + 1)))
                if shown:
                    with solara.FileDownload(shown.scenario_toml, "scenario.toml"):
                        solara.Button("Save TOML", outlined=True, color="primary")
                    with solara.FileDownload(shown.series_csv, "series.csv"):
                        solara.Button("Save CSV", outlined=True, color="primary")
        message = problem.value[0] if problem.value[1] == choices else ""
        if not ready or not shown:
            text(message or "Starting…", "stage")
            return
        status = f"{'Optimal' if ready.optimal else 'Your'} policy: "
        status += f"mean and 90% band of {REPLICATES} runs, seed {choices.seed}"
        for warning in shown.result.warnings[:1]:  # there is room for its first clause
            status += f". Warning: {re.split(r'[:,.] ', warning)[0]}"
        if ready.choices != choices or bool(ready.optimal) != wants_optimum:
            status = "Solving…" if wants_optimum and not plan else "Running…"
        current = plan if ready.choices.given() == choices.given() else None
        # While another model runs, the panels are still those of the last.
        pin = pinned.value if ready.choices.subject is choices.subject else None
        frontier = views.frontier_html(ready.own, pin, current) if has_planner(shown.scenario) else None
        Stage(ready.choices.subject.label, shown, pin, frontier, status, message)
