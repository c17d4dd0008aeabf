"""What all replicates of a scenario share. Nothing in it changes while they run."""

from abm.engine.tables import compile_tables
from abm.errors import InputError
from abm.policies.own import OwnRule
from abm.population.census import take_census
from abm.scenario.schema import Scenario, plan_of


class Setup:
    def __init__(self, scenario: Scenario) -> None:
        self.plan = plan = plan_of(scenario)
        self.model, self.steps = plan.model, plan.steps
        if self.model.without_agents:
            raise InputError(self.model.without_agents)
        for index, rule in enumerate(plan.rules):
            if isinstance(rule, OwnRule) and rule.code is None:
                raise InputError(
                    f"policy.{index}: the rule {rule.name} is Python code, which files do not hold. "
                    "Pass an instance of it to abm.run(policy=...)."
                )
        self.census = take_census(self.model, scenario.population.agents)
        self.disease = self.model.disease()
        self.tables = compile_tables(self.model, self.disease, self.census, plan.cohorts)
        self.controls = plan.at(plan.times, plan.switches())
        self.supervised = (
            plan.has_triggers
            or any(rule.personal for rule in plan.rules)
            or len(plan.cohorts) > len(self.model.groups)
        )
        """Whether Python must step in before each step."""
