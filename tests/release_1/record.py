"""Record the pins. They were made with commit afe08ee on PYTHONPATH, and must come from no other.

PYTHONPATH=CHECKOUT python tests/release_1/record.py
"""

import json
import subprocess
from pathlib import Path

from public_surface import surface
from saved_kinds import KINDS, readings
from seeded_cases import CASES, numbers

import abm

HERE = Path(__file__).parent


def write(name, entries):
    """A line an entry, so that a change shows which."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    (HERE / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def rounded(values):
    return {name: float(f"{value:.12g}") for name, value in values.items()}


if __name__ == "__main__":
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=Path(abm.__file__).parent, text=True)
    assert head.startswith("afe08ee"), "only release 1 can say what release 1 did"
    for name, entries in surface().items():
        write(name, entries if isinstance(entries, dict) else {"keys": entries})
    write("seeded", {case: rounded(numbers(case)) for case in CASES})
    for kind, make in KINDS.items():
        (make().save(HERE / "saved" / kind, overwrite=True) / "report.html").unlink()
    write("saved", {kind: rounded(readings(abm.load(HERE / "saved" / kind))) for kind in KINDS})
