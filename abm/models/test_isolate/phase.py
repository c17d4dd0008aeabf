"""The paper's daily phase-diagram example, which has no economy.

Half of everyone is at work, where each has M meetings that transmit with chance p. A share q of the
infected is known and absent.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.arrays import Floats


@dataclass(frozen=True)
class PhaseModel:
    p: float = 0.2
    q: float = 0.0
    gamma: float = 1 / 18

    def chance(self, infected: Any, meetings: float) -> Any:
        """f(I): a susceptible's daily chance of infection."""
        risk = self.p * (1 - self.q) * infected / (1 - self.q * infected)
        return -0.5 * np.expm1(meetings * np.log1p(-risk))

    def r0(self, meetings: float) -> float:
        return 0.5 * (1 - self.q) * self.p * meetings / self.gamma

    def turning_point(self, infected: Any, meetings: float) -> Any:
        """Infections rise exactly while the susceptible share is above this."""
        return self.gamma * infected / self.chance(infected, meetings)

    def path(self, daily_meetings: Iterable[float], infected: float = 0.001) -> Floats:
        """[day, (S, I)]"""
        rows = [(1 - infected, infected)]
        for meetings in daily_meetings:
            susceptible, infected = rows[-1]
            new = susceptible * self.chance(infected, meetings)
            rows.append((susceptible - new, (1 - self.gamma) * infected + new))
        return np.array(rows)
