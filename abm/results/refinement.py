"""The planner's policy beside its refinement on agents."""

from dataclasses import replace
from typing import Any

import pandas as pd

from abm.results import display
from abm.results.comparison import Comparison
from abm.results.optimum import policy_csv
from abm.scenario.schema import Scenario


class Refinement(Comparison):
    """What `abm.refine` returns: a comparison on replicates that the search never saw.

    `scenario`, `outcomes` and `uncertainty` go with `policy`.
    """

    _kind = "refinement"

    def __init__(
        self, scenarios: tuple[Scenario, ...], seed: int | None, stored: dict[str, pd.DataFrame]
    ) -> None:
        super().__init__(scenarios, seed, stored)
        self.scenario = scenarios[self.improved]

    @property
    def improved(self) -> bool:
        """Whether the whole 95% interval of the change in the planner's cost is below zero."""
        return bool(self._paired(self._runs, ["planner_cost"])["high"].iloc[0] < 0)

    @property
    def policy(self) -> pd.DataFrame:
        """The refined table if it is shown to be better, and else the planner's."""
        return self._tables["refined_policy" if self.improved else "planner_policy"].copy()

    @property
    def parameters(self) -> dict[str, float]:
        """The factor on lockdown, its delay in days, and the factor on its length."""
        return {
            name: float(self._tables["search"][name].iloc[0]) for name in ("strength", "delay", "stretch")
        }

    def _reported(self) -> pd.DataFrame:
        return list(self._runs.values())[self.improved]

    def _json(self) -> dict[str, Any]:
        return super()._json() | {"improved": self.improved, "parameters": self.parameters}

    def _summaries(self) -> list[display.Summary]:
        first, *rest = super()._summaries()
        title = (
            "Refining improves on the planner's policy"
            if self.improved
            else "No gain is shown: keep the planner's policy"
        )
        notes = [
            "The search, on other replicates, made the lockdown {strength:.3g} times as strong and "
            "{stretch:.3g} "
            "times as long, and delayed it by {delay:.0f} days.".format(**self.parameters),
            *first.notes,
        ]
        return [replace(first, title=title, notes=notes), *rest]

    def _other_files(self) -> dict[str, bytes]:
        return super()._other_files() | {"policy.csv": policy_csv(self.policy)}
