"""safer-abm: an agent-based stochastic simulator of an epidemic and its economy.

    import abm

    result = abm.run("safer-us", agents=1_000_000, replicates=20, seed=1)
    print(result)

Only the names in `__all__` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from abm.errors import InputError
from abm.version import __version__ as __version__

if TYPE_CHECKING:
    from abm.api.fitting import calibrate, data
    from abm.api.opening import load
    from abm.api.planning import optimize, refine
    from abm.api.rule_keys import rules
    from abm.api.simulation import Simulation
    from abm.api.single import ode, preview, run, scenarios, validate
    from abm.api.studies import compare, resume, sweep
    from abm.policies.day import Day
    from abm.policies.rule import Rule
    from abm.reports.calibration import Calibration
    from abm.reports.comparison import Comparison
    from abm.reports.observed import Observed
    from abm.reports.optimum import Optimum
    from abm.reports.preview import Preview
    from abm.reports.refinement import Refinement
    from abm.reports.reproduction import Reproduction
    from abm.reports.result import Result
    from abm.reports.sweep import Sweep
    from abm.reports.tree import TransmissionTree
    from abm.reports.validation import Validation
    from abm.reproduction.compute import reproduce
    from abm.scenario.schema import Scenario
    from abm.teaching.dashboard.server import dashboard
    from abm.teaching.mesa_model import MesaModel
    from abm.teaching.mesa_safer import MesaSafer

__all__ = [
    "Calibration",
    "Comparison",
    "Day",
    "InputError",
    "MesaModel",
    "MesaSafer",
    "Observed",
    "Optimum",
    "Preview",
    "Refinement",
    "Reproduction",
    "Result",
    "Rule",
    "Scenario",
    "Simulation",
    "Sweep",
    "TransmissionTree",
    "Validation",
    "calibrate",
    "compare",
    "dashboard",
    "data",
    "load",
    "ode",
    "optimize",
    "preview",
    "refine",
    "reproduce",
    "resume",
    "rules",
    "run",
    "scenarios",
    "sweep",
    "validate",
]

_HOMES = {
    **dict.fromkeys(("compare", "resume", "sweep"), "api.studies"),
    **dict.fromkeys(("optimize", "refine"), "api.planning"),
    "load": "api.opening",
    "rules": "api.rule_keys",
    "Simulation": "api.simulation",
    "Comparison": "reports.comparison",
    "Refinement": "reports.refinement",
    "Sweep": "reports.sweep",
    "calibrate": "api.fitting",
    "Calibration": "reports.calibration",
    "data": "api.fitting",
    "Observed": "reports.observed",
    "Day": "policies.day",
    "dashboard": "teaching.dashboard.server",
    "MesaModel": "teaching.mesa_model",
    "MesaSafer": "teaching.mesa_safer",
    "Optimum": "reports.optimum",
    "Preview": "reports.preview",
    "Reproduction": "reports.reproduction",
    "Result": "reports.result",
    "Rule": "policies.rule",
    "Scenario": "scenario.schema",
    "TransmissionTree": "reports.tree",
    "Validation": "reports.validation",
    "reproduce": "reproduction.compute",
}


def __getattr__(name: str) -> object:
    """Import on first use, so that `abm --help` needs no numerical library."""
    if name not in __all__:
        raise AttributeError(f"module 'abm' has no attribute {name!r}")
    return getattr(import_module(f"abm.{_HOMES.get(name, 'api.single')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
