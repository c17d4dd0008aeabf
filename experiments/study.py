"""What the studies' commands share."""

import argparse
from pathlib import Path
from typing import Any


def options(description: str | None, name: str, agents: int, replicates: int) -> dict[str, Any]:
    """Arguments for `abm.run`, `abm.compare` or `abm.sweep`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--agents", type=int, default=agents)
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scheduler", help="a Dask scheduler's address")
    parser.add_argument("--out", type=Path, default=Path("results") / name)
    parser.add_argument("--overwrite", action="store_true")
    return vars(parser.parse_args())
