"""Networks as lists of neighbours."""

import numpy as np

from abm.arrays import Array
from abm.files.edges import Network


def neighbours(
    network: Network, agent_of: Array, agents: int, directed: bool, sum_repeats: bool
) -> tuple[Array, Array, Array]:
    """Offsets by agent, neighbours, and weights if there are any.

    Self-loops are dropped. Repeated pairs make one edge: their weights add up, and with no weights they count
    once unless `sum_repeats`.
    """
    source, target = agent_of[network.arrays["edges"]].T
    weights, apart = network.arrays["weights"], source != target
    source, target = source[apart].astype(np.uint64), target[apart].astype(np.uint64)
    weights = weights[apart] if len(weights) else np.ones(len(source) * sum_repeats)
    pairs = source << 32 | target
    if not directed:
        pairs, weights = np.concatenate([pairs, target << 32 | source]), np.tile(weights, 2)
    del source, target
    if len(weights):
        pairs, where = np.unique(pairs, return_inverse=True)
        weights = np.bincount(where, weights)
        pairs, weights = pairs[weights > 0], weights[weights > 0]
    elif len(pairs):
        pairs.sort()
        pairs = pairs[np.append(True, pairs[1:] != pairs[:-1])]
    return (
        np.searchsorted(pairs, np.arange(agents + 1, dtype=np.uint64) << 32),
        pairs.astype(np.uint32),
        weights,
    )
