"""How often a fit's 95% intervals cover the keys and what is to come, for each kind of series.

    python experiments/fit_coverage.py [FITS] [KIND ...]

Agents make each epidemic from known values, and the model of reporting its reports. The equations are fitted.
"""

import re
import sys
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

import abm

RATE, STAY = "parameters.stages.infectious.transmission.community", "parameters.stages.ward.duration.mean"
DAYS, WEEKS = 84, 3
FORECASTS = 10
"""Of the fits, since a forecast takes longer than its fit."""
DISEASE = abm.Scenario(
    "seir",
    days=DAYS + 7 * WEEKS + 1,
    population={"agents": 100_000},
    parameters={
        "groups": ["young", "old"],
        "shares": [0.7, 0.3],
        "ages": [[0, 59], [60, 99]],
        "initial": {"exposed": 0.002},
        "stages": {
            "infectious": {
                "transmission": {"community": 0.3},
                "next": {"recovered": [0.97, 0.8], "ward": [0.03, 0.2]},
            },
            "ward": {"duration": 8, "next": {"recovered": 0.75, "dead": 0.25}, "beds": 0.1},
        },
    },
)
TRUTH = {RATE: 0.3, STAY: 8, "parameters.variants.late.transmission": 1.5}
TRUTH |= {"reporting.cases.share": 0.3, "reporting.cases.delay": 4}
BOUNDS = dict(zip(TRUTH, [(0.15, 0.6), (3, 20), (1, 2.5), (0.05, 1), (0, 12)], strict=True))

NOISY = {"dispersion": 0.02}
MESSY = {"share": 0.3, "delay": 4, "weekdays": [1.2, 1.2, 1.2, 1.1, 1.1, 0.7, 0.5], "missing": 0.1, **NOISY}
TOWNS = pd.DataFrame({"region": ["east", "west"], "population": [60_000, 40_000], "transmission": [1.1, 0.8]})
VARIANT = {
    "parameters.variants.late.transmission": 1.5,
    "policy": [{"rule": "importation", "share": 1e-4, "variant": "late", "start": 20, "end": 30}],
}
KINDS = {
    # Each has its series with their reporting, the keys that are fitted beside the rate, and any changes.
    "infections, exact": ({"new_infections": {}}, [], {}),
    "cases, daily": ({"cases": MESSY}, ["reporting.cases.share", "reporting.cases.delay"], {}),
    "cases, weekly": ({"cases": {"share": 0.3, "period": 7, **NOISY}}, ["reporting.cases.share"], {}),
    "diagnoses": ({"diagnoses": NOISY}, [], {"policy": [{"rule": "testing", "level": 0.05}]}),
    "prevalence": ({"prevalence": {"sample": 2000, "period": 7}}, [], {}),
    "admissions": ({"admissions": NOISY}, [], {}),
    "beds": ({"beds": {"dispersion": 0.002}}, [STAY], {}),
    "deaths": ({"deaths": {"delay": 3, **NOISY}}, [], {}),
    "seroprevalence": ({"seroprevalence": {"sample": 1000, "period": 7, "delay": 14}}, [], {}),
    "variant share": ({"share_late": {"sample": 300, "period": 7}}, [*VARIANT][:1], VARIANT),
    "deaths by age": ({f"deaths:{ages}": {"period": 7, **NOISY} for ages in ("0-59", "60+")}, [], {}),
    "cases by region": (
        {f"cases:{town}": {"period": 7, **NOISY} for town in TOWNS["region"]},
        [],
        {"population.regions": TOWNS},
    ),
}


def trial(kind: str, seed: int, wrong: dict | None = None) -> dict[str, list[bool]]:
    """By key, and for the forecast: whether each interval covers. `wrong` changes what is fitted."""
    series, keys, changes = KINDS[kind]
    scenario = DISEASE.with_changes(changes | {"reporting": series})
    reports = abm.run(scenario, seed=seed, threads=1).reported()
    # The fit is told nothing of the weekdays and the dispersion.
    unknown = {f"reporting.{name}.{key}": None for name in series for key in ("weekdays", "dispersion")}
    today = reports["date"][reports["date"] <= pd.Timestamp(scenario.start) + pd.Timedelta(days=DAYS)].max()
    fit = abm.calibrate(
        scenario,
        reports,
        {key: BOUNDS[key] for key in (RATE, *keys)},
        observe=list(series),
        set=unknown | (wrong or {}),
        population=100_000,
        until=today,
        forecast=WEEKS * (seed <= FORECASTS),
        starts=1,
        seed=seed,
    )
    covered = {row.key: [row.low <= TRUTH[row.key] <= row.high] for row in fit.estimates.itertuples()}
    daily, covered["forecast"] = fit.weeks["days"].median() == 1, []
    for (name, date), rows in () if fit.forecast is None else fit.forecast.groupby(["series", "date"]):
        week = (
            reports.set_index("date")
            .filter(regex=f"{re.escape(name)}$")
            .iloc[:, 0][date - pd.Timedelta(days=6 * daily) : date]
        )
        if week.notna().all():
            low, high = rows.set_index("quantile")["value"][[0.025, 0.975]]
            covered["forecast"].append(low <= week.sum() <= high)
    return covered


if __name__ == "__main__":
    fits = int(sys.argv[1]) if sys.argv[1:] else 100
    with ProcessPoolExecutor() as pool:
        for kind in sys.argv[2:] or KINDS:
            trials = list(pool.map(trial, [kind] * fits, range(1, fits + 1)))
            shares = {
                key: pd.Series([hit for each in trials for hit in each[key]]).mean() for key in trials[0]
            }
            print(
                f"{kind}:",
                ", ".join(f"{key.split('.')[-1]} {share:.0%}" for key, share in shares.items()),
                flush=True,
            )
