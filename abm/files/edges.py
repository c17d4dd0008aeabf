"""A contact network, from an edge-list file, an array of edges or a NetworkX graph."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from abm.arrays import Array
from abm.errors import InputError, suggestion
from abm.files import cells
from abm.files.attachment import SUFFIX, Attachment, labels_of
from abm.files.grid import Grid, key, read_grid

_PAIRS = [
    *[("source", "target"), ("from", "to"), ("src", "dst"), ("i", "j"), ("u", "v"), ("ego", "alter")],
    *(
        (f"{stem}{one}", f"{stem}{two}")
        for stem in ("node", "person", "id", "p")
        for one, two in (("1", "2"), ("_1", "_2"), ("_a", "_b"))
    ),
]
_WEIGHTS = ("weight", "w")


class Network(Attachment):
    """Edges as they were given: repeats and self-loops are dealt with when the population is built."""

    kind = "network"
    fields = ("labels", "edges", "weights", "traits")

    @property
    def labels(self) -> Array:
        return self.arrays["labels"]

    @property
    def directed(self) -> bool | None:
        """As a graph says of itself. Files and arrays do not say."""
        return (False, True, None)[int(self.arrays["traits"][0])]

    @property
    def numbered(self) -> bool:
        """Whether it came as an array of agent numbers, which need not mention everyone."""
        return bool(self.arrays["traits"][1])

    def is_consistent(self) -> bool:
        edges, weights = self.arrays["edges"], self.arrays["weights"]
        shaped = edges.dtype == np.uint32 and edges.shape[1:] == (2,) and len(weights) in (0, len(edges))
        return bool(
            shaped
            and edges.max(initial=0) < len(self.labels)
            and np.isfinite(weights).all()
            and (weights >= 0).all()
        )


def read_network(source: Any, columns: tuple[int | str, ...] | None, header: bool | None) -> Network:
    options = (columns, header)
    if isinstance(source, Network):
        if source.options == options:
            return source
        if source.path is None or source.path.suffix == SUFFIX:
            raise InputError(
                "network_columns and network_header cannot change: only the edges of this network were kept"
            )
        source = source.path
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser().absolute()
        if path.suffix == SUFFIX:
            stored = Network.from_stored(path)
            stored.options = options
            return stored
        return Network(_from_grid(read_grid(path), columns, header), path, options)
    if columns is not None and not hasattr(source, "columns"):
        raise InputError(
            "network_columns is for files and DataFrames. Of an array, pass the columns that you mean"
        )
    if hasattr(source, "is_directed"):
        return Network(_from_graph(source), None, options)
    if hasattr(source, "columns"):
        return Network(_from_grid(read_grid(source), columns, True), None, options)
    return Network(_from_array(source), None, options)


def _arrays(
    labels: Array, edges: Array, weights: Any, directed: int = 2, numbered: bool = False
) -> dict[str, Array]:
    weights = np.asarray(weights, dtype=np.float64)
    if not len(labels):
        raise InputError("the network has nobody in it")
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError("an edge's weight must be a finite number, 0 or more")
    return {
        "labels": labels,
        "edges": edges.astype(np.uint32, copy=False).reshape(-1, 2),
        "weights": weights,
        "traits": np.array([directed, numbered]),
    }


def _from_graph(graph: Any) -> dict[str, Array]:
    index = {node: number for number, node in enumerate(graph)}
    labels = labels_of([str(node) for node in index])
    if len(np.unique(labels)) < len(labels):
        raise InputError("two nodes of the graph have labels that read the same, such as 1 and '1'")
    edges = list(graph.edges(data="weight"))
    weighted = any(weight is not None for _, _, weight in edges)
    try:
        weights = [1.0 if weight is None else float(weight) for _, _, weight in edges] if weighted else []
    except (TypeError, ValueError):
        raise InputError("an edge's weight must be a number") from None
    return _arrays(
        labels, np.array([(index[a], index[b]) for a, b, _ in edges]), weights, graph.is_directed()
    )


def _from_array(source: Any) -> dict[str, Array]:
    array = np.asarray(source)
    if array.ndim != 2 or array.shape[1] not in (2, 3) or array.dtype.kind not in "iuf" or not len(array):
        raise InputError(
            "must be a file, a NetworkX graph, or an array with a row for each edge: two agent numbers and, "
            f"optionally, a weight. This has shape {array.shape}"
        )
    pairs = array[:, :2]
    size = pairs.max() + 1.0
    if not (pairs.min() >= 0 and size <= 2**53) or (array.dtype.kind == "f" and (pairs % 1).any()):
        raise InputError("the first two columns of an array of edges must be whole numbers, 0 or more")
    pairs = pairs.astype(np.int64, copy=False)
    edges: Array
    if size <= 4 * pairs.size:
        named = np.zeros(int(size), dtype=bool)
        named[pairs] = True
        labels, edges = np.flatnonzero(named), (np.cumsum(named, dtype=np.uint32) - 1).take(pairs)
    else:
        labels, edges = np.unique(pairs, return_inverse=True)
    return _arrays(labels, edges, array[:, 2] if array.shape[1] == 3 else [], numbered=True)


def _from_grid(grid: Grid, columns: tuple[int | str, ...] | None, header: bool | None) -> dict[str, Array]:
    grid = grid.below_title()
    names = list(map(key, grid.rows[0]))
    pair = next((pair for pair in _PAIRS if set(pair) <= set(names)), ())
    if columns is None and (pair or (len(names) == 2 and not set(names) & set(_WEIGHTS))):
        columns = (*pair, *[name for name in names if name in _WEIGHTS][:1]) or (1, 2)
    if columns is None:
        raise grid.error(
            0,
            f"which of these {len(names)} columns are the two people? {grid.rows[0][:6]}. Set population."
            "network_columns, as in [2, 3], counted from 1; a third entry is the weight",
        )
    chosen = [_position(grid, names, column) for column in columns]
    if header is None:
        header = (
            bool(pair) or any(isinstance(column, str) for column in columns) or _has_header(grid, chosen[:2])
        )
    body = range(int(header), len(grid.rows))
    if not body:
        raise grid.error(0, "the network has nobody in it")
    for row in body:
        if not all(grid.rows[row][column] for column in chosen[:2]):
            raise grid.error(row, "an edge needs two people")
    weights = [grid.number(row, chosen[2], least=0) for row in body] if len(chosen) == 3 else []
    labels, edges = np.unique(
        labels_of([grid.text(row, column) for row in body for column in chosen[:2]]), return_inverse=True
    )
    return _arrays(labels, edges, weights)


def _position(grid: Grid, names: list[str], column: int | str) -> int:
    if isinstance(column, str):
        if key(column) not in names:
            raise grid.error(0, f"there is no column {column!r}. {suggestion(column, names)}")
        return names.index(key(column))
    if not 1 <= column <= len(names):
        raise grid.error(0, f"there is no column {column}: they count from 1 to {len(names)}")
    return column - 1


def _has_header(grid: Grid, columns: list[int]) -> bool:
    first = [grid.rows[0][column] for column in columns]
    others = {row[column] for row in grid.rows[1:] for column in columns}
    if all(map(cells.is_number, first)) or others & set(first):
        return False
    if others and all(map(cells.is_number, others)):
        return True
    raise grid.error(0, f"is {first} a header or an edge? Set population.network_header to true or false")
