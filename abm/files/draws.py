"""A table of parameter draws: dotted paths across the header, and a row of numbers for each draw."""

import math
from typing import Any

from abm.files.grid import REMARKS, key, read_grid


def read_draws(source: Any) -> list[dict[str, float]]:
    grid, columns = read_grid(source).below_title(), dict[str, int]()
    for column, heading in enumerate(grid.rows[0]):
        if key(heading) in REMARKS:
            continue
        path = heading.lower() if heading.isupper() else heading
        if not path.startswith(
            ("parameters.", "policy.", "population.locality", "population.hospital_staff")
        ):
            raise grid.error(
                0, f"the column {heading!r} must be a path within parameters, policy or population.locality"
            )
        if columns.setdefault(path, column) != column:
            raise grid.error(0, f"the column {heading!r} appears twice")
    if len(grid.rows) < 2 or not columns:
        raise grid.error(0, "there is a header but no draw")
    return [
        {path: grid.number(row, column, -math.inf) for path, column in columns.items()}
        for row in range(1, len(grid.rows))
    ]
