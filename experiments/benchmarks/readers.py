"""Time and peak memory of reading large files, beside pandas.read_csv. Linux only.

python experiments/benchmarks/readers.py
"""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

EDGES, PEOPLE = 500_000, 100_000
REPEATS = 5

# Each reading has a process of its own. A small file first pays for imports, which are not what is compared.
MEASURE = """
import re, sys, time, abm, pandas
status = lambda key: int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000
read = lambda path: {call}
read(sys.argv[1])
before, start = status("VmRSS"), time.process_time()
read(sys.argv[2])
print(time.process_time() - start, status("VmHWM") - before, status("VmHWM"))
"""
PANDAS = "pandas.read_csv(path, sep={separator!r})"
NETWORK = "abm.Scenario('sir', population=dict(mixing='network', network=path))"
TABLE = "abm.Scenario('sir', population=dict(people=path))"


def measure(call: str, small: Path, large: Path) -> np.ndarray:
    """Seconds, MB added and MB in all: the least of some tries."""
    command = [sys.executable, "-c", MEASURE.format(call=call), small, large]
    return np.min(
        [list(map(float, subprocess.check_output(command).split())) for _ in range(REPEATS)], axis=0
    )


def main(folder: Path) -> None:
    random = np.random.default_rng(1)
    edges = pd.DataFrame(random.integers(0, PEOPLE, (EDGES, 2)), columns=["source", "target"])
    people = pd.DataFrame({"id": range(EDGES), "age": random.integers(0, 90, EDGES)})
    cases = {
        "edges, commas": (edges, ",", NETWORK),
        "edges, spaces": (edges, " ", NETWORK),
        "edges, weighted": (edges.assign(weight=random.random(EDGES).round(4)), ",", NETWORK),
        "edges, names": ("p" + edges.astype(str), ",", NETWORK),
        "people": (people.assign(household=people["id"] // 3), ",", TABLE),
    }
    small, large = folder / "small.txt", folder / "large.txt"
    print(f"{'':16} {'MB':>5} {'seconds':>15} {'MB added':>13} {'MB in all':>13}   (ours, and pandas')")
    for name, (table, separator, call) in cases.items():
        table.head(100).to_csv(small, sep=separator, index=False)
        table.to_csv(large, sep=separator, index=False)
        ours, theirs = (measure(each, small, large) for each in (call, PANDAS.format(separator=separator)))
        print(
            f"{name:16} {large.stat().st_size / 1e6:5.1f} {ours[0]:7.3f} {theirs[0]:7.3f} "
            f"{ours[1]:6.0f} {theirs[1]:6.0f} {ours[2]:6.0f} {theirs[2]:6.0f}"
        )
    small.write_text("1 2\n2 3\n")
    for name, blank in {"blank lines": b"\n", "blank, Windows": b"\r\n"}.items():
        large.write_bytes(gzip.compress(b"1 2\n" + blank * (20_000_000 // len(blank)) + b"2 3\n"))
        seconds, added, whole = measure(NETWORK, small, large)
        print(f"{name:16} {20:5.1f} {seconds:7.3f} {'':7} {added:6.0f} {'':6} {whole:6.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
