"""What a user asks of a fit, and the problem that it sets on a given day."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.fitting.bounds import REPORTING, bounds_of
from abm.fitting.patterns import roughness, weekday_pattern
from abm.fitting.problem import Problem
from abm.fitting.series import Series
from abm.fitting.targets import lag_of, targets_of, weeks_ahead
from abm.fitting.usual_keys import usual_keys
from abm.models.base import WEEK
from abm.results.observables import DEATHS, INFECTIONS, observable, reporting_key
from abm.scenario.reporting import Reporting
from abm.scenario.resolved import Resolved
from abm.scenario.schema import Scenario, levels_in

_LEAD, _LEAD_OF_DEATHS = 10, 28
"""Days from the first cases to the first reports: under a drift, which can make up for any; and without."""
_UNDER_WAY = 0.02
"""Of the largest week.  An epidemic's first few cases are seldom known as such, so a drift begins here."""
_LONG = 8 * WEEK
_LONGEST_UNASKED = 3 * 365
_SPARE_COUNTS = 3


@dataclass(frozen=True)
class Question:
    """It is fit for JSON, so that a job can keep it."""

    series: list[Series]
    plain: bool
    """Whether it is of weekly deaths and beds alone, on the scenario's own calendar."""
    fit: dict[str, str] | None
    persons: int
    assumed: bool
    """Whether those are only the model's own."""
    until: int | None
    """An ordinal."""
    hold_out: int
    by_agents: bool
    drift: bool
    forecast: int
    backtest: int
    starts: int
    simulations: int
    own_summaries: bool

    def today(self, scenario: Scenario) -> dt.date:
        """The last date that is used."""
        end = scenario.start + dt.timedelta(scenario.days)
        if self.plain and self.until and not scenario.start.toordinal() < self.until <= end.toordinal():
            until = dt.date.fromordinal(self.until)
            raise InputError(f"until = {until}: must be within the scenario, from {scenario.start} to {end}")
        if self.until or self.plain:
            return dt.date.fromordinal(self.until) if self.until else end
        first, last = (dt.date.fromordinal(at) for at in self._span())
        chosen = (
            scenario.days != Resolved(scenario).model.default_days and first < end and scenario.start < last
        )
        return min(last, end) if chosen else last

    def _span(self) -> tuple[int, int]:
        return min(each.dates[0] for each in self.series), max(each.dates[-1] for each in self.series)

    def problem(self, scenario: Scenario, today: dt.date, seed: int) -> Problem:
        """Nothing after `today` has any bearing on it."""
        series, given_start = [each.until(today) for each in self.series], scenario.start
        if not self.plain:
            scenario = self._on_their_calendar(Resolved(scenario), series, today)
        resolved = Resolved(scenario)
        rows = pd.concat([self._targets(resolved, each, today) for each in series], ignore_index=True)
        if self.drift and scenario.start > given_start:
            rows = rows[(rows["end"] > _LEAD) | _is_under_way(rows)].reset_index(drop=True)
        known = rows["observed"].notna()
        rows["held_out"] = ~known | (rows["day"] > rows["day"][known].max() - self.hold_out)
        seen = rows[~rows["held_out"]]
        if not self.plain:
            scenario = self._with_patterns(resolved, seen)
        people = (
            scenario.population.agents
            if self.by_agents or scenario.population.people is not None
            else self.persons
        )
        fit = self.fit or usual_keys(Resolved(scenario), people, None if self.plain else seen, self.drift)
        bounds = bounds_of(scenario, fit) if fit or not self.drift else []
        # A key such as reporting.cases.share makes its table.
        tables = {each.key.rpartition(".")[0]: {} for each in bounds if each.key.startswith(REPORTING)}  # type: ignore[var-annotated]
        resolved = Resolved(scenario.with_changes(tables))
        used = {
            f"reporting.{reporting_key(resolved.plan, resolved.scenario.reporting, each.name)}"
            for each in series
        }
        for table in tables.keys() - used:
            raise InputError(f"fit: {table} is of no series that is observed")
        if len(seen) < len(bounds) + _SPARE_COUNTS or set(seen["series"]) != set(rows["series"]):
            raise InputError(
                f"{len(seen)} {'weekly counts' if self.plain else 'reports'} are too few to fit "
                f"{len(bounds)} keys: that takes {len(bounds) + _SPARE_COUNTS}, and some of each series. "
                "Hold out less, or use more data."
            )
        return Problem(resolved, rows, bounds, self.persons, seed)

    def _targets(self, resolved: Resolved, series: Series, today: dt.date) -> pd.DataFrame:
        scenario, is_flow = resolved.scenario, observable(resolved.plan, series.name).is_flow
        given = scenario.reporting or {}
        reporting = given.get(reporting_key(resolved.plan, given, series.name), Reporting())
        # Weeks cancel the weekday pattern, and the backlogs that last a few days.
        has_gaps = series.kind == "new" and np.isnan(series.values).any()
        weekly = self.plain or (self.drift and not has_gaps and (today - scenario.start).days >= _LONG)
        rows = targets_of(
            series, is_flow, scenario.start, reporting.period or (WEEK if weekly else 1), not self.plain
        )
        if rows.empty:
            raise InputError(
                f"{series.source}: it has no {'week' if weekly else 'report'} of {series.name} in the "
                f"{(today - scenario.start).days} days from {scenario.start}. Set the scenario's start and "
                "days to cover the data."
            )
        rows["sample"] = rows["sample"].mask(rows["sample"] == 0, reporting.sample or 0)
        ahead = weeks_ahead(rows, is_flow, (today - scenario.start).days, self.forecast)
        return pd.concat([rows, ahead]) if self.forecast else rows

    def _on_their_calendar(self, resolved: Resolved, series: list[Series], today: dt.date) -> Scenario:
        """A disease with no date of its own starts with its data. Any scenario lasts until they end."""
        scenario, model, start = resolved.scenario, resolved.model, resolved.scenario.start
        for each in (each for each in series if not each.dates):
            raise InputError(f"{each.source}: it has no {each.name} up to {today}")
        if model.from_tables and start == model.default_start:
            first = min(self._first_cases(resolved, each) for each in series)
            undated = not (scenario.policy or levels_in(scenario) or model.seasons(0.0) is not None)
            free = self.fit is None or any(f"parameters.{key}" in self.fit for key in model.first_case_keys)
            apart = (
                today <= start or min(each.dates[0] for each in series) > start.toordinal() + scenario.days
            )
            if apart and (today - first).days > _LONGEST_UNASKED:
                raise InputError(
                    f"the data run from {first} to {today}. Set start to where the fit should begin"
                )
            if apart or (self.drift and undated and free and first > start):
                start = first
        if today <= start:
            raise InputError(
                f"the data end on {today}, and the scenario starts on {start}. Set start to cover them"
            )
        lag = max(lag_of(each, observable(resolved.plan, each.name).is_flow) for each in series)
        days = -(-((today - start).days + lag + WEEK * self.forecast) // model.step_days) * model.step_days
        return scenario.with_changes(
            {"start": start, "days": max(days, scenario.days * (start == scenario.start))}
        )

    def _first_cases(self, resolved: Resolved, series: Series) -> dt.date:
        """When an epidemic with these reports would start."""
        wanted, early = observable(resolved.plan, series.name), dt.date.fromordinal(series.dates[0] - 400)
        weekly = self.drift and wanted.is_flow and series.dates[-1] - series.dates[0] >= _LONG
        rows = targets_of(series, wanted.is_flow, early, WEEK if weekly else 1, True)
        if self.drift and series.kind != "share":
            rows = rows[_is_under_way(rows)]
        lags = wanted.terms[0] not in (INFECTIONS, "infected", resolved.model.stages[0])
        lead = min(_LEAD, (series.dates[-1] - series.dates[0]) // 4) * lags
        if wanted.terms == (DEATHS,) and not self.drift:
            lead = _LEAD_OF_DEATHS
        return early + dt.timedelta(int(np.append(rows["begin"], 400)[0]) - lead)

    def _with_patterns(self, resolved: Resolved, seen: pd.DataFrame) -> Scenario:
        scenario, given = resolved.scenario, dict(resolved.scenario.reporting or {})
        keys = {name: reporting_key(resolved.plan, given, name) for name in seen["series"].unique()}
        for key, rows in seen.groupby(seen["series"].map(keys)):
            own = given.get(str(key), Reporting()).model_dump()
            own["weekdays"] = own["weekdays"] or weekday_pattern(rows, scenario.start)
            if self.by_agents and own["dispersion"] is None:
                own["dispersion"] = roughness(rows, Reporting(**own), scenario.start) or None
            given[str(key)] = Reporting(**own)
        tables = {
            key: each.model_dump()
            for key, each in given.items()
            if each != Reporting() or key in (scenario.reporting or ())
        }
        return scenario.with_changes({"reporting": tables} if tables else {})


def _is_under_way(rows: pd.DataFrame) -> "pd.Series[bool]":
    large = rows["observed"] >= _UNDER_WAY * rows.groupby("series")["observed"].transform("max")
    return (large | rows["sample"].notna()).groupby(rows["series"]).cummax()
