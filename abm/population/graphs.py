"""Networks as lists of neighbours."""

import numpy as np

from abm.arrays import Array, Floats, Ints
from abm.files.network import Network
from abm.intrinsics import prefetch
from abm.jit import kernel

_SHIFT, _AHEAD = np.uint64(32), 48


@kernel
def _pack(edges: Array, agent_of: Array, directed: bool, pairs: Array) -> None:
    """Each edge as one number: source then target, or with no direction the lower end first."""
    for index in range(len(edges)):
        soon = np.uint64(min(index + _AHEAD, len(edges) - 1))
        prefetch(agent_of, edges[soon, 0])
        prefetch(agent_of, edges[soon, 1])
        source, target = np.uint64(agent_of[edges[index, 0]]), np.uint64(agent_of[edges[index, 1]])
        pairs[index] = min(
            source << _SHIFT | target,
            (source << _SHIFT | target) if directed else (target << _SHIFT | source),
        )


@kernel
def _count(pairs: Array, directed: bool, degrees: Array) -> int:
    """Drop repeats and self-loops from sorted pairs. Returns how many remain."""
    count, last = 0, np.uint64(0)
    for index in range(len(pairs)):
        prefetch(degrees, np.uint32(pairs[np.uint64(min(index + _AHEAD, len(pairs) - 1))]))
        pair = pairs[index]
        if np.uint32(pair >> _SHIFT) != np.uint32(pair) and pair != last:
            degrees[pair >> _SHIFT] += 1
            degrees[np.uint32(pair)] += not directed
            pairs[np.uint64(count)] = last = pair
            count += 1
    return count


@kernel
def _deal(pairs: Array, weights: Floats, directed: bool, places: Ints, targets: Array, dealt: Floats) -> None:
    """Sorted pairs leave each agent's neighbours in order. `places` move along each list."""
    for index in range(len(pairs)):
        prefetch(places, np.uint32(pairs[np.uint64(min(index + 2 * _AHEAD, len(pairs) - 1))]))
        prefetch(targets, places[np.uint32(pairs[np.uint64(min(index + _AHEAD, len(pairs) - 1))])])
        source, target = np.uint32(pairs[index] >> _SHIFT), np.uint32(pairs[index])
        there, back = np.uint64(places[source]), np.uint64(places[target])
        places[source] += 1
        targets[there] = target
        if not directed:
            places[target] += 1
            targets[back] = source
        if len(weights):
            dealt[there] = dealt[there if directed else back] = weights[index]


def neighbours(
    network: Network, agent_of: Array, agents: int, directed: bool, sum_repeats: bool
) -> tuple[Array, Array, Array]:
    """Offsets by agent, neighbours, and weights if there are any.

    Self-loops are dropped. Repeated pairs make one edge: their weights add up, and with no weights they count
    once unless `sum_repeats`.
    """
    edges, weights = network.arrays["edges"], network.arrays["weights"]
    pairs = np.empty(len(edges), dtype=np.uint64)
    _pack(edges, agent_of, directed, pairs)
    if len(weights) or sum_repeats:
        pairs, where = np.unique(pairs, return_inverse=True)
        weights = np.bincount(where, weights if len(weights) else None).astype(np.float64)
        kept = (weights > 0) & (pairs >> _SHIFT != pairs.astype(np.uint32))
        pairs, weights = pairs[kept], weights[kept]
    else:
        pairs.sort()
    degrees, offsets = np.zeros(agents, dtype=np.uint32), np.zeros(agents + 2, dtype=np.int64)
    pairs = pairs[: _count(pairs, directed, degrees)]
    offsets[2:] = degrees
    size = np.cumsum(offsets, out=offsets)[-1]
    targets, dealt = np.empty(size, dtype=np.uint32), np.empty(size if len(weights) else 0)
    _deal(pairs, weights, directed, offsets[1:], targets, dealt)
    return offsets[:-1], targets, dealt
