"""Solve a scenario's differential or difference equations."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import count

import numpy as np

from abm.arrays import Floats, Ints
from abm.errors import InputError
from abm.memory import require_memory
from abm.models.counters import DIAGNOSES, IMPORTED
from abm.models.custom.model import Custom
from abm.models.levers import DURING, OPENING, Controls
from abm.models.trajectory import Trajectory
from abm.policies.assembly import Recorded
from abm.policies.contacts.caution import FLOWS
from abm.policies.plan import Plan
from abm.policies.regional import readings
from abm.policies.triggers import Trigger
from abm.scenario.resolved import Resolved
from abm.solver.choice.response import with_choices
from abm.solver.compiled import ONE_AT_A_TIME, Compiled
from abm.solver.derived.equations import Derived
from abm.solver.equations import Equations, Reading
from abm.solver.stepping import TERMS, Stepper, series_over
from abm.solver.written import Written

_RELATIVE_TOLERANCE, _FOR_LARGE_SYSTEMS = 1e-10, 1e-8
_LARGE = 1000
"""Unknowns."""
_NUMBERS_KEPT = 2_000_000
_BYTES_A_REGION_DAY = 60
"""For each state."""


@lru_cache(maxsize=8)
@np.errstate(all="ignore")  # a weekly path may run wild before the model's check refuses it
def solve(resolved: Resolved, tolerance: float = _RELATIVE_TOLERANCE) -> Trajectory:
    """The path as a single run, which callers must not change. Refuses one that has no meaning."""
    with ONE_AT_A_TIME:
        path = System(with_choices(resolved).plan, tolerance).path()
    resolved.model.check(path)
    return path


def solve_without_policy(resolved: Resolved) -> Trajectory:
    """The baseline against which a model measures gains."""
    try:
        return solve(resolved.baseline)
    except InputError as error:
        raise InputError(f"gains are measured against no policy, and with none {error}") from None


def equations_of(plan: Plan) -> Equations:
    if reason := plan.without_equations():
        raise InputError(f"the equations cannot follow this scenario: {reason}. Only agents can run it.")
    written = plan.evenly and not (isinstance(plan.model, Custom) or plan.tells_people_apart)
    return Written(plan) if written else Derived(plan)


class System:
    """The equations under a plan's controls, for one pass from day 0 to the end."""

    def __init__(
        self, plan: Plan, tolerance: float = _RELATIVE_TOLERANCE, equations: Equations | None = None
    ) -> None:
        assert not plan.awaits_choices
        self.plan, self.model, self.switches = plan, plan.model, plan.switches()
        if regions := len(plan.model.geography or ()):
            what = f"a record of {regions:,} regions over {plan.steps:,} days"
            require_memory(
                _BYTES_A_REGION_DAY * regions * plan.steps * len(plan.model.states), what, "Use fewer."
            )
        self.equations = equations = equations or equations_of(plan)
        self.initial = equations.start(self.model.initial_shares())
        rougher = len(self.initial) > _LARGE or equations.morning is not None
        self._tolerance = max(tolerance, _FOR_LARGE_SYSTEMS * rougher)
        knots = [*equations.knots, *(knot for rule in plan.rules for knot in rule.knots(plan.origin))]
        knots += plan.choices.knots if plan.choices else ()
        for index in (index for index, rule in enumerate(plan.rules) if rule.when):
            knots += (self.model.step_days * (1 + np.flatnonzero(np.diff(plan.steps_of(index))))).tolist()
        # Rounding joins knots that are too close together for the integrator to step between.
        self.knots = np.unique(np.round(knots, 6))
        stepwise = plan.choices is None and all(rule.stepwise for rule in plan.rules)
        self._terms = 1 if equations.steady and stepwise else TERMS
        self.allowed = np.zeros((plan.steps + 1, len(plan.rules)), dtype=bool)
        self._watched = {index: (plan.most_of(index), list[float]()) for index in plan.dials}
        self._triggered = np.zeros_like(plan.regional.chosen)
        self.regions_on = np.zeros((plan.steps + 1, *self._triggered.shape), dtype=bool)
        """[step, row, region], as the triggers stand."""
        self._lay_out_regions(0)

    def path(self) -> Trajectory:
        rows, read, first = list[Floats](), list[Reading](), 0
        for step, row in enumerate(self.rows()):
            rows.append(row)
            if step == self.plan.steps or len(rows) * row.size > _NUMBERS_KEPT:
                read.append(self._read(first, rows))
                rows, first = [], step + 1
        *parts, more = zip(*read, strict=True)
        joined = {name: np.concatenate([each[name] for each in more]) for name in more[0]}
        return self._trajectory(0, Reading._make([*map(np.concatenate, parts), joined]))

    def trajectory_of(self, rows: list[Floats]) -> Trajectory:
        """From all that `rows` gave."""
        return self._trajectory(0, self._read(0, rows))

    def rows(self) -> Iterator[Floats]:
        """For each step, the vector as it begins; and then again after the morning's rules, if there are any.
        `controls` are right up to that step."""
        plan, values, latest = self.plan, self.initial, list[Floats]()
        window = 1 + max(
            (rule.trigger.steps(self.model.step_days) for rule in plan.rules if rule.trigger), default=0
        )
        self.controls = plan.lay_out(self.switches)
        self.allowed[:] = self.switches.on
        morning, ahead = self.equations.morning and Compiled(self.equations.morning), self._ahead(0)
        stepper = None
        if not self.model.weekly:
            stepper = Stepper(self.equations.rates, self._terms, self.equations.cases(), self._tolerance)
        for step in range(plan.steps + 1):
            row = values[None].repeat(2, axis=0) if morning else values[None]
            if plan.watches and self._switch(step, latest := [*latest[-window:], row]):
                ahead = self._ahead(step)
            orders, pieces = next(ahead)
            if morning:
                row[1], values = morning(values, orders), morning.outputs[-1].copy()
            yield row
            for begin, end, series in pieces:
                if stepper:
                    values = stepper.across(begin, end, values, series)
                else:
                    values = values + self.equations.compiled(values, series[0])

    def _ahead(self, first: int) -> Iterator[tuple[Floats, list[tuple[float, float, Floats]]]]:
        """Each step's orders and pieces, as the switches stand. It looks further ahead the longer they do."""
        plan, equations = self.plan, self.equations
        numbers = self._terms * (equations.rates.nnz_in(1) + self.controls.contact[0, 0].size)
        for turn in count():
            most = 2**turn if plan.watches else plan.steps + 1
            steps = np.arange(first, min(first + min(most, 1 + _NUMBERS_KEPT // numbers), plan.steps + 1))
            during = Controls(*(part[steps, DURING] for part in self.controls))
            orders = equations.orders(steps, self.switches.on, during, self.regions_on[steps])
            pieces: list[list[tuple[float, float, Floats]]] = [[] for _ in steps]
            if first < plan.steps:
                edges, series = self._pieces(steps[steps < plan.steps])
                for piece in zip(edges[:-1].tolist(), edges[1:].tolist(), series, strict=True):
                    pieces[int(piece[0]) // self.model.step_days - first].append(piece)
            yield from zip(orders, pieces, strict=True)
            first += len(steps)

    def _pieces(self, steps: Ints) -> tuple[Floats, Floats]:
        edges = self.model.step_days * np.append(steps, steps[-1] + 1.0)
        if self.model.weekly:
            return edges, self.given(edges[:-1])[:, None]
        inside = self.knots[(edges[0] < self.knots) & (self.knots < edges[-1])]
        return series_over(np.union1d(edges, inside), self.given, self._terms)

    def given(self, times: Floats) -> Floats:
        regions = self.regions_on[times.astype(int) // self.model.step_days]
        return self.equations.given(times, self.plan.at(times, self.switches), regions)

    def given_during(self, steps: Ints) -> Floats:
        """As policy was in steps that `rows` has passed."""
        controls = Controls(*(part[steps, DURING] for part in self.controls))
        return self.equations.given(self.plan.times[steps, DURING], controls, self.regions_on[steps])

    def _switch(self, step: int, latest: list[Floats]) -> bool:
        plan, first = self.plan, step + 1 - len(latest)

        def read(trigger: Trigger) -> float:
            if plan.watches_a_gauge(trigger):
                return plan.gauge_reading(trigger, self._read(step, latest[-1:]).shares[0], step)
            series = (
                self.model.series(self._trajectory(first, self._read(first, latest)))
                if step
                else self._first_series()
            )
            return plan.series_reading(trigger, series, step - first)

        self._turn_dials(step, latest[-1])
        if moved := self.switches.update(plan, read) or bool(plan.dials):
            plan.revise(self.controls, step, self.switches)
            self.allowed[step:] = self.switches.on
        recent = self._read(first, latest).regions if plan.regional.triggers else np.zeros(0)
        for row, trigger in plan.regional.triggers.items():
            now = readings(trigger, self.model, recent, plan.times[first : step + 1, OPENING])
            on = now > np.where(self._triggered[row], trigger.lowest_on, trigger.above) * (1 + 1e-9)
            moved, self._triggered[row] = moved or (on != self._triggered[row]).any(), on
        if moved:
            self._lay_out_regions(step)
        return bool(moved)

    def _turn_dials(self, step: int, row: Floats) -> None:
        """From each one's series so far: a gauge up to this morning, and a flow up to the step before."""
        if not self.plan.dials:
            return
        reading, self.switches.dials = self._read(step, [row]), {}
        totals = {"new_deaths": reading.shares[..., -1].sum(), "new_infections": reading.infections.sum()}
        if reading.counters.size:
            totals["new_infections"] += reading.counters[..., IMPORTED].sum()
            totals["new_diagnoses"] = reading.counters[..., DIAGNOSES].sum()
        for index, rule in self.plan.dials.items():
            flow, (most, known) = rule.on in FLOWS, self._watched[index]
            known.append(
                totals[rule.on] if flow else self.plan.gauge_reading(rule.watch, reading.shares[0], step)
            )
            series = (
                np.diff(known[-rule.over - rule.delay - 1 :])
                if flow
                else np.array(known[-rule.over - rule.delay :])
            )
            heard = series[rule.heard(len(series), self.model)]
            news = max(heard.mean(), 0) if len(heard) else 0.0
            self.switches.dials[index] = most[step] * news / (news + rule.half_at)

    def _lay_out_regions(self, step: int) -> None:
        plan, regional = self.plan, self.plan.regional
        for row, (index, rule) in enumerate(zip(regional.places, regional.rules, strict=True)):
            where = regional.chosen[row] & (self._triggered[row] | (row not in regional.triggers))
            when = rule.covers(plan.times[step:, OPENING], plan.origin) & self.switches.on[index]
            self.regions_on[step:, row] = np.outer(when, where)

    def _first_series(self) -> dict[str, Floats]:
        return self.model.series(self._trajectory(0, self._read(0, [self.initial[None]] * 2)))

    def _read(self, first: int, rows: list[Floats]) -> Reading:
        times, both = self.plan.times[first : first + len(rows), OPENING], np.array(rows)
        return self.equations.read(times, both[:, 0], both[:, -1])

    def _trajectory(self, first: int, reading: Reading) -> Trajectory:
        plan, steps = self.plan, slice(first, first + len(reading.shares))
        shares, controls = np.maximum(reading.shares, 0)[None], (part[None, steps] for part in self.controls)
        infections, overload = (np.maximum(np.diff(each, axis=0), 0)[None] for each in reading[1:3])
        in_force = [
            (self.allowed[:-1, index] & plan.steps_of(index)).any() for index in range(len(plan.rules))
        ]
        counted = {column: reading.counters[None, ..., column] for column in plan.counters.used}
        run = Recorded(shares, infections, overload, counted, np.array([in_force]))
        if self.model.geography:
            run = replace(run, regions=self._regions(reading)[None], on=self.regions_on[None, steps])
        return self.equations.assembled(run, Controls(*controls), reading, first)

    def _regions(self, reading: Reading) -> Floats:
        assert self.model.geography
        if reading.regions.size:
            return np.maximum(reading.regions, 0)
        so_far = reading.infections.sum(axis=(1, 2))
        if "imported" in self.plan.counters.totals:
            so_far += reading.counters[..., IMPORTED].sum(axis=1)
        whole = np.column_stack([np.maximum(reading.shares, 0).sum(axis=1), so_far, 0 * so_far])
        return np.asarray(whole[:, None] * self.model.geography.shares[:, None])
