"""Open a saved result as the class that saved it, able again to replay what was not kept."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from abm.montecarlo.networks import network_of
from abm.policies.rule import Rule
from abm.reports.calibration import Calibration
from abm.reports.comparison import Comparison
from abm.reports.optimum import Optimum
from abm.reports.refinement import Refinement
from abm.reports.report import Report
from abm.reports.reproduction import Reproduction
from abm.reports.result import Result
from abm.reports.snapshot import Snapshot
from abm.reports.structure import StructureResult
from abm.reports.sweep import Sweep
from abm.reports.validation import Validation
from abm.results import storage
from abm.results.result import onlookers
from abm.results.structure import ABOUT
from abm.scenario.own_code import with_code
from abm.scenario.resolved import Resolved

_STUDIES = Calibration, Comparison, Refinement, Reproduction, Snapshot, Sweep, Validation


def load_result(folder: Path, rules: Sequence[Rule] = ()) -> Report:
    stored = storage.read(folder)
    resolved = list(map(Resolved, with_code(stored.scenarios, rules)))
    study = next((each for each in _STUDIES if each._kind == stored.kind), None)
    loaded = study(resolved, stored.seed, stored.tables) if study else _run(resolved[0], stored)
    loaded._versions = stored.versions
    return loaded


def _run(resolved: Resolved, stored: storage.Stored) -> Result:
    kind, seed, tables = Optimum if stored.kind == Optimum._kind else Result, stored.seed, stored.tables
    if seed is None:
        return (StructureResult if ABOUT in tables else kind)(resolved, None, tables, network_of)

    from abm.montecarlo.beside_agents import structure_tables
    from abm.montecarlo.ensemble import Replay

    solved = {name.removeprefix("ode_"): tables.pop(name) for name in list(tables) if name.startswith("ode_")}
    ode = partial(Result, resolved.without(onlookers(tables)), None, solved, network_of) if solved else None
    replay = Replay(resolved, seed, tables, stored.versions)
    structure = partial(structure_tables, resolved.without(onlookers(tables)))
    return Result(resolved, seed, tables, network_of, ode, replay, structure)
