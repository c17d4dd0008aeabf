"""Solve for SAFER's transmission from three moments of US deaths: python -m calibration.safer_deaths

The targets and the channel shares are those of Glover, Heathcote, Krueger and Rios-Rull, NBER 27046.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import root

from abm.arrays import Floats
from abm.models.safer.equations import DEAD
from abm.models.safer.parameters import SaferParameters
from abm.models.safer.states import US_PERSONS
from calibration.safer_history import GROUP_SHARES, MARCH, baseline, carry, change, march_state, r0

TARGETS = (343, 22_055, 1_632)
"""Deaths by 21 March, deaths by 12 April, and deaths a day averaged over 10 to 12 April."""
WORK_SHARE, SHOP_SHARE = 0.35, 0.19
_END_OF_2021 = 628

Tie = Callable[[float], tuple[float, float]]
"""From beta_h to (alpha_w, alpha_c)."""


def by_shares(work: float = WORK_SHARE) -> Tie:
    """Give work and shopping their shares of R0 before 21 March. R0 is linear in the rates."""
    none = {"alpha_w": 0, "alpha_c": 0, "beta_h": 0, "zeta": 1}
    hospital = r0(SaferParameters.model_validate(none))
    for_work, for_shops, for_home = (
        r0(SaferParameters.model_validate(none | {rate: 1})) - hospital
        for rate in ("alpha_w", "alpha_c", "beta_h")
    )

    def tie(beta_h: float) -> tuple[float, float]:
        total = (beta_h * for_home + hospital) / (1 - work - SHOP_SHARE)
        return work * total / for_work, SHOP_SHARE * total / for_shops

    return tie


RECIPES: dict[str, tuple[Tie, bool]] = {
    "35/19, as printed": (by_shares(), False),
    # The paper's formula for the work share omits one factor of the workers' share.
    "35/19 by the printed share formula": (by_shares(WORK_SHARE * GROUP_SHARES[:2].sum()), False),
    "35/19, shops close": (by_shares(), True),
    "ratios 1.65 and 0.85, shops close": (lambda beta_h: (1.65 * beta_h, 0.85 * beta_h), True),
}


def moments(p: SaferParameters) -> Floats:
    march, days = march_state(p), (-2, -1, 0)
    april = carry(p, march, MARCH, days, baseline)
    daily = [change(p, shares, baseline(day))[:, DEAD].sum() for day, shares in zip(days, april, strict=True)]
    shares: Floats = np.array([march[:, DEAD].sum(), april[-1, :, DEAD].sum(), np.mean(daily)])
    return US_PERSONS * shares


def calibrate(tie: Tie, shops_close: bool) -> SaferParameters:
    def parameters(logs: Floats) -> SaferParameters:
        beta_h, zeta, cases = np.exp(logs).tolist()
        alpha_w, alpha_c = tie(beta_h)
        return SaferParameters(
            beta_h=beta_h,
            alpha_w=alpha_w,
            alpha_c=alpha_c,
            zeta=zeta,
            first_cases=cases / US_PERSONS,
            shops_close=shops_close,
        )

    def misses(logs: Floats) -> Floats:
        return np.array(np.log(moments(parameters(logs)) / TARGETS))

    found = root(misses, np.log([0.17, 0.4, 2]))
    if not found.success:
        raise RuntimeError(f"no parameters meet the targets: {found.message}")
    return parameters(found.x)


def final_deaths(p: SaferParameters) -> tuple[float, float]:
    """With the baseline, and with reopening on 12 April."""
    april = carry(p, march_state(p), MARCH, [0], baseline)[0]
    closed, reopened = (
        US_PERSONS * carry(p, april, 0, [_END_OF_2021], policy)[0, :, DEAD].sum()
        for policy in (baseline, lambda _: 0.0)
    )
    return closed, reopened


def main() -> None:
    print(f"{'':36}alpha_w  alpha_c  beta_h   zeta     cases    deaths: baseline, reopen")
    for name, recipe in RECIPES.items():
        p = calibrate(*recipe)
        found = (p.alpha_w, p.alpha_c, p.beta_h, p.zeta, p.first_cases * US_PERSONS)
        print(f"{name:35}", *(f"{x:.6f}" for x in found), *(f"{x:,.0f}" for x in final_deaths(p)))
    print("Targets:", *TARGETS, " The built-in set gives:", *moments(SaferParameters()).round().astype(int))


if __name__ == "__main__":
    main()
