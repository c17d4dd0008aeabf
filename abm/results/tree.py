"""Who infected whom in one replicate, and what epidemiologists read off that."""

from typing import Any

import numpy as np
import pandas as pd


class TransmissionTree:
    """What `Result.transmissions` returns.

    Statistics by case leave out initial cases, whose infections began earlier, and cases still infected at
    the end, who may yet infect more.
    """

    def __init__(self, agents: pd.DataFrame) -> None:
        self._agents = agents
        self._cases = agents[agents["channel"].notna()]
        self._sources = self._cases["infected_by"].to_numpy(dtype=np.int64)

    @property
    def table(self) -> pd.DataFrame:
        """One row an infection, in order of time: `source`, `target`, `day` and `channel`."""
        cases = self._cases
        columns = {
            "source": self._sources,
            "target": cases["agent"],
            "day": cases["infection_day"],
            "channel": cases["channel"],
        }
        return pd.DataFrame(columns).sort_values("day", kind="stable", ignore_index=True)

    def graph(self) -> Any:
        """A NetworkX DiGraph over agent numbers, with `day` and `channel` on each edge."""
        import networkx as nx

        return nx.from_pandas_edgelist(self.table, edge_attr=["day", "channel"], create_using=nx.DiGraph)

    @property
    def offspring(self) -> "pd.Series[float]":
        """The share of cases who infected 0, 1, 2, ... others."""
        counts = np.bincount(self._finished()["offspring"])
        return pd.Series(counts / max(counts.sum(), 1), name="share").rename_axis("offspring")

    @property
    def reproduction_number(self) -> "pd.Series[float]":
        """The mean offspring of the cases who were infected on each day."""
        finished = self._finished()
        by_day = finished.groupby(finished["infection_day"].astype(int).rename("day"))
        return by_day["offspring"].mean().rename("reproduction_number")

    @property
    def generation_intervals(self) -> "pd.Series[float]":
        """For each infection, the days since its source was infected."""
        since = self._cases["infection_day"] - self._agents["infection_day"].to_numpy()[self._sources]
        return since.dropna().rename("days").reset_index(drop=True)

    @property
    def household_attack_rate(self) -> float:
        """The secondary attack rate: of the susceptible housemates of each household's first case, the share
        whom someone in the household infected. NaN with no households."""
        agents = self._agents
        if "household" not in agents:
            return float("nan")
        home, susceptible = (
            agents["household"].to_numpy(),
            (agents["state"] == "susceptible") | agents["channel"].notna(),
        )
        # Those who had recovered by day 0 have no end to their infection within the run.
        initial = ~susceptible & (agents["end_day"].notna() | ~agents["state"].isin(["recovered", "dead"]))
        at_risk, seeded, later = (
            np.bincount(home, weights) for weights in (susceptible, initial, agents["channel"].notna())
        )
        exposed = np.where(seeded > 0, at_risk, np.where(later > 0, at_risk - 1, 0)).sum()
        within = (self._cases["household"].to_numpy() == home[self._sources]).sum()
        return float(within / exposed) if exposed else float("nan")

    def _finished(self) -> pd.DataFrame:
        offspring = np.bincount(self._sources, minlength=len(self._agents))
        cases = self._cases.assign(offspring=offspring[self._cases["agent"]])
        return cases[cases["end_day"].notna()]

    def __repr__(self) -> str:
        return f"<abm.TransmissionTree of {len(self._cases):,} infections>"
