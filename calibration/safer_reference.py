"""Fit SAFER's built-in rates to the paper's path: python -m calibration.safer_reference

The targets are Table 9 and the 21 March row of Table 3, read from abm/reproduction/published/safer.toml.
"""

import datetime as dt

import numpy as np
from scipy.optimize import least_squares

from abm.arrays import Floats
from abm.models.safer.parameters import SaferParameters
from abm.models.safer.states import DATES, US_PERSONS
from abm.reproduction.papers import read_paper
from calibration.safer_deaths import TARGETS
from calibration.safer_history import MARCH, baseline, carry, march_state

_STATES = ("susceptible", "asymptomatic", "fever", "hospital", "recovered", "dead")
_UNITS = {"millions": 1e6, "thousands": 1e3}
WORK_RATIO, SHOP_RATIO = 1.65, 0.85
"""alpha_w and alpha_c over beta_h. They too were read off Table 9, and are held at these round values."""


def targets() -> list[tuple[int, int, float, float]]:
    """(day, state, persons in a unit, printed value), without the one misprint."""
    case = next(case for case in read_paper("safer").case if case.name == "Tables 3 and 9")
    found = []
    for row in case.rows:
        if row.measure.split()[0] in _UNITS and row.published is not None and not row.miss:
            unit, state, date = row.measure.split()
            day = (dt.date.fromisoformat(date) - DATES["april"]).days
            found.append((day, _STATES.index(state), _UNITS[unit], row.published))
    return found


def errors(p: SaferParameters, rows: list[tuple[int, int, float, float]]) -> Floats:
    """In each number's printed unit, so that all have the same rounding error."""
    days = sorted({day for day, *_ in rows})
    persons = US_PERSONS * carry(p, march_state(p), MARCH, days, baseline).sum(axis=1)
    return np.array([persons[days.index(day), state] / unit - value for day, state, unit, value in rows])


def fit() -> SaferParameters:
    """Least squares over beta_h and zeta. The first cases follow from the deaths by 21 March."""
    rows = targets()

    def parameters(rates: Floats) -> SaferParameters:
        beta_h, zeta = rates.tolist()
        p = SaferParameters(
            beta_h=beta_h,
            alpha_w=WORK_RATIO * beta_h,
            alpha_c=SHOP_RATIO * beta_h,
            zeta=zeta,
            first_cases=1e-8,
        )
        for _ in range(4):  # so early, deaths are all but proportional to the first cases
            deaths = US_PERSONS * march_state(p)[:, _STATES.index("dead")].sum()
            p = p.model_copy(update={"first_cases": p.first_cases * TARGETS[0] / deaths})
        return p

    def residuals(rates: Floats) -> Floats:
        return errors(parameters(rates), rows)

    found = least_squares(residuals, np.array([0.18, 0.38]), method="lm", diff_step=[1e-6, 1e-6])
    if not found.success:
        raise RuntimeError(f"the fit did not converge: {found.message}")
    return parameters(found.x)


def main() -> None:
    print(f"{'':9}beta_h   zeta     cases    error: root mean square, largest")
    for name, p in (("Fitted", fit()), ("Built in", SaferParameters())):
        off = errors(p, targets())
        numbers = (p.beta_h, p.zeta, p.first_cases * US_PERSONS, np.sqrt(np.mean(off**2)), np.abs(off).max())
        print(f"{name:8}", *(f"{x:.6f}" for x in numbers))


if __name__ == "__main__":
    main()
