"""A run, or the equations' solution, as people see it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.errors import InputError
from abm.readers.account import counted
from abm.reports import display
from abm.reports.ledger import ledger_summaries, money_unit
from abm.reports.report import IN_PERSONS, Report, outcomes_in_persons
from abm.reports.tree import TransmissionTree
from abm.results import tables, welfare
from abm.results.result import ResultData, onlookers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result(ResultData, Report):
    """What `abm.run` and `abm.ode` return. People are counted as shares of the initial population."""

    _assumes_mixing = True
    """Whether its `ode` does."""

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
        """The named panels or series, or all the usual panels, as a Matplotlib figure.

        Args:
            panels: each the name of a panel or of a column of `totals`; or "network" by itself.
            structure: whether to draw the equations of its network or households; by default, if that is
                quick.
            by: "group", or bands of ages such as ["0-19", "20-39", "40+"], for a line each.
            runs: how many replicates to draw as thin lines, in place of the bands.
            day: for "network", the day whose states to show; by default the last.
            ax: an axis on which to draw them all.
            label: with `ax`, this result's name in the legend.
        """
        from abm.reports.plots.choosing import panel_names
        from abm.reports.plots.series import overview

        names = panel_names(panels)
        network = "network" in names and (day is not None or "network" not in self._daily)
        if not network and day is None:
            return overview(self, names, structure=structure, by=by, runs=runs, ax=ax, label=label)
        if names != ["network"] or by is not None or runs:
            raise InputError('day goes with "network", which is drawn by itself: plot("network", day=40)')
        from abm.reports.plots.network import network_figure

        return network_figure(self, day, ax)

    def transmissions(self, replicate: int | None = None) -> TransmissionTree:
        """Who infected whom in a replicate, by default the first."""
        return TransmissionTree(self._episodes(replicate), float(self._tables["daily"]["day"].iloc[-1]))

    def __repr__(self) -> str:
        return f"<abm.Result {self.scenario.name!r}: {self._method()}>"

    def _method(self) -> str:
        if self.seed is None:
            return "the equations"
        agents, replicates = self.scenario.population.agents, len(self._tables["replicates"])
        return f"{counted(agents, 'agent')}, {counted(replicates, 'replicate')}, seed {self.seed}"

    def _readable(self) -> pd.DataFrame:
        return welfare.readable(self._main, self._outcome_columns())

    def _summaries(self) -> list[display.Summary]:
        scenario, shown = self.scenario, self._readable()
        outcomes, uncertainty = tables.means(shown), tables.spreads(shown)
        real = self._main.persons
        persons = real or scenario.population.agents
        expected = tables.means(self.ode._readable()) if self.ode and self.seed is not None else {}
        rows = []
        for name in display.in_reading_order(outcomes, self._main.model):
            people = f"{outcomes[name] * persons:,.0f}" if display.counts_people(name) else ""
            row = [display.label(name), people, display.amount(name, outcomes[name])]
            if uncertainty:
                se, low, high = (display.amount(name, uncertainty[name][key]) for key in ("se", "q05", "q95"))
                row += [se, f"{low} to {high}"]
            rows.append(
                row + ([display.amount(name, expected[name]) if name in expected else ""] if expected else [])
            )

        header = ["Outcome", "Persons", *(["Mean", "SE", "90% of runs"] if uncertainty else ["Value"])]
        end = self._tables["daily"]["date"].iloc[-1].date()
        notes = [f"Persons are scaled to a population of {persons:,}."] if real or self.seed is None else []
        if real and uncertainty and real != scenario.population.agents:
            notes.append(f"The spread between runs is that of {scenario.population.agents:,} people.")
        if "draws" in self._tables:
            notes.append(
                f"Replicates take {counted(len(self._tables['draws']), 'parameter draw')} in turn. "
                "Any ODE is for the scenario's own values."
            )
        notes += display.explanations(outcomes, self._main.model)
        for event, each in self.chances.items():
            if each["chance"] or event == "over_capacity":
                notes.append(
                    f"The chance that {tables.EVENTS[event]} is {each['chance']:.1%} "
                    f"({each['low']:.1%} to {each['high']:.1%})."
                )
        if self.rate_factor != 1:
            notes.append(
                f"Rates were multiplied by {self.rate_factor:.3f} to match the well-mixed early growth."
            )
        in_a_structure = scenario.population.mixing != "well-mixed"
        if self.ode and in_a_structure and self._assumes_mixing:
            notes.append("The equations assume a well-mixed population.")
        if idle := onlookers(self._tables):
            names = ", ".join(scenario.policy[place].title for place in idle)
            notes.append(f"These rules never acted, and changed no number: {names}.")
        if self._own_series:
            notes.append(f"Rules recorded these series: {', '.join(self._own_series)}.")
        if not self.ode:
            reason = (
                self._main.plan.not_beside_agents(idle) or "for the reason, or their solution, use `abm ode`"
            )
            notes.append(f"The equations are not shown: {reason}.")
        if self.seed is not None and in_a_structure and self._main.model.from_tables:
            notes.append("For the equations of its network or households, see `abm ode --structure`.")
        subtitle = f"{scenario.start} to {end}: {self._method()}"
        main = display.Summary(scenario.name, subtitle, header + (["ODE"] if expected else []), rows, notes)
        return [main, *(self._ledger_summaries() if scenario.costs else [])]

    def _sheets(self) -> dict[str, pd.DataFrame]:
        sheets = {"Daily": self.counts}
        if len(self._main.model.groups) > 1:
            sheets["Groups"] = self._counted(self.series)
        if (regions := self.regions) is not None:
            sheets["Regions"] = self._counted(regions)
        others = self._public_tables("totals", "counts", "series", "regions", "bands", "replicates")
        return sheets | {"Outcomes": outcomes_in_persons(self, self.replicates)} | others

    def _units(self) -> list[str]:
        return [IN_PERSONS]

    def _appendix(self) -> list[display.Summary]:
        return [] if self.scenario.costs else self._ledger_summaries()

    def _ledger_summaries(self) -> list[display.Summary]:
        table, persons = self.ledger, self._main.persons or self.scenario.population.agents
        return [] if table is None else list(ledger_summaries(table, self._main.model, persons))

    def _figures(self) -> list[Any]:
        from abm.reports.plots.costs import ledger_plates
        from abm.reports.plots.series import plates

        table, ledger = self.ledger, self._main.model.ledger
        if table is None or ledger is None or ledger.keys is None:
            return plates(self)
        return [*ledger_plates(table, money_unit(ledger)), *plates(self)]
