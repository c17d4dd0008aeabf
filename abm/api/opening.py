"""Open what was saved."""

import os
from collections.abc import Sequence
from typing import Any

from abm.api.arguments import own_rules
from abm.policies.rule import Rule
from abm.readers.source import expanded


def load(folder: str | os.PathLike[str], *, rules: Sequence[Rule] = ()) -> Any:
    """Open what `save` or `--out` wrote. It comes back as the type that was saved.

    A folder holds no code. To carry on a `Simulation` that has rules written in Python, pass them again as
    `rules`, in the order in which they appear.
    """
    from abm.montecarlo.loading import load_result
    from abm.reports.snapshot import Snapshot

    loaded = load_result(expanded(folder), own_rules(rules))
    if not isinstance(loaded, Snapshot):
        return loaded

    from abm.api.simulation import Simulation

    return Simulation._reopened(loaded)
