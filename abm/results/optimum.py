"""The result of solving for an optimal policy."""

from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from abm.errors import InputError
from abm.models.multi_risk.model import MultiRisk
from abm.policies.optimal import Goal
from abm.policies.table import read_rules
from abm.results import display
from abm.results.equations import solve_equations
from abm.results.result import Result
from abm.scenario.schema import Scenario, model_of
from abm.solver.integrate import solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RIVAL_OUTCOMES = ("deaths", "output_loss")


class Optimum(Result):
    """What `abm.optimize` returns: the policy, and the equations' result under it."""

    _kind = "optimum"

    @property
    def policy(self) -> pd.DataFrame:
        """The policy table, which `abm.run(policy=...)` takes."""
        return self._tables["policy"].copy()

    @property
    def converged(self) -> bool:
        return bool(self._tables["optima"]["converged"].iloc[0])

    @property
    def parameters(self) -> dict[str, float]:
        """What describes the policy, if a few numbers do: a logistic curve, or the weeks of lifting."""
        best = self._tables["optima"].drop(columns=["shortfall", "converged", *_RIVAL_OUTCOMES]).iloc[0]
        return {str(name): float(value) for name, value in best.items()}

    @property
    def rivals(self) -> pd.DataFrame:
        """Other local optima that the search found, and by how much each falls short."""
        return self._tables["optima"].iloc[1:].reset_index(drop=True)

    @property
    def frontier(self) -> pd.DataFrame | None:
        """Optimal deaths and output loss as the cost of a death varies, if it was asked for."""
        return self._tables["frontier"].copy() if "frontier" in self._tables else None

    @property
    def warnings(self) -> list[str]:
        found, frontier = super().warnings, self.frontier
        if not self.converged:
            found.append(
                "The search has not converged, so this policy may not be optimal. Raise max_iterations."
            )
        if frontier is not None and not frontier["converged"].all():
            found.append(
                f"The frontier has not converged at chi = {frontier['chi'][~frontier['converged']].tolist()}."
            )
        return found

    def plot(self, *panels: str) -> "Figure":
        """As for any result; or "frontier" by itself."""
        from abm.results.plots import panel_names

        if (names := panel_names(panels)) != ["frontier"]:
            return super().plot(*names)
        if self.frontier is None:
            raise InputError("there is no frontier: pass frontier=True to abm.optimize")
        from abm.results.frontier_plot import frontier_figure

        return frontier_figure(self._frontiers(), public=True)

    def __repr__(self) -> str:
        return f"<abm.Optimum {self.scenario.name!r}: {self._method()}>"

    def _frontiers(self) -> dict[str, pd.DataFrame]:
        return {self._tables["goal"]["policy_class"].iloc[0]: self._tables["frontier"]}

    def _method(self) -> str:
        goal = self._tables["goal"].iloc[0].dropna().to_dict()
        asked = "".join(f", {key} {value}" for key, value in goal.items() if key != "policy_class")
        state = "the optimal" if self.converged else "NOT CONVERGED: the best found"
        return f"{state} {goal['policy_class']} policy{asked}"

    def _json(self) -> dict[str, Any]:
        extra = {
            "converged": self.converged,
            "parameters": self.parameters,
            "rivals": self.rivals.to_dict("records"),
        }
        frontier = self.frontier
        return (
            super()._json() | extra | ({} if frontier is None else {"frontier": frontier.to_dict("records")})
        )

    def _summaries(self) -> list[display.Summary]:
        optima, names = self._tables["optima"].to_dict("records"), list(self.parameters)
        rows = [
            [
                f"Rival {rank}" if rank else "Best",
                f"{each['shortfall']:.2g}" if rank else "",
                *(display.percent(each[name]) for name in _RIVAL_OUTCOMES),
                *(f"{each[name]:.4g}" for name in names),
            ]
            for rank, each in enumerate(optima)
        ]
        header = [
            "",
            "Worse by",
            *map(display.label, _RIVAL_OUTCOMES),
            *(name.replace("_", " ").capitalize() for name in names),
        ]
        subtitle = "From several starts" + ("" if len(optima) > 1 else ", the search found no other")
        summaries = [*super()._summaries(), display.Summary("Local optima", subtitle, header, rows)]
        if self.frontier is not None:
            points = self.frontier.to_dict("records")
            rows = [
                [f"{point['chi']:g}", *(display.percent(point[name]) for name in _RIVAL_OUTCOMES)]
                for point in points
            ]
            summaries.append(
                display.Summary("Frontier", "As the cost of a death varies", ["chi", *header[2:4]], rows)
            )
        return summaries

    def _figures(self) -> list[Any]:
        from abm.results.frontier_plot import frontier_plate

        figures = sorted(super()._figures(), key=lambda plate: plate.name != "policy")
        return figures if self.frontier is None else [frontier_plate(self._frontiers()), *figures]

    def _other_files(self) -> dict[str, bytes]:
        return super()._other_files() | {"policy.csv": policy_csv(self.policy)}


def policy_csv(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, lineterminator="\n", float_format="%.8f").encode()


def under_table(scenario: Scenario, table: Any) -> Scenario:
    """The scenario with a policy table, from a path or a DataFrame, in place of its rules."""
    return scenario.with_changes({"policy": read_rules(table, model_of(scenario), scenario.start)})


def optimum_of(scenario: Scenario, goal: Goal, frontier: bool) -> Optimum:
    from abm.solver.optimize import find_optimum
    from abm.solver.planners.multi_risk import vaccine_day_value

    solution = find_optimum(scenario, goal, frontier)
    # Outcomes come from the table as the agents would get it, and from the accurate solver.
    found = []
    for each in solution.optima:
        try:
            found.append((each, solve_equations(under_table(scenario, pd.DataFrame(each.table)))))
        except InputError:
            if not found:  # a rival may lie where the model has no meaning
                raise
    best, asked = found[0][1], solution.goal.model_dump(exclude={"max_iterations"}, exclude_none=True)
    tables = best._tables | {
        "policy": pd.DataFrame(solution.optima[0].table),
        "goal": pd.DataFrame([{key: str(value) for key, value in asked.items()}]),
        "optima": pd.DataFrame(
            {"shortfall": each.shortfall, "converged": each.converged, **each.parameters}
            | {name: result.outcomes[name] for name in _RIVAL_OUTCOMES}
            for each, result in found
        ),
    }
    if frontier:
        tables["frontier"] = pd.DataFrame(
            solution.frontier, columns=["chi", "output_loss", "deaths", "converged"]
        )
    outcomes = best.outcomes
    if scenario.model == "multi-risk":
        model = cast(MultiRisk, model_of(scenario))
        tables["replicates"]["vaccine_day_value"] = vaccine_day_value(
            model, solve(best.scenario), outcomes["objective"]
        )
    if goal.value_of_life is not None:
        tables["replicates"]["objective"] = outcomes["output_loss"] + goal.value_of_life * outcomes["deaths"]
    return Optimum(best.scenario, None, tables)
