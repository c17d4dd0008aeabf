"""Between steps: read triggers, let rules act on individuals, and record what they did."""

import zlib
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from abm.engine.day import Day
from abm.engine.registry import Registry
from abm.engine.roster import APART, AT_HOME, CONFIRMED, PROTECTED, STATUSES, add_up, close_workplaces, hold
from abm.keyed import Key, Purpose, derive
from abm.models.levers import OPEN_WORKPLACES, UNHELD
from abm.policies.days import Controls
from abm.policies.plan import DURING

FREE, NOT_HELD, EXPOSED, IS_CONFIRMED = range(4)
_STATUS = np.arange(STATUSES)
_SUMS = np.array(
    [
        _STATUS & APART == 0,
        _STATUS & (APART | AT_HOME) == 0,
        _STATUS & (APART | PROTECTED) == 0,
        _STATUS & CONFIRMED > 0,
    ],
    dtype=np.int64,
)


class Supervisor:
    def __init__(self, registry: Registry, run: Key) -> None:
        setup, roster = registry.setup, registry.roster
        self.setup, self.plan, self.run, self.roster = setup, setup.plan, run, roster
        self.controls = Controls(*(part.copy() for part in setup.controls))
        self.registry = registry
        self.switches = self.plan.switches()
        self.memories: defaultdict[int, dict[str, Any]] = defaultdict(dict)
        self.keys = self._rule_keys()
        shape = (setup.steps + 1, len(self.plan.cohorts), len(_SUMS), roster.marked.shape[2])
        self.before_rules, self.after_rules = np.zeros(shape, dtype=np.int64), np.zeros(shape, dtype=np.int64)
        self._cells = np.append(setup.census.age_bounds[:, :-1], setup.census.agents)
        self._held = np.zeros(len(self._cells) - 1, dtype=np.int64)
        self._unheld = self._open = [1.0] * len(self.plan.cohorts)
        self._personal = [
            (i, rule, self.plan.windows[i]) for i, rule in enumerate(self.plan.rules) if rule.personal
        ]
        self._opened = -1

    def _rule_keys(self) -> dict[int, Key]:
        """A rule's luck must not shift when a later or an idle rule is listed before it."""
        rules, seen, keys = self.plan.rules, Counter[str](), {}
        for index in sorted(range(len(rules)), key=lambda i: (rules[i].idle, self.plan.windows[i][0])):
            name = getattr(rules[index], "name", rules[index].rule)
            keys[index] = derive(self.run, Purpose.RULE, zlib.crc32(name.encode()), seen[name])
            seen[name] += 1
        return keys

    def open(self, step: int) -> None:
        """Do, once, what is due as a step begins."""
        if step == self._opened:
            return
        self._opened, plan = step, self.plan
        add_up(self.roster.marked, _SUMS, self.before_rules[step])
        self.registry.begin(step)
        if plan.has_triggers and self.switches.update(plan, self.registry.shares):
            plan.revise(self.controls, step, self.switches)
        now = step * plan.model.step_days
        for index, rule, (start, end) in self._personal:
            if self.switches.on[index] and start <= now < end:
                rule.apply(
                    Day(self.registry, self.controls, rule.who, self.keys[index], self.memories[index])
                )

        levers = self.controls.levers[step, DURING]
        if (unheld := levers[:, UNHELD].tolist()) != self._unheld:
            hold(self.run, self.setup.tables, self.roster, self._cells, levers, self._held)
            self._unheld = unheld
        if (opened := levers[:, OPEN_WORKPLACES].tolist()) != self._open:
            close_workplaces(
                self.run, self.setup.tables, self.registry.people, self.roster, np.array(self._open), levers
            )
            self._open = opened
        add_up(self.roster.marked, _SUMS, self.after_rules[step])
