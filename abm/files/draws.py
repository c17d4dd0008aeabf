"""A table of parameter draws: dotted paths across the header, and a row of numbers for each draw."""

import math
from typing import Any

from abm.files.grid import read_grid


def read_draws(source: Any) -> list[dict[str, float]]:
    grid = read_grid(source).below_title()
    keys = grid.rows[0]
    for key in keys:
        if not key.startswith(("parameters.", "policy.")):
            raise grid.error(0, f"the column {key!r} must be a path that begins with parameters. or policy.")
        if keys.count(key) > 1:
            raise grid.error(0, f"the column {key!r} appears twice")
    if len(grid.rows) < 2:
        raise grid.error(0, "there is a header but no draw")
    return [
        {key: grid.number(row, column, -math.inf) for column, key in enumerate(keys)}
        for row in range(1, len(grid.rows))
    ]
