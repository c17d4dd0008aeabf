"""Fit the first wave to weekly US deaths: python -m calibration.us_weekly"""

import pandas as pd

import abm

DEATHS = (
    *(1, 21, 70, 597, 3572, 12774, 27678, 42931, 57889),
    *(71065, 83139, 92990, 101305, 107840, 113612, 118647, 122790, 126669),
)
"""Running totals on each Sunday from 1 March 2020. JHU CSSE, as of May 2021; CC BY 4.0."""

BOUNDS = {
    "parameters.first_cases": "1e-10:1e-3",
    "parameters.zeta": "0.4:2",
    "policy.0.level.height": "0.2:0.95",
    "policy.0.level.midpoint": "2020-02-25:2020-04-15",
}


def main() -> None:
    dates = pd.date_range("2020-03-01", periods=len(DEATHS), freq="7D")
    fit = abm.calibrate(
        "first-wave", pd.DataFrame({"date": dates, "total": DEATHS}), BOUNDS, population=330_000_000, seed=1
    )
    print(fit, *fit.warnings, sep="\n")


if __name__ == "__main__":
    main()
