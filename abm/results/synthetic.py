"""Made-up reports of a run, as an agency would have published them."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from abm.arrays import Floats
from abm.errors import InputError
from abm.models.base import Model
from abm.results.observables import Observable, observable, reporting_key
from abm.results.reporting import covered, drawn_reports, drawn_shares, rounded
from abm.scenario.reporting import Reporting
from abm.scenario.resolved import Resolved


def reports_of(
    resolved: Resolved, names: Sequence[str], true: Callable[[Observable], Floats], exact: bool, seed: int
) -> pd.DataFrame:
    """`true` gives shares by step. Unless they are `exact`, they are means, and events are first drawn."""
    scenario, plan = resolved.scenario, resolved.plan
    persons, step = resolved.persons or scenario.population.agents, plan.model.step_days
    days, given, columns = plan.steps * step, scenario.reporting or {}, {}
    if not (names := names or list(given)):
        raise InputError('name a series to report, such as "cases", or give the scenario a table reporting')
    for number, name in enumerate(names):
        random, wanted = np.random.default_rng([seed, number]), observable(plan, name)
        reporting = given.get(reporting_key(plan, given, name), Reporting())
        period = reporting.period or step
        ends = np.arange(period * wanted.is_flow, days + 1, period)
        cover = covered(ends - period, ends, days + 1, wanted.is_flow)
        counted, *among = (persons * _by_day(true(each), step, wanted.is_flow) for each in wanted.sums)
        as_share = bool(among or reporting.sample)
        if not (exact or as_share):
            counted = random.poisson(counted).astype(float)
        values = drawn_reports(reporting, counted, cover, scenario.start, wanted.is_flow, random)
        if as_share:
            whole = cover @ among[0] if among else np.full(len(ends), persons * wanted.people(plan.model))
            shares = drawn_shares(
                values / whole.clip(min=1e-300), np.full(len(ends), reporting.sample or 0), random
            )
            values = np.where(whole > 0, shares, np.nan)
        values = values if as_share else rounded(values, random)
        made = random.random(len(ends)) >= reporting.missing
        # So that a reader need not guess that they are not running totals.
        heading = f"new_{name.removeprefix('new_')}" if wanted.is_flow and not as_share else name
        columns[heading] = pd.Series(np.where(made, values, np.nan), ends - wanted.is_flow)
    table = pd.DataFrame(columns).sort_index()
    table.insert(0, "date", (np.datetime64(scenario.start) + table.index.to_numpy()).astype("datetime64[ms]"))
    return table.reset_index(drop=True)


def _by_day(by_step: Floats, step: int, is_flow: bool) -> Floats:
    if is_flow:
        return np.append(np.repeat(by_step[:-1] / step, step), 0).clip(min=0)
    return np.interp(np.arange((len(by_step) - 1) * step + 1) / step, np.arange(len(by_step)), by_step)


def entries_in(people: pd.DataFrame, model: Model, steps: int, wanted: Observable) -> Floats:
    """[step]: how many people of a table of episodes entered a stage."""
    if wanted.groups is not None:
        people = people[people["group"].isin([model.group_names[group] for group in wanted.groups])]
    times = people[f"{wanted.terms[0].removeprefix('new_')}_day"].dropna().to_numpy() / model.step_days
    # A weekly model's moves show as the next week begins.
    return np.bincount((times - model.weekly).clip(min=0).astype(int), minlength=steps + 1)[
        : steps + 1
    ].astype(float)


def in_tables(tables: dict[str, pd.DataFrame], model: Model, wanted: Observable) -> Floats:
    """[step], from a result's series."""
    if wanted.region is not None and model.geography:
        rows = tables["regions"][wanted.region :: len(model.geography)]
    else:
        groups = range(len(model.groups)) if wanted.groups is None else wanted.groups
        rows = tables["daily"][tables["daily"]["group"].isin([model.group_names[each] for each in groups])]
    terms = model.states[1:] if wanted.terms[0] == "ever_infected" not in rows else wanted.terms
    return np.asarray(rows.groupby("day")[list(terms)].sum().sum(axis=1), dtype=float)
