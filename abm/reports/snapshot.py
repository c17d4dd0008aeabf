"""A simulation that was stopped, as a folder holds it."""

from typing import Any

import pandas as pd

from abm.reports.display import Summary
from abm.reports.report import Report
from abm.results.base import OfScenario


class Snapshot(OfScenario, Report):
    """Its table `stop` has the day and a checksum of the state, and `today` the value of each series."""

    _kind = "simulation"

    @property
    def day(self) -> int:
        return int(self._tables["stop"]["day"].iloc[0])

    @property
    def checksum(self) -> str:
        return str(self._tables["stop"]["checksum"].iloc[0])

    def _json(self) -> dict[str, Any]:
        return super()._json() | {"day": self.day, "today": dict(self._tables["today"].to_numpy())}

    def _summary_table(self) -> pd.DataFrame:
        return self._tables["today"].copy()

    def _summaries(self) -> list[Summary]:
        scenario = self.scenario
        title = f"{scenario.name}: stopped on day {self.day:,} of {scenario.days:,}"
        subtitle = f"{scenario.population.agents:,} agents, seed {self.seed}. People are shares of them all"
        rows = [[name, f"{value:.4g}"] for name, value in self._tables["today"].dropna().to_numpy()]
        return [Summary(title, subtitle, ["Series", "Today"], rows)]

    def _figures(self) -> list[Any]:
        return []
