"""An optimal policy as people see it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.errors import InputError
from abm.policies.table import INTERPOLATION, KEEP
from abm.readers.cells import key
from abm.reports import display
from abm.reports.result import Result
from abm.results.optimum import RIVAL_OUTCOMES, OptimumData

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_IN_USE = 0.005


class Optimum(OptimumData, Result):
    """What `abm.optimize` returns: the policy, and the equations' result under it."""

    def plot(
        self,
        *panels: str,
        structure: bool | None = None,
        by: str | Sequence[str] | None = None,
        runs: int = 0,
        day: int | None = None,
        ax: "Axes | None" = None,
        label: str | None = None,
    ) -> "Figure":
        """As for any result; or "frontier" or "table" by itself."""
        from abm.reports.plots.choosing import panel_names

        if (names := panel_names(panels)) not in (["table"], ["frontier"]):
            return super().plot(*names, structure=structure, by=by, runs=runs, day=day, ax=ax, label=label)
        if runs or any(each is not None for each in (by, day, ax)):
            raise InputError(f"{names[0]!r} is a figure of its own, so it takes no by, runs, day or ax")
        if names == ["table"]:
            from abm.reports.plots.levels import levels_figure

            if not len((levels := self._levels()).columns):
                raise InputError("this policy is only an order of doses, which the summary gives")
            return levels_figure(levels, public=True)
        if self.frontier is None:
            raise InputError("there is no frontier: pass frontier=True to abm.optimize")
        from abm.reports.plots.frontier import frontier_figure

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

    def _summaries(self) -> list[display.Summary]:
        optima, names = self._tables["optima"].to_dict("records"), list(self.parameters)
        rows = [
            [
                f"Rival {rank}" if rank else "Best",
                f"{each['shortfall']:.2g}" if rank else "",
                *(display.percent(each[name]) for name in RIVAL_OUTCOMES),
                *(f"{each[name]:.4g}" for name in names),
            ]
            for rank, each in enumerate(optima)
        ]
        outcomes = list(map(display.label, RIVAL_OUTCOMES))
        header = ["", "Worse by", *outcomes, *(name.replace("_", " ").capitalize() for name in names)]
        subtitle = "From several starts" + ("" if len(optima) > 1 else ", the search found no other")
        derived = self._main.model.from_tables
        notes = ["Their deaths include those after the run."] * (derived and "deaths_after" in self.outcomes)
        main, *others = super()._summaries()
        if self.days_after:
            note = (
                f"The objective includes what the disease costs in the {self.days_after:,} days after the "
                "run, when the chosen levels have ended and a few cases come from outside."
            )
            main = replace(main, notes=[*main.notes, note])
        summaries = [main, *([self._choices()] if derived else []), *others]
        if len(optima) > 1 or not derived:
            summaries.append(display.Summary("Local optima", subtitle, header, rows, notes))
        if (frontier := self.frontier) is None:
            return summaries
        value, cost = frontier.columns[:2]
        rows = [
            [f"{each[0]:g}", *map(display.percent, each[1:])]
            for each in frontier[[value, "deaths", cost]].to_numpy()
        ]
        subtitle = "As the cost of a death varies" + ", with all that follows the run" * derived
        return [
            *summaries,
            display.Summary("Frontier", subtitle, [value, *map(display.label, ("deaths", cost))], rows),
        ]

    def _levels(self) -> pd.DataFrame:
        """By day."""
        table = self.policy
        levels = table.drop(
            columns=table.filter(regex=f"^(priority_|(model|start|end|{KEEP}|{INTERPOLATION})$)").columns
        )
        daily = levels.loc[levels.index.repeat(table["end"] - table["start"])].reset_index(drop=True)
        return daily[: self.scenario.days] if INTERPOLATION in table else daily

    def _choices(self) -> display.Summary:
        rows, notes = [], []
        for name, level in self._levels().items():
            days = level.index[level >= _IN_USE]
            when = [f"{days[0]}", f"{days[-1]}"] if len(days) else ["never", ""]
            rows.append([str(name), *when, f"{level.max():.0%}", f"{level.sum():.1f}"])
        places = self.policy.filter(regex="^priority_").iloc[0].sort_values()
        if len(places):
            names = {key(f"priority {name}"): name for name in self._main.model.group_names}
            notes.append(
                f"Doses go in this order: {'; '.join(names[str(column)] for column in places.index)}."
            )
        header = ["Column", "First day", "Last day", "Highest", "Days at 100%, in all"]
        return display.Summary(
            "The policy",
            "Its table has the level of each week" * bool(rows),
            header * bool(rows),
            rows,
            notes,
        )

    def _figures(self) -> list[Any]:
        from abm.reports.plots.frontier import frontier_plate
        from abm.reports.plots.levels import levels_plate

        figures = sorted(super()._figures(), key=lambda plate: plate.name != "policy")
        if self._main.model.from_tables and len(self._levels().columns):
            figures.insert(0, levels_plate(self._levels()))
        return figures if self.frontier is None else [frontier_plate(self._frontiers()), *figures]
