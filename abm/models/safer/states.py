"""The United States on two days of 2020, in persons. They are data: parameters do not change them.

March: the equations with the default parameters, run from 2.1664 cases on 12 February with zeta = 1 and
no mitigation. April: March carried on for 22 days with zeta = 0.3959 and half the luxury sector closed.
Their totals are the two rows of the paper's Table 3. calibration/safer_states.py derives both.
"""

import datetime as dt

US_PERSONS = 330_000_000

DATES = {"february": dt.date(2020, 2, 12), "march": dt.date(2020, 3, 21), "april": dt.date(2020, 4, 12)}

# Rows: basic, luxury, old. Columns: asymptomatic, fever, hospital, recovered, dead.
NOT_SUSCEPTIBLE = {
    "march": (
        (1_725_104.87, 347_174.39, 2_747.00, 526_633.51, 44.90),
        (2_068_517.81, 416_285.71, 3_293.84, 631_469.44, 53.84),
        (377_380.84, 75_758.50, 3_741.42, 111_480.30, 244.41),
    ),
    "april": (
        (1_367_037, 1_225_551, 33_474, 5_658_874, 2_796),
        (1_256_366, 1_198_362, 34_358, 5_936_357, 3_058),
        (335_861, 297_509, 49_882, 1_276_041, 16_137),
    ),
}
