"""Install as users do: into a new environment, outside the checkout. Needs a package index."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import abm

ROOT = Path(__file__).parents[2]


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def python(version):
    found = [shutil.which(f"python{version}"), *Path.home().glob(f".pyenv/versions/{version}.*/bin/python")]
    for each in filter(None, found):
        if not subprocess.run([each, "--version"], capture_output=True).returncode:  # a shim may refuse
            return each
    pytest.skip(f"Python {version} is not installed")


def wheel_from_git(folder):
    """So it lacks whatever git ignores."""
    shutil.copytree(ROOT, source := folder / "source", ignore=shutil.ignore_patterns(".*", "__pycache__"))
    shutil.copy(ROOT / ".gitignore", source)
    settings = ["user.name=test", "user.email=test@example.invalid", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        run("git", *(word for each in settings for word in ("-c", each)), *command, cwd=source)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", f"git+{source.as_uri()}", cwd=folder)
    return next(folder.glob("*.whl"))


@pytest.mark.slow
@pytest.mark.parametrize("version", ["3.11", "3.13"])
def test_the_wheel_alone_runs_the_readme_and_the_tutorial(version, tmp_path):
    run(python(version), "-m", "venv", "env", cwd=tmp_path)
    programs = tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    run(programs / "python", "-m", "pip", "install", "--no-compile", wheel_from_git(tmp_path), cwd=tmp_path)

    pages = "".join((ROOT / page).read_text("utf-8") for page in ("README.md", "docs/tutorial.md"))
    code = "".join(re.findall(r"```python\n(.*?)```", pages, re.DOTALL))
    last = "import json; print(json.dumps([abm.__file__, *fit.estimates.iloc[0][['low', 'high']]]))"
    source, low, high = json.loads(run(programs / "python", "-c", code + last, cwd=tmp_path).splitlines()[-1])
    assert Path(source).is_relative_to(tmp_path / "env")
    assert low < 0.2 < high
    assert (tmp_path / "out" / "report.html").exists()

    printed = run(programs / "abm", "run", "sir", "--seed", 1, "--json", cwd=tmp_path)
    assert json.loads(printed)["outcomes"] == pytest.approx(abm.run("sir", seed=1).outcomes)
