"""Derive SAFER's two starting states: python -m calibration.safer_states"""

import pandas as pd

from abm.arrays import Floats
from abm.models.safer.model import Safer
from abm.models.safer.parameters import SaferParameters
from abm.models.safer.states import US_PERSONS
from calibration.safer_history import MARCH, baseline, carry, march_state

APRIL_ZETA = 0.3959
"""Table 3's row for 12 April is off the path of Table 9. This zeta, from 21 March on, reaches it."""


def starting_states() -> dict[str, Floats]:
    """Persons, as [group, state]."""
    march = march_state(SaferParameters())
    april = carry(SaferParameters(zeta=APRIL_ZETA), march, MARCH, [0], baseline)[0]
    return {"march": US_PERSONS * march, "april": US_PERSONS * april}


def main() -> None:
    for name, persons in starting_states().items():
        table = pd.DataFrame(persons, [group.name for group in Safer.groups], list("SAFERD"))
        print(name, table.to_string(float_format="{:,.2f}".format), sep="\n")


if __name__ == "__main__":
    main()
