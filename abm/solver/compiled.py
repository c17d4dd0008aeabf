"""CasADi's functions and symbols, to and from NumPy's arrays."""

import math
import threading
from typing import Any

import casadi as ca
import numpy as np

from abm.arrays import Array, Floats

ONE_AT_A_TIME = threading.RLock()
"""CasADi's symbols are not safe to share among threads in every build, nor is LSODA before SciPy 1.17."""


class Compiled:
    """A function whose arguments and results are arrays that stay in place. A usual call converts each, which
    takes longer than most equations do."""

    def __init__(self, function: Any) -> None:
        self._buffer, self.evaluate = function.buffer()
        self.inputs = [np.zeros(function.nnz_in(index)) for index in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(index)) for index in range(function.n_out())]
        for index, array in enumerate(self.inputs):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self.outputs):
            self._buffer.set_res(index, array.data)

    def __call__(self, *arguments: Any) -> Floats:
        """The first result."""
        for array, argument in zip(self.inputs, arguments, strict=True):
            array[:] = argument
        self.evaluate()
        return self.outputs[0].copy()

    def of_each(self, *arguments: Floats) -> Floats:
        """Over their leading axes, which broadcast."""
        lead = np.broadcast_shapes(*(each.shape[:-1] for each in arguments))
        rows = [np.broadcast_to(each, (*lead, each.shape[-1])) for each in arguments]
        found = np.empty((*lead, len(self.outputs[0])))
        for index in np.ndindex(lead):
            found[index] = self(*(each[index] for each in rows))
        return found


class Slopes:
    """A sparse matrix of symbols, as one of SciPy's that each call fills anew."""

    def __init__(self, inputs: list[Any], matrix: Any) -> None:
        from scipy import sparse

        self._compiled, pattern = Compiled(ca.Function("slopes", inputs, [matrix])), matrix.sparsity()
        self._matrix = sparse.csc_array(
            (np.zeros(pattern.nnz()), pattern.row(), pattern.colind()), matrix.shape
        )

    def __call__(self, *arguments: Floats) -> Any:
        self._matrix.data = self._compiled(*arguments)
        return self._matrix


class Scan:
    """A step from symbols for a state and what is given, to the next state and further results; repeated."""

    def __init__(self, state: Any, given: Any, after: Any, results: Any, steps: int) -> None:
        made = [ca.densify(ca.vertcat(ca.SX(0, 1), *part)) for part in (after, results)]
        step = ca.Function("step", [state, given], made, {"cse": True})
        self._compiled, self._steps = Compiled(step.mapaccum(steps)), steps

    def __call__(self, first: Floats, given: Floats) -> tuple[Floats, Floats]:
        """From a row for each step: the states, the first included, and the results."""
        states = self._compiled(first, given.ravel()).reshape(self._steps, -1)
        results = self._compiled.outputs[1]
        return np.vstack([first, states]), results.reshape(self._steps, len(results) // self._steps).copy()


def entries(vector: Any, *shape: int) -> Array:
    """A vector of symbols as an array of them."""
    found = np.empty(math.prod(shape), dtype=object)
    for index, entry in enumerate(ca.vertsplit(vector) if len(found) else ()):
        found[index] = entry
    return found.reshape(shape)


def symbols(*shape: int) -> tuple[Any, Array]:
    """New ones: as a vector, and as an array."""
    vector = ca.SX.sym("x", math.prod(shape))
    return vector, entries(vector, *shape)


def vector_of(*parts: Any) -> Any:
    """The reverse of `entries`, from arrays or nested lists in which some may be plain numbers."""
    return ca.densify(ca.vertcat(ca.SX(0, 1), *(entry for part in parts for entry in _flattened(part))))


def _flattened(part: Any) -> list[Any]:
    if isinstance(part, np.ndarray):
        return list(part.ravel().tolist())
    return (
        [entry for each in part for entry in _flattened(each)] if isinstance(part, list | tuple) else [part]
    )
