"""Build a result's population again, to show who can meet whom."""

from typing import Any

from abm.errors import InputError, suggestion
from abm.scenario.resolved import Resolved
from abm.solver.choice.response import with_choices


def network_of(resolved: Resolved, channel: str) -> Any:
    from abm.engine.setup import Setup  # here, so that the equations alone need no Numba
    from abm.population.export import channel_graph

    # A run with no first case needs its importations.
    importing = [rule for rule in resolved.scenario.policy if "imported" in rule.counts]
    setup = Setup(with_choices(resolved.keeping(importing)))
    if channel not in (channels := setup.model.channels):
        raise InputError(f"there is no channel {channel!r}. {suggestion(str(channel), channels)}")
    index = channels.index(channel)
    return channel_graph(setup.society, setup.census.agents, index, setup.places[index][0])
