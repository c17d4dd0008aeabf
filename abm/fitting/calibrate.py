"""Answer a question of fitting, and lay out what was found."""

import datetime as dt
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.fitting.bounds import REPORTING, Bounds, values_at
from abm.fitting.likelihood import Scatter
from abm.fitting.problem import Drift, Estimate, Problem
from abm.fitting.question import Question
from abm.fitting.targets import week_ending
from abm.models.base import WEEK
from abm.montecarlo.progress import progress_bar
from abm.reports.calibration import Calibration
from abm.results.calibration import FEW_CASES
from abm.results.observables import observable
from abm.results.scores import LEVELS, scored
from abm.scenario.population import MAX_AGENTS
from abm.scenario.resolved import Resolved
from abm.scenario.schema import Scenario, model_of

Method = Callable[[Problem], Estimate]

_STEADY_CASES = 200
"""With this many at its lowest, chance moves a long epidemic's later size by about a tenth."""
_BANDS = {"low": 0.025, "median": 0.5, "high": 0.975}


def calibrate(
    question: Question, scenario: Scenario, seed: int, method: Method, progress: bool
) -> Calibration:
    problem = question.problem(scenario, today := question.today(scenario), seed)
    origins = [today - dt.timedelta(WEEK * (question.forecast + back)) for back in range(question.backtest)][
        ::-1
    ]
    earlier = [_earlier(question, scenario, origin, seed) for origin in origins]
    found, names = method(problem), " and ".join(each.name for each in question.series[:3])
    if not found.fitted.any():
        raise InputError(
            "nobody dies in this scenario within these bounds, so it cannot be fitted to deaths"
            if question.plain
            else f"this scenario has no {names} within these bounds, so it cannot be fitted to them"
        )
    draws = [values_at(problem.bounds, unit) for unit in found.draws]
    search: dict[str, Any] = {"population": problem.persons, "runs": found.runs, "converged": found.converged}
    search |= {
        "source": "; ".join(dict.fromkeys(each.source for each in question.series)),
        "assumed": question.assumed,
    }
    search |= {"doubts": "\n".join(doubts)} if (doubts := list(_doubts(question, problem, today))) else {}
    tables = {
        "estimates": _estimates(problem.bounds, found),
        "weeks": _weeks(problem, found),
        "draws": pd.DataFrame(draws, columns=[each.key for each in problem.bounds]),
    }
    last = tables["weeks"]["date"][~tables["weeks"]["held_out"]].max()
    changes: dict[str, Any] = values_at(problem.bounds, found.unit)
    changes |= {
        "description": f"Fitted to {names} up to {last:%Y-%m-%d}",
        "population.persons": problem.persons,
    }
    if found.drift:
        dates = [problem.resolved.scenario.start + dt.timedelta(day) for day in found.drift.days]
        changes["drift"] = {"days": dates, "values": found.drift.factors, "interpolation": "linear"}
        weekly = pd.DataFrame(found.drift.draws).add_prefix("drift.values.")
        tables |= {
            "draws": pd.concat([tables["draws"], weekly], axis=1),
            "reproduction": _reproduction(problem, found.drift),
        }
        search |= found.drift.about
    if question.forecast:
        tables["forecast"] = _forecast(problem, found)
    if earlier:
        tables["backtest"] = pd.DataFrame(
            _backtest(question, dict(zip(origins, earlier, strict=True)), method, progress)
        )
        if tables["backtest"].empty:
            raise InputError(
                f"backtest: the data have no whole weeks that end on the weekday of until, {today}"
            )
    fitted = problem.resolved.scenario.with_changes(changes)
    resolved = Resolved(fitted if found.runs else _with_enough_agents(fitted, draws, found.drift))
    return Calibration([resolved], seed, tables | {"search": pd.DataFrame([search])})


def _doubts(question: Question, problem: Problem, today: dt.date) -> Iterator[str]:
    scenario, model = problem.resolved.scenario, problem.resolved.model
    for series in question.series:
        yield from series.doubts
        earlier = series.until(scenario.start - dt.timedelta(1))
        if (
            not question.plain
            and scenario.start == model.default_start
            and np.nan_to_num(earlier.values).any()
        ):
            yield (
                f"Reports of {series.name} before the scenario's start, {scenario.start}, are left out. "
                "To use them, set start."
            )
        if question.forecast and series.spacing == WEEK and (today.toordinal() - series.dates[0]) % WEEK:
            weekday = dt.date.fromordinal(series.dates[0])
            yield (
                f"The forecast is for weeks to a {today:%A}, but those of {series.name} end on a "
                f"{weekday:%A}. Give such a day as until."
            )


def _earlier(question: Question, scenario: Scenario, origin: dt.date, seed: int) -> Problem:
    try:
        return question.problem(scenario, origin, seed)
    except InputError as error:
        raise InputError(f"backtest = {question.backtest} goes back to {origin}, but {error}") from None


def _backtest(
    question: Question, problems: dict[dt.date, Problem], method: Method, progress: bool
) -> Iterator[dict[str, Any]]:
    with progress_bar("Backtest", len(problems), progress and not question.by_agents) as show:
        for done, (origin, problem) in enumerate(problems.items(), 1):
            forecast = _forecast(problem, method(problem))
            for series in question.series:
                is_flow, today = observable(problem.resolved.plan, series.name).is_flow, origin.toordinal()
                earlier = np.array(
                    [week_ending(series, is_flow, today - WEEK * back) for back in range(25)][::-1]
                )
                weeks = forecast[forecast["series"] == series.name].groupby("date")["value"]
                for ahead, (date, quantiles) in enumerate(weeks, 1):
                    observed = week_ending(series, is_flow, today + WEEK * ahead)
                    if observed >= 0 and earlier[-1] >= 0:
                        about = {
                            "series": series.name,
                            "origin": pd.Timestamp(origin),
                            "date": date,
                            "weeks": ahead,
                        }
                        yield about | scored(quantiles.to_numpy(), earlier, ahead, observed)
            show(done)


def _with_enough_agents(fitted: Scenario, draws: list[dict[str, float]], drift: Drift | None) -> Scenario:
    """So that a run has enough cases to follow the fit, and each draw starts with one."""

    def prevalence(scenario: Scenario) -> float:
        model = model_of(scenario)
        return max(float(model.initial_shares()[:, model.infected].sum()), 1e-12)

    population = fitted.population
    # A number of imported agents would be another share of more of them.
    if population.people is not None or any(getattr(rule, "cases", None) for rule in fitted.policy):
        return fitted
    keys = {f"parameters.{key}" for key in model_of(fitted).first_case_keys}
    least = {key: min(draw[key] for draw in draws) for key in keys if draws and key in draws[0]}
    wanted = max(FEW_CASES / prevalence(fitted), 1 / prevalence(fitted.with_changes(least)))
    wanted = max(wanted, _STEADY_CASES / max(drift.fewest_infected, 1e-12)) if drift else wanted
    rounding = 10 ** int(math.log10(wanted))
    agents = min(math.ceil(wanted / rounding) * rounding, population.persons or 0, MAX_AGENTS)
    return fitted.with_changes({"population.agents": agents}) if agents > population.agents else fitted


def _weeks(problem: Problem, found: Estimate) -> pd.DataFrame:
    low, high = np.quantile(found.reports, [_BANDS["low"], _BANDS["high"]], axis=0)
    weeks = problem.targets.assign(fitted=found.fitted, low=low, high=high, dispersion=found.dispersion)
    weeks = weeks[weeks["observed"].notna()].reset_index(drop=True)
    weeks["residual"] = Scatter.of(weeks).residuals(
        *(weeks[name].to_numpy() for name in ("fitted", "dispersion"))
    )
    weeks["days"] = weeks["end"] - weeks["begin"]
    weeks["naive"] = _naive(weeks)
    weeks.insert(1, "date", problem.dates(weeks["day"]))
    return weeks.drop(columns=["day", "begin", "end", *["sample"] * bool(weeks["sample"].isna().all())])


def _naive(weeks: pd.DataFrame) -> "pd.Series[float]":
    """The last fitted week carries on."""
    length = weeks["days"].clip(lower=1).where(weeks["sample"].isna(), 1)
    seen = weeks[~weeks["held_out"]]
    last = seen[seen["day"] > seen.groupby("series")["day"].transform("max") - WEEK]
    rate = last["observed"].groupby(last["series"]).sum() / length[last.index].groupby(last["series"]).sum()
    return (weeks["series"].map(rate) * length).where(weeks["held_out"])


def _forecast(problem: Problem, found: Estimate) -> pd.DataFrame:
    ahead = problem.targets["observed"].isna().to_numpy()
    rows = problem.targets[ahead].loc[lambda table: table.index.repeat(len(LEVELS))]
    values = np.quantile(found.reports[:, ahead], LEVELS, axis=0).T.ravel().round(9)
    columns = {
        "series": rows["series"],
        "date": problem.dates(rows["day"]),
        "quantile": np.resize(LEVELS.round(3), len(rows)),
    }
    return pd.DataFrame(columns | {"value": values}).reset_index(drop=True)


def _reproduction(problem: Problem, drift: Drift) -> pd.DataFrame:
    days = np.arange(drift.reproduction.shape[1]) * problem.resolved.model.step_days
    bands = {name: np.quantile(drift.reproduction, level, axis=0) for name, level in _BANDS.items()}
    table = pd.DataFrame({"date": problem.dates(days), **bands})
    # Until the first report, R only makes up for the first cases.
    return table.iloc[np.count_nonzero(days < problem.seen["begin"].min()) :].reset_index(drop=True)


def _estimates(bounds: list[Bounds], found: Estimate) -> pd.DataFrame:
    near = 0.02 if found.runs or found.drift else 1e-3  # those never reach a bound, as a search does
    ends = zip(bounds, found.low, found.high, strict=True)
    vague = [
        each.key.endswith(".share") and each.key.startswith(REPORTING) and each.at(high) > 10 * each.at(low)
        for each, low, high in ends
    ]
    return pd.DataFrame(
        {
            "key": pd.Series([each.key for each in bounds], dtype=str),
            "estimate": list(values_at(bounds, found.unit).values()),
            "low": list(values_at(bounds, found.low).values()),
            "high": list(values_at(bounds, found.high).values()),
            "identified": (found.high - found.low < 0.5) & ~np.array(vague, dtype=bool),
            "at_bound": np.minimum(found.unit, 1 - found.unit) < near,
            "is_day": np.array([each.dated for each in bounds], dtype=bool),
        }
    )
