"""Functions for the equations, which SciPy calls with numbers or arrays and CasADi with symbols."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _either(name: str) -> Callable[..., Any]:
    def function(value: Any, *more: Any) -> Any:
        own = getattr(value, name, None)
        return own(*more) if own else getattr(np, name)(value, *more)

    return function


exp, log, sqrt, fmin = map(_either, ("exp", "log", "sqrt", "fmin"))
