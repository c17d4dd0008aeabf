"""The manual's examples work as they are printed."""

import re
import shlex
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import typer

import abm
from abm.cli.commands import app
from abm.cli.main import _with_default_agents

ROOT = Path(__file__).parents[2]
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text("utf-8") for page in sorted(ROOT.glob("docs/**/*.md"))
}
PAGES["README.md"] = (ROOT / "README.md").read_text("utf-8")
CHECKED_APART = {"docs/recipes.md", "docs/structure.md", "docs/tutorial.md", "README.md"}
"""By tests that also look at their numbers, or that run them from the wheel."""


def blocks(language):
    found = {
        name: re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M) for name, text in PAGES.items()
    }
    return {name: own for name, own in found.items() if own}


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(blocks("python").keys() - CHECKED_APART))
def test_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"abm": abm, "__name__": "__main__"}
    for block in blocks("python")[page]:
        code = compile(block, page, "exec")
        if "SLURMCluster" not in block:
            exec(code, names)
    plt.close("all")


@pytest.mark.parametrize("page", blocks("toml"))
def test_toml_is_a_scenario_or_a_part_of_one(page):
    def refusal(keys):
        try:
            abm.Scenario(**keys)
        except abm.InputError as error:
            return None if "no such file" in str(error).lower() else str(error)

    for keys in map(tomllib.loads, blocks("toml")[page]):
        bases = (
            [None]
            if keys.keys() & {"model", "extends"}
            else ["seir", "covid", "safer-us", "macro-sir", "social-activity"]
        )
        assert not all(found := [refusal({"extends": base} | keys) for base in bases]), found[0]


@pytest.mark.parametrize("page", blocks("sh"))
def test_commands_have_the_options_that_they_are_given(page):
    commands = typer.main.get_command(app).commands
    for line in "".join(blocks("sh")[page]).replace("\\\n", " ").splitlines():
        words = shlex.split(line.partition(" > ")[0], comments=True)
        if words[:1] == ["abm"] and not words[1].startswith("--"):
            name, *rest = _with_default_agents(words[1:])
            commands[name].make_context(name, rest)


def test_the_reference_has_every_public_name():
    assert sorted(re.findall(r"^::: abm\.(\w+)", PAGES["docs/api.md"], re.M)) == sorted(abm.__all__)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {abm.__version__}\n" in (ROOT / "CITATION.cff").read_text()
