"""The test-and-isolate model's costs and signal: python -m calibration.isolate_costs

The figures are from section 5 of Chari, Kirpalani and Phelan (2020).
"""

from abm.models.test_isolate.parameters import TestIsolateParameters

YEARLY_INCOME = 63_000
TEST_DOLLARS = 5_000
"""What one more test would cost if everyone were tested in the week."""
TREATMENT_DOLLARS = 7_500
LIFE_YEARS, YEARLY_DISCOUNT = 45, 0.96
NORMAL_OUTPUT = 1.01

POSITIVE_TESTS, PREVALENCE, TESTED = 0.018, 0.00021, 0.012
"""In South Korea: the share of tests that were positive, and the shares of people infected and tested."""
FIRST_INFECTED = 0.02


def costs() -> dict[str, float]:
    per_dollar = NORMAL_OUTPUT / (YEARLY_INCOME / 52)
    weekly_interest = YEARLY_DISCOUNT ** (-1 / 52) - 1
    return {
        "test_cost": TEST_DOLLARS * per_dollar,
        "treatment_cost": TREATMENT_DOLLARS * per_dollar,
        "death_cost": LIFE_YEARS * 52 * weekly_interest,
    }


def signal() -> dict[str, float]:
    """A case is flagged as much more often as Korea's tests beat chance, and as many are flagged in all."""
    ratio = POSITIVE_TESTS / PREVALENCE
    theta_s = TESTED / (1 - FIRST_INFECTED + ratio * FIRST_INFECTED)
    return {"theta_s": theta_s, "theta_i": ratio * theta_s}


def main() -> None:
    for name, cost in (costs() | signal()).items():
        print(f"{name:15} {cost:.6f}  built in: {getattr(TestIsolateParameters(), name):.6f}")


if __name__ == "__main__":
    main()
