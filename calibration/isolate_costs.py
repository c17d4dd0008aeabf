"""Turn the test-and-isolate paper's dollars into utility: python -m calibration.isolate_costs"""

from abm.models.test_isolate.parameters import TestIsolateParameters

YEARLY_INCOME = 63_000
TEST_DOLLARS = 5_000
"""What one more test would cost if everyone were tested in the week."""
TREATMENT_DOLLARS = 7_500
LIFE_YEARS, YEARLY_DISCOUNT = 45, 0.96
NORMAL_OUTPUT = 1.01


def costs() -> dict[str, float]:
    per_dollar = NORMAL_OUTPUT / (YEARLY_INCOME / 52)
    weekly_interest = YEARLY_DISCOUNT ** (-1 / 52) - 1
    return {
        "test_cost": TEST_DOLLARS * per_dollar,
        "treatment_cost": TREATMENT_DOLLARS * per_dollar,
        "death_cost": LIFE_YEARS * 52 * weekly_interest,
    }


def main() -> None:
    for name, cost in costs().items():
        print(f"{name:15} {cost:.6f}  built in: {getattr(TestIsolateParameters(), name):.6f}")


if __name__ == "__main__":
    main()
