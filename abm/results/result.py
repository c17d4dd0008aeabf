"""The result of running a scenario, by agents or by its equations."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from abm.arrays import Floats
from abm.errors import InputError
from abm.models.base import Model
from abm.models.groups import ALL
from abm.results import ages, caveats, counting, synthetic, tables
from abm.results.base import Outcomes
from abm.results.observables import Observable, is_entry
from abm.results.spells import Histories, spells_of
from abm.results.structure import ABOUT
from abm.scenario.resolved import Resolved

MAX_STORED_AGENTS = 2_000_000
"""Up to this size, a saved result holds its first replicate's agents."""
MOST_REPLAYED = 20
"""Series by age come from at most so many replicates, if each must be run again."""


class Replay(Protocol):
    """Runs a replicate again, for what was not kept."""

    def episodes(self, replicate: int) -> pd.DataFrame: ...

    def histories(self, replicate: int) -> Histories: ...

    def result(self, replicate: int) -> Any: ...


class ResultData(Outcomes):
    _kind = "result"

    def __init__(
        self,
        resolved: Resolved,
        seed: int | None,
        stored: dict[str, pd.DataFrame],
        network: Callable[[Resolved, str], Any],
        ode: Callable[[], Self | None] | None = None,
        replay: Replay | None = None,
        structure: Callable[[float, bool], dict[str, pd.DataFrame]] | None = None,
    ) -> None:
        """What takes a simulation to answer is done by the functions that it is given."""
        super().__init__([resolved], seed, stored)
        self._network_of = network
        self._solve = ode
        self._replay = replay
        self._structure = structure

    @property
    def series(self) -> pd.DataFrame:
        """One row for each day and group: means over replicates."""
        return self._daily[self._daily["group"] != ALL].reset_index(drop=True)

    @property
    def totals(self) -> pd.DataFrame:
        """One row a day for the whole population: means over replicates."""
        return self._daily[self._daily["group"] == ALL].drop(columns="group").reset_index(drop=True)

    @property
    def counts(self) -> pd.DataFrame:
        """`totals` in persons: of `population.persons` if there is one, and else agents. Series that are not
        people, such as R, lockdown, output and those of your rules, stay as they are."""
        return self._counted(self.totals)

    def by_age(self, *bands: str | Sequence[str]) -> pd.DataFrame:
        """One row for each day and band of `age`, such as "0-19" or "40+", in persons: the states,
        `infected`, and new and cumulative infections and deaths.

        Bands that split a group of the model are counted from the agents' histories. They are then means
        over the first 20 replicates, with a warning if there are more."""
        table = self._by_age(ages.age_bands(bands))
        return self._in_persons(table, table.columns[3:]).rename(columns={"group": "age"})

    def replicate(self, number: int) -> Self:
        """One replicate as a result of its own, with its own path. It is run again from the seed."""
        replay, number = self._replayed(number)
        found: Self = self if len(self._tables["replicates"]) == 1 else replay.result(number)
        return found

    @cached_property
    def _daily(self) -> pd.DataFrame:
        return counting.with_running_totals(self._tables["daily"], self._main.model, self._own_series)

    def _counted(self, table: pd.DataFrame) -> pd.DataFrame:
        return self._in_persons(
            table, counting.people_among(table.columns, self._main.model, self._own_series)
        )

    def _by_age(self, bands: ages.Bands) -> pd.DataFrame:
        """In shares, with the bands as groups."""
        model, plan = self._main.model, self._main.plan
        # A table of people may put anyone in any group.
        by_groups = self.seed is None or self.scenario.population.people is None
        if by_groups and (inside := ages.groups_in(bands, model)) is not None:
            groups = self.series
            series = {
                name: groups[name].to_numpy().reshape(-1, len(inside)) @ inside
                for name in ages.series_names(model)
            }
        elif self.seed is None:
            spans = dict.fromkeys("{}-{}".format(*group.ages) for group in model.groups)
            raise InputError(
                f"the equations know only the ages of their groups ({', '.join(spans)}), and these bands "
                "split one: use abm.run"
            )
        else:
            series = self._from_histories(bands)
        series |= dict(counting.running_totals(series, model))
        return tables.daily_table(plan, series, groups=list(bands))

    def _from_histories(self, bands: ages.Bands) -> dict[str, Floats]:
        numbers, model = self._tables["replicates"]["replicate"], self._main.model
        if len(numbers) > MOST_REPLAYED:
            warnings.warn(
                f"Series by these ages are means over the first {MOST_REPLAYED} of {len(numbers):,} "
                "replicates. For any other, use result.replicate(k).by_age(...).",
                stacklevel=4,
            )
        chosen, sums = numbers.iloc[:MOST_REPLAYED], dict[str, Floats]()
        for number in chosen:
            counted = ages.counted_by_age(bands, *self._spells(number), model, self._main.plan.steps)
            sums = {name: sums.get(name, 0) + values for name, values in counted.items()}
        # A history does not say when a test made a case count as being in another stage.
        tested = any(rule.personal for rule in self._main.plan.rules)
        renamed = model.disease().confirmed_as if tested else {}
        known = [name for name in sums if name not in {*renamed, *renamed.values()}]
        return {name: sums[name] / len(chosen) / self.scenario.population.agents for name in known}

    def _spells(self, replicate: int | None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """And the episodes."""
        replay, number = self._replayed(replicate)
        histories = replay.histories(number)
        return spells_of(histories, self._main.model), histories.episodes

    @property
    def regions(self) -> pd.DataFrame | None:
        """One row for each day and region, in shares of the whole population: means over replicates."""
        return self._tables["regions"].copy() if "regions" in self._tables else None

    @property
    def ledger(self) -> pd.DataFrame | None:
        """One row for each item of cost and group, for each head of the whole population: means over
        replicates. None for the papers' models, which have economies of their own."""
        return self._tables["ledger"].copy() if "ledger" in self._tables else None

    @property
    def bands(self) -> pd.DataFrame | None:
        """Quantiles over replicates for each day and group, "all" included. None for a single run."""
        return self._tables["bands"].copy() if "bands" in self._tables else None

    @cached_property
    def ode(self) -> Self | None:
        """The same scenario by its equations, or None if they cannot follow it."""
        return self._solve() if self._solve else self if self.seed is None else None

    def agents(self, replicate: int | None = None, *, episodes: bool = False) -> pd.DataFrame:
        """One row a person of a replicate, by default the first: age, sector, final state and history.

        Where people can be infected again, the history is that of their latest infection. With `episodes`,
        they have a row for each."""
        table = self._episodes(replicate)
        if episodes and "episode" not in table:
            return table.assign(episode=ever_infected(table, self._main.model).astype("int64"))
        return table if episodes else by_person(table)

    def _episodes(self, replicate: int | None) -> pd.DataFrame:
        replay, number = self._replayed(replicate)
        if "agents" in self._tables and number == self._tables["replicates"]["replicate"].iloc[0]:
            return self._tables["agents"].copy()
        return replay.episodes(number)

    def _replayed(self, replicate: int | None) -> tuple[Replay, int]:
        if self._replay is None:
            raise InputError("the equations have no agents: use abm.run")
        numbers = self._tables["replicates"]["replicate"]
        first, last = int(numbers.iloc[0]), int(numbers.iloc[-1])
        replicate = first if replicate is None else replicate
        if not isinstance(replicate, Integral) or not first <= replicate <= last:
            raise InputError(f"replicate = {replicate!r}: this result has replicates {first} to {last}")
        return self._replay, int(replicate)

    @property
    def chances(self) -> dict[str, dict[str, float]]:
        """For `early_extinction`, and any `extinction` and `over_capacity`: the `chance`, and a 95% `low` and
        `high`."""
        runs = self._tables["replicates"]
        return {
            name: tables.chance(runs[name].to_numpy())
            for name in tables.EVENTS
            if name in runs and len(runs) > 1
        }

    @property
    def warnings(self) -> list[str]:
        return super().warnings + caveats.of_precision(self._tables.get("precision", pd.DataFrame()))

    @property
    def rate_factor(self) -> float:
        """What `population.rescale` multiplied the rates of transmission by."""
        return float(self._tables["replicates"].iloc[0].get("rate_factor", 1.0))

    def reported(self, *series: str, seed: int | None = None) -> pd.DataFrame:
        """Made-up reports of this run, by `date`, as the scenario's `reporting` describes them: of these
        series, or of all that it names. Counts are headed as in new_cases, and `abm.calibrate` reads them."""
        model, replicates = self._main.model, self._tables["replicates"]
        exact = self.seed is not None and len(replicates) == 1

        def true(wanted: Observable) -> Floats:
            if not is_entry(model, wanted):
                return synthetic.in_tables(self._tables, model, wanted)
            if self.seed is None:
                raise InputError(f"{wanted.terms[0]} is counted from the agents' histories: use abm.run")
            runs = (self._episodes(number) for number in replicates["replicate"])
            entries = sum(synthetic.entries_in(each, model, self._main.plan.steps, wanted) for each in runs)
            return np.asarray(entries / len(replicates) / self.scenario.population.agents)

        if not isinstance(seed, Integral | None) or (seed or 0) < 0:
            raise InputError(f"seed = {seed!r}: must be a whole number of 0 or more")
        resolved, draws = self._main, self._tables.get("draws", pd.DataFrame()).filter(regex=r"^reporting\.")
        if draws.size and not exact:
            raise InputError("each draw has its own reporting, so take one run: replicate(0).reported()")
        if draws.size:
            own = draws.to_dict("records")[int(replicates["replicate"].iloc[0]) % len(draws)]
            resolved = Resolved(self.scenario.with_changes({str(key): own[key] for key in own}))
        return synthetic.reports_of(resolved, series, true, exact, (self.seed or 0) if seed is None else seed)

    def network(self, channel: str) -> Any:
        """Who can meet whom locally in a channel, as a NetworkX graph."""
        return self._network_of(self._main, channel)

    def _has_structure(self, asked: bool = False) -> bool:
        """Whether it holds the equations of its structure. A new run solves them if that is quick."""
        if ABOUT not in self._tables and self._structure and (asked or not self._versions):
            self._tables |= self._structure(self.rate_factor, asked)
        if asked and ABOUT not in self._tables:
            raise InputError("these are the well-mixed equations alone: use abm.ode(..., structure=True)")
        return ABOUT in self._tables

    @property
    def _own_series(self) -> list[str]:
        return list(self._tables["own_series"]["name"]) if "own_series" in self._tables else []

    def _json(self) -> dict[str, Any]:
        more = {"chances": self.chances, "rate_factor": self.scenario.population.rescale and self.rate_factor}
        return super()._json() | {key: value for key, value in more.items() if value}

    def _summary_table(self) -> pd.DataFrame:
        uncertainty, expected = self.uncertainty, self.ode.outcomes if self.ode else {}
        return pd.DataFrame(
            {"outcome": name, "mean": mean, **uncertainty.get(name, {}), "ode": expected.get(name)}
            for name, mean in self.outcomes.items()
        )

    def _stored_tables(self) -> dict[str, pd.DataFrame]:
        if self.seed is None:
            return super()._stored_tables()
        solution = self.ode._tables if self.ode else {}
        stored = super()._stored_tables() | {f"ode_{name}": table for name, table in solution.items()}
        if (
            "agents" not in stored
            and rows_of_agents(self._main, stored["replicates"].iloc[0]) <= MAX_STORED_AGENTS
        ):
            stored["agents"] = self._episodes(None)
        return stored


def ever_infected(people: pd.DataFrame, model: Model) -> "pd.Series[bool]":
    """Within the run or as it began."""
    return people["state"].isin(model.stages) | people["end_day"].notna() | people["channel"].notna()


def by_person(episodes: pd.DataFrame) -> pd.DataFrame:
    if "episode" not in episodes:
        return episodes
    latest = episodes.drop_duplicates("agent", keep="last", ignore_index=True)
    return latest.rename(columns={"episode": "infections"})


def rows_of_agents(resolved: Resolved, outcomes: "pd.Series[Any]") -> float:
    """About how many a replicate has, with one for each infection."""
    again = outcomes["infections"] - outcomes["ever_infected"] if resolved.model.reinfects else 0
    return float(resolved.population.agents * (1 + outcomes.get("births", 0) + max(again, 0)))


def onlookers(stored: dict[str, pd.DataFrame]) -> list[int]:
    """The places in the policy of the rules in Python that never acted."""
    return list(stored["onlookers"]["rule"]) if "onlookers" in stored else []
