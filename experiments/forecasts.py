"""Four-week forecasts of COVID-19 deaths, against carrying the last week on and against a damped trend.

    python experiments/forecasts.py time_series_covid19_deaths_global.csv first|second|unseen

The file is JHU CSSE's. The method was developed on the first two sets, and then run on the third.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import abm
from abm.results.scores import LEVELS, interval_score, pooled, scored

COUNTRIES = {
    "first": "Italy, Germany, US, Brazil, India, Poland, Mexico, United Kingdom",
    "second": "France, Spain, Russia, Turkey, Iran, Colombia, Argentina, Canada, South Africa, Ukraine, "
    "Indonesia, Philippines, Japan, Romania, Pakistan, Egypt",
    "unseen": "Peru, Chile, Ecuador, Bolivia, Netherlands, Belgium, Czechia, Hungary, Portugal, Greece, "
    "Sweden, Bangladesh, Iraq, Morocco, Tunisia, Jordan",
}
ORIGINS = pd.date_range("2020-10-04", "2021-04-18", freq="28D")
WEEKS, DAMPING = 4, 0.7


def damped_trend(weeks: np.ndarray, ahead: int) -> np.ndarray:
    """The mean growth of the last two weeks, dying away; with its own errors over the last twenty."""
    logs = np.log(weeks.clip(min=1))

    def foreseen(at: int, steps: int) -> float:
        return logs[at] + (logs[at] - logs[at - 2]) / 2 * sum(DAMPING**step for step in range(1, steps + 1))

    errors = np.array([logs[at + ahead] - foreseen(at, ahead) for at in range(-20 - ahead, -ahead)])
    return np.exp(foreseen(-1, ahead) + np.quantile(np.append(errors, -errors), LEVELS))


def forecasts(file: str, country: str, origin: pd.Timestamp) -> list[dict]:
    data = {"file": file, "where": {"Country/Region": country}, "add_rows": True}
    totals = abm.data(**data).table.set_index("date")["cumulative"]
    weekly = totals[pd.date_range(end=origin + pd.Timedelta(weeks=WEEKS), periods=33, freq="7D")].diff()[1:]
    earlier, rows = weekly[:origin].to_numpy(), []
    fit = abm.calibrate(
        "covid", data, set={"population.country": country}, drift=True, forecast=WEEKS, until=origin, seed=1
    )
    for ahead, (date, quantiles) in enumerate(fit.forecast.groupby("date")["value"], 1):
        row = scored(quantiles.to_numpy(), earlier, ahead, weekly[date])
        trend = damped_trend(earlier, ahead)
        row |= {
            "trend": interval_score(trend, weekly[date]),
            "trend_95": trend[1] <= weekly[date] <= trend[-2],
        }
        converged = not any("converged" in warning for warning in fit.warnings)
        rows.append(row | {"country": country, "origin": origin, "weeks": ahead, "converged": converged})
    return rows


def summary(rows: pd.DataFrame) -> pd.Series:
    trend = pooled(rows.assign(score=rows["trend"], within_95=rows["trend_95"]))
    return pd.Series(
        pooled(rows) | {"trend_score": trend["relative_score"], "trend_95": trend["coverage_95"]}
    )


if __name__ == "__main__":
    countries = COUNTRIES[sys.argv[2]].split(", ")
    cases = [(sys.argv[1], country, origin) for country in countries for origin in ORIGINS]
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame([row for rows in pool.map(forecasts, *zip(*cases, strict=True)) for row in rows])
    for key in ("country", "origin", "weeks"):
        print(table.groupby(key).apply(summary, include_groups=False).round(2).to_string(), end="\n\n")
    print(summary(table).round(3).to_string())
    print(f"Fits that converged: {table['converged'].mean():.0%}")
