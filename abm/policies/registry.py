"""The rules that a scenario can name."""

from abm.policies.lockdown import Lockdown
from abm.policies.rule import Rule

RULES: dict[str, type[Rule]] = {"lockdown": Lockdown}
