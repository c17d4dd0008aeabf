"""The equations' solution as a result, to set beside an ensemble."""

import pandas as pd

from abm.arrays import Floats
from abm.results.result import Result
from abm.results.tables import daily_table
from abm.scenario.schema import Scenario, model_of
from abm.solver.integrate import solve, solve_without_policy


def equation_outcomes(scenario: Scenario) -> dict[str, Floats]:
    model, path, no_policy = model_of(scenario), solve(scenario), None
    if model.reports_gains:
        no_policy = solve_without_policy(scenario) if scenario.policy else path
    return model.outcomes(path, no_policy)


def solve_equations(scenario: Scenario) -> Result:
    model, path = model_of(scenario), solve(scenario)
    tables = {
        "replicates": pd.DataFrame({"replicate": [0], **equation_outcomes(scenario)}),
        "daily": daily_table(scenario, {name: values[0] for name, values in model.series(path).items()}),
    }
    return Result(scenario, None, tables)
