"""Time safer-abm beside its peers, in turn on the same cores. See docs/performance.md."""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import mean, median
from typing import Any

from workloads import AGENTS, WORKLOADS

HERE = Path(__file__).resolve().parent
OURS = "safer-abm"


def peers_python(environment: Path, base_python: str, peers: list[str]) -> str:
    """The peers live in an environment of their own, which is made on first use."""
    python = environment / "bin" / "python"
    if not python.exists():
        found = shutil.which(base_python)
        if not found or subprocess.run([found, "-m", "venv", environment]).returncode:
            sys.exit(f"The peers need Python 3.12, and {base_python!r} did not work. Name one with --python.")
    subprocess.run([python, "-m", "pip", "install", "--quiet", *peers], check=True)
    return str(python)


def measure(python: str, simulator: str, workload: str, agents: int) -> Any:
    command = [python, str(HERE / "workloads.py"), simulator, workload, str(agents)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"TQDM_DISABLE": "1"})
    if done.returncode:
        sys.exit(f"{simulator} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", choices=WORKLOADS)
    parser.add_argument("--agents", type=int)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--python", default="python3.12", help="builds the peers' environment")
    parser.add_argument("--peers-env", type=Path, default=HERE.parents[1] / ".venv-peers")
    options = parser.parse_args()
    options.agents = options.agents or AGENTS[options.workload]

    peers = [name for name in WORKLOADS[options.workload] if name != OURS]
    pythons = {OURS: sys.executable} | dict.fromkeys(
        peers, peers_python(options.peers_env, options.python, peers)
    )
    runs: dict[str, list[Any]] = {name: [] for name in pythons}
    for _ in range(options.repeats):
        for name, python in pythons.items():
            runs[name].append(measure(python, name, options.workload, options.agents))

    print(
        f"{options.workload}: {options.agents:,} agents, {options.repeats} runs each, {os.cpu_count()} cores"
    )
    ours = median(run["seconds"] for run in runs[OURS])
    for name, results in runs.items():
        seconds = [run["seconds"] for run in results]
        print(
            f"{name + ' ' + results[0]['version']:<22} median {median(seconds):7.3f} s "
            f"({min(seconds):.3f} to {max(seconds):.3f})  {median(seconds) / ours:5.1f}x  "
            f"attack rate {mean(run['attack_rate'] for run in results):.4f}"
        )


if __name__ == "__main__":
    main()
