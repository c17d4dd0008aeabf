"""Equations that follow from a disease's tables and the rules, over one vector."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from abm.arrays import Array, Floats, Ints
from abm.levels import Tabulated, knots_of
from abm.memory import require_memory
from abm.models import counters
from abm.models.counters import INFECTIONS, of_variant
from abm.models.levers import NO_POLICY, UNHELD, Controls
from abm.models.trajectory import Trajectory
from abm.policies.assembly import Recorded
from abm.policies.plan import Plan
from abm.solver.compiled import Compiled
from abm.solver.derived.cells import BirthCohorts, Membership
from abm.solver.derived.course import DEATHS, OVERLOAD
from abm.solver.derived.dynamics import Change, Dynamics, places_in_line
from abm.solver.derived.flows import picking
from abm.solver.derived.people import People
from abm.solver.derived.reader import Reader
from abm.solver.derived.turns import DIAGNOSES, FIRST_DOSES, HELD, SPENDING, TESTS
from abm.solver.equations import Equations, Reading, in_proportion
from abm.solver.tensor import Layout, Tensor

_BYTES_AN_UNKNOWN = 1500
_PLENTY = 1e30
"""Of beds."""
_TALLIES = (DEATHS, TESTS, SPENDING, FIRST_DOSES)


class Derived(Equations):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        model, self.people = self.model, People(plan)
        people, vital = self.people, model.vital
        require_memory(
            _BYTES_AN_UNKNOWN * int(np.prod([*people.axes.values()])),
            "solving these equations",
            "Use fewer regions or groups.",
        )
        self.dynamics = Dynamics(plan, people, self.columns)
        self.states = np.broadcast_to(self.people.shown.argmax(axis=1), [*people.axes.values()]).ravel()
        self._parents = [plan.cohorts.holding(group, ages.start) for group, ages in people.cohorts.members]
        self._lay_out()
        self._reader = Reader(plan, people, self.values)
        self.further = self.values.size - len(self.with_flows(np.zeros(self.size)))

        levels = [*getattr(model, "wards", {}).values(), vital.births if vital else 0.0]
        self.knots = [
            *people.cells.knots,
            *(knot for level in levels for knot in knots_of(level, plan.origin)),
        ]
        stepwise = (
            isinstance(each, float) or (isinstance(each, Tabulated) and each.interpolation == "step")
            for each in levels
        )
        self.steady = self.steady and all(stepwise) and not people.cells.knots

        values, given, orders = (
            ca.MX.sym("x", each.size) for each in (self.values, self.givens, self.commands)
        )
        self.rates = ca.Function("rates", [values, given], [self._rates(values, given)])
        if self.dynamics.turns or any(rule.holds_people for rule in plan.rules):
            opened = self._morning(values, orders)
            self.morning = ca.Function("morning", [values, orders], [opened, self._importing(opened, orders)])

    def _lay_out(self) -> None:
        model, people = self.model, self.people
        group, cohort = {"group": len(model.groups)}, {"cohort": len(people.cohorts)}
        region, channel = {"region": people.axes["region"]}, {"channel": len(model.channels)}
        unheld, cell = {"band": people.bands.shape[1], **cohort, **region}, {"cell": people.axes["cell"]}
        by_region = {"region": people.axes["region"] * (not self.plan.evenly)}
        self.values = Layout(
            people=people.axes,
            infections=group | channel,
            overload=group,
            counters=group | {"column": self.columns},
            **dict.fromkeys(_TALLIES, group),
            due=group | region | {"delay": self.dynamics.longest_delay},
            held=unheld,
            infected_in=by_region,
            dead_in=by_region,
            diagnosed_in=by_region,
        )
        """`due` are diagnoses whose results have yet to come, and `held` is set each morning."""
        members = {"members": cell | cohort} if model.vital else {}
        self.givens = Layout(
            levers=cohort | {"lever": len(NO_POLICY)},
            contact=channel | {"source": len(people.cohorts)} | cohort,
            beds={"stage": len(model.stages)},
            **people.places.axes,
            **members,
            **({"mortality": cell, "newborn": cell, "births": {}} if model.vital else {}),
        )
        commands: dict[str, Mapping[str, int]] = {"held": unheld, **members}
        for number, (turn, _) in enumerate(self.dynamics.turns):
            commands |= {f"level {number}": region, f"supply {number}": {}}
            commands |= {f"place {number}": cohort} if turn.tiers else {}
        self.commands = Layout(**commands)

    # What they are given.

    def given(self, times: Floats, controls: Controls, regions: Array) -> Floats:
        model, parents, beds = self.model, self._parents, self.model.beds_at(times)
        if len(parents) > len(self.plan.cohorts):
            controls = Controls(controls.levers[:, parents], controls.contact[:, :, parents][..., parents])
        more = self.people.places.given(times, regions)
        if isinstance(self.people.cells, BirthCohorts) and model.vital:
            more |= self.people.cells.at(times) | {"births": model.vital.birth_rate(times)}
        more["beds"] = np.array(_PLENTY) if beds is None else np.minimum(beds[:, model.infected], _PLENTY)
        return np.asarray(self.givens.filled(len(times), **controls._asdict(), **more))

    def orders(self, steps: Ints, on: Sequence[bool], controls: Controls, regions: Array) -> Floats:
        plan, people, (opening, during) = self.plan, self.people, self.plan.times[steps].T
        if not self.morning:
            return super().orders(steps, on, controls, regions)
        held = 1 - controls.levers[:, self._parents, UNHELD, None] * people.places.left(
            UNHELD, during, regions
        )
        edges = people.turns.ranks.edges[HELD][:, None, None]
        found = {"held": ((held[:, None] - edges[:-1]) / np.diff(edges, axis=0)).clip(0, 1)}
        if isinstance(people.cells, BirthCohorts):
            found["members"] = people.cells.at(opening)["members"]
        for number, (turn, _) in enumerate(self.dynamics.turns):
            if turn.rule is None:
                continue
            rule = plan.rules[turn.rule]
            acts = on[turn.rule] & rule.covers(opening, plan.origin)
            if rule.dose is not None:  # the last morning is only for show
                acts &= steps < plan.steps
            where = regions[:, plan.regional.places.index(turn.rule)] if rule.regional else 1
            found[f"level {number}"] = (acts * self._levels(turn.level, False)[steps])[:, None] * where
            found[f"supply {number}"] = self._levels(turn.supply or 0.0, True)[steps] * self.model.step_days
            found[f"place {number}"] = self._places[number]
        return np.asarray(self.commands.filled(len(steps), **found))

    @cached_property
    def _levels(self) -> Any:
        return cache(self.plan.levels)

    @cached_property
    def _places(self) -> list[Any]:
        return [places_in_line(turn.tiers, self.people.cohorts) for turn, _ in self.dynamics.turns]

    def start(self, shares: Floats) -> Floats:
        values, dead = np.zeros(self.values.size), shares[:, self.model.living.stop :].sum(axis=1)
        self.values.view(values, "people")[:] = self.people.new(self.people.cells.start.sum(axis=-1) @ shares)
        self.values.view(values, DEATHS)[:] = dead
        if not self.plan.evenly:
            self.values.view(values, "dead_in")[:] = dead @ self.people.places.residents
        if self.columns:
            counted = self.flows(values)[2]
            counted[:, counters.EVER_INFECTED] = shares[:, 1:].sum(axis=1)
            counted[:, of_variant(0, INFECTIONS)] = shares[:, self.model.infected].sum(axis=1)
        return values

    # How they change.

    def _rates(self, values: Any, given: Any, crowded: Any = None) -> Any:
        now, own = self.values.split(values), self.givens.split(given)
        full = None if crowded is None else self.values.split(crowded)["people"]
        change = self.dynamics.rates(now["people"], own, 1 - now["held"], full)
        assert change.infections
        cells = self.dynamics.membership(own)
        parts = {
            "people": change.people,
            "infections": cells.by_group(change.infections),
            "infected_in": change.infections,
        }
        return self.values.joined(self._tallied(change, cells) | parts)

    def _tallied(self, change: Change, cells: Membership) -> dict[str, Tensor]:
        counts, by_group = self.dynamics.counts, cells.by_group(change.counted.sum("region"))
        found = {name: by_group.at("count", counts[name]) for name in (OVERLOAD, *_TALLIES)}
        if self.columns:
            found["counters"] = by_group.mapped("count", picking(range(self.columns), len(counts)), "column")
        if not self.plan.evenly:
            found["dead_in"] = change.counted.at("count", counts[DEATHS])
        return found

    def _morning(self, values: Any, orders: Any) -> Any:
        now, own, counts = self.values.split(values), self.commands.split(orders), self.dynamics.counts
        change, cells = (
            self.dynamics.morning(now["people"], own, imports=False),
            self.dynamics.membership(own),
        )
        added, replaced = self._tallied(change, cells), {"people": change.people, "held": own["held"]}
        if "diagnoses" in self.plan.counters.totals:
            longest = self.dynamics.longest_delay
            found = change.counted.mapped(
                "count",
                picking([counts[DIAGNOSES, each] for each in range(longest + 1)], len(counts)),
                "delay",
            )
            due = cells.by_group(found)
            if longest:
                due = due + now["due"].mapped("delay", np.eye(longest + 1, longest))
                replaced["due"] = due.mapped("delay", np.eye(longest, longest + 1, 1))
            column = Tensor.of(np.arange(self.columns) == counters.DIAGNOSES, "column")
            known = due.at("delay", 0)
            added |= {"counters": added["counters"] + known.sum("region") * column, "diagnosed_in": known}
        return self.values.joined(added) + self.values.joined(now | replaced)

    def _importing(self, values: Any, orders: Any) -> Any:
        if "imported" not in self.plan.counters.totals:
            return values
        now, own = self.values.split(values), self.commands.split(orders)
        change = self.dynamics.morning(now["people"], own, imports=True)
        added = self._tallied(change, self.dynamics.membership(own))
        added["infected_in"] = change.counted.at("count", self.dynamics.counts[counters.IMPORTED])
        return self.values.joined(added) + self.values.joined(now | {"people": change.people})

    def read(self, times: Floats, values: Floats, opened: Floats) -> Reading:
        return self._reader.read(times, values, opened)

    def assembled(self, run: Recorded, controls: Controls, reading: Reading, first_step: int) -> Trajectory:
        by_cohort = Controls(
            controls.levers[..., self._parents, :], self.plan.cohorts.between_groups(controls.contact)
        )
        return self._reader.assembled(run, by_cohort, reading, first_step)

    # For validation and fits.

    def _scaled(self, values: Floats, have: Floats, want: Floats) -> Floats:
        people = in_proportion(self.values.view(values, "people"), have, want, np.zeros(1))
        scaled = np.broadcast_to(values, (*people.shape[:-4], values.shape[-1])).copy()
        self.values.view(scaled, "people")[:] = people
        return scaled

    def within_regions(self, near: Floats, regions: Floats) -> Floats:
        if self.plan.evenly:
            return near
        states = (
            each[..., : len(self.model.states)] @ self.people.shown.T
            for each in (self._reader.regions(near), regions)
        )
        return self._scaled(near, *(each[..., None, :, None, :] for each in states))

    def rates_of_agents(
        self, times: Floats, near: Floats, shares: Floats, crowded: Floats, given: Floats
    ) -> Floats:
        def by_condition(by_state: Floats) -> Floats:
            by_cell = self.people.cells.of_cohorts(times, by_state[..., self.people.cohorts.group, :])
            return (by_cell @ self.people.shown.T)[..., None, None, :]

        have = by_condition(
            self.people.cohorts.total(self._reader.by_cohort(times, near) @ self.people.shown, -2)
        )
        usual, full = (self._scaled(near, have, by_condition(each)) for each in (shares, crowded))
        return self._with_crowding.of_each(usual, given, full)

    @cached_property
    def _with_crowding(self) -> Compiled:
        inputs = [*self.rates.mx_in(), ca.MX.sym("crowded", self.values.size)]
        return Compiled(ca.Function("rates", inputs, [self._rates(*inputs)]))

    @cached_property
    def _moving(self) -> tuple[Compiled, Floats]:
        values, given = self.rates.mx_in()
        now = self.values.split(values)
        found, _ = self.dynamics.moving(now["people"], self.givens.split(given), 1 - now["held"])
        sites = {name: size for name, size in self.people.axes.items() if name != "condition"}
        each = [
            ca.reshape(moving.laid(**sites, move=len(flows.moves)).flat, len(flows.moves), -1)
            for flows, moving in found
        ]
        steps = sparse.hstack([flows.effects for flows, _ in found]).toarray()
        return Compiled(ca.Function("moving", [values, given], [ca.vertcat(*each)])), steps

    def noise(self, values: Floats, given: Floats) -> Any:
        """Births and other deaths add little, and are left out."""
        moving, steps = self._moving
        by_site = moving(values, given).reshape(-1, steps.shape[1])
        blocks, places = steps * by_site[:, None] @ steps.T, np.arange(len(by_site) + 1)
        return sparse.bsr_array((blocks, places[:-1], places))
