"""Give stored scenarios back their rules in Python, of which a folder holds only the names."""

from collections.abc import Iterable

from abm.policies.own import OwnRule
from abm.policies.rule import Rule
from abm.scenario.schema import Scenario


def with_code(scenarios: Iterable[Scenario], rules: Iterable[Rule]) -> tuple[Scenario, ...]:
    """`rules` are in the order in which they appear."""
    given, found = list(rules), []
    for scenario in scenarios:
        policy = list(scenario.policy)
        for index, rule in enumerate(policy):
            if isinstance(rule, OwnRule) and given and type(given[0]).__name__ == rule.name:
                policy[index] = rule.model_copy(update={"code": given.pop(0)})
        found.append(scenario.model_copy(update={"policy": tuple(policy)}))
    return tuple(found)
