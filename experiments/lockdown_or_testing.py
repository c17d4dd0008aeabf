"""The best lockdown against the best targeted testing: python experiments/lockdown_or_testing.py"""

from study import options

import abm

if __name__ == "__main__":
    given = options(__doc__, "lockdown-or-testing", agents=200_000, replicates=100)
    policies = {"Lockdown": "no-testing", "Targeted testing": "targeted"}
    planned = [
        abm.optimize("test-isolate", kind, set={"name": name}).scenario for name, kind in policies.items()
    ]
    print(abm.compare(abm.Scenario(extends="test-isolate", name="No intervention"), *planned, **given))
