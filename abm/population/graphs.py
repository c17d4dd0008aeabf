"""Networks as lists of neighbours."""

import numpy as np

from abm.arrays import Array, Ints
from abm.files.edges import Network
from abm.jit import kernel

_SHIFT = np.uint64(32)


@kernel
def _pack(edges: Array, agent_of: Array, pairs: Array) -> None:
    """Each edge as one number, source then target; and, if there is room, each reversed edge after them."""
    for index in range(len(edges)):
        source, target = np.uint64(agent_of[edges[index, 0]]), np.uint64(agent_of[edges[index, 1]])
        pairs[index] = source << _SHIFT | target
        if len(pairs) > len(edges):
            pairs[len(edges) + index] = target << _SHIFT | source


@kernel
def _unpack(pairs: Array, degrees: Ints, targets: Array) -> int:
    """From sorted pairs, leaving out repeats and self-loops. Returns how many remain."""
    count = 0
    for index in range(len(pairs)):
        source, target = np.uint32(pairs[index] >> _SHIFT), np.uint32(pairs[index])
        if source != target and (index == 0 or pairs[index] != pairs[index - 1]):
            degrees[source] += 1
            targets[count] = target
            count += 1
    return count


def neighbours(
    network: Network, agent_of: Array, agents: int, directed: bool, sum_repeats: bool
) -> tuple[Array, Array, Array]:
    """Offsets by agent, neighbours, and weights if there are any.

    Self-loops are dropped. Repeated pairs make one edge: their weights add up, and with no weights they count
    once unless `sum_repeats`.
    """
    edges, weights, ways = network.arrays["edges"], network.arrays["weights"], 1 if directed else 2
    pairs = np.empty(ways * len(edges), dtype=np.uint64)
    _pack(edges, agent_of, pairs)
    if len(weights) or sum_repeats:
        pairs, where = np.unique(pairs, return_inverse=True)
        weights = np.bincount(where, np.tile(weights, ways) if len(weights) else None).astype(np.float64)
        kept = (weights > 0) & (pairs >> _SHIFT != pairs.astype(np.uint32))
        pairs, weights = pairs[kept], weights[kept]
    else:
        pairs.sort()
    offsets, targets = np.zeros(agents + 1, dtype=np.int64), np.empty(len(pairs), dtype=np.uint32)
    count = _unpack(pairs, offsets[1:], targets)
    return np.cumsum(offsets, out=offsets), targets[:count], weights
