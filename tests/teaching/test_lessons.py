import re
from pathlib import Path

import jupytext
import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[2]
LESSONS = sorted((ROOT / "experiments" / "lessons").glob("*.py"))


def shown_by(notebook, folder, monkeypatch):
    """For each cell, what it displays."""
    monkeypatch.delenv("MPLBACKEND")
    NotebookClient(notebook, timeout=600, kernel_name="python3").execute(cwd=folder)
    return [[out["data"] for out in cell.get("outputs", []) if "data" in out] for cell in notebook.cells]


@pytest.mark.slow
@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_runs_as_a_notebook(lesson, tmp_path, monkeypatch):
    notebook = jupytext.read(lesson)
    kinds = {kind for cell in shown_by(notebook, tmp_path, monkeypatch) for data in cell for kind in data}
    assert {"image/png", "text/html"} <= kinds
    assert notebook.cells[-1].source.startswith("## Question")


def test_the_manual_lists_every_lesson():
    page = (ROOT / "docs" / "teaching.md").read_text()
    assert re.findall(r"^\| `(\d\w+\.py)`", page, re.MULTILINE) == [path.name for path in LESSONS]


@pytest.mark.slow
def test_a_notebook_shows_results_as_tables_and_each_plot_once(tmp_path, monkeypatch):
    start = """
import abm
town = abm.Scenario("sir", days=60, population={"agents": 5000}, parameters={"initial_infected": 0.01})
shut = town.with_changes({"name": "shut", "policy": [{"rule": "lockdown", "level": 0.5}]})
result = abm.run(town, replicates=2, seed=1)
comparison = abm.compare(town, shut, replicates=2, seed=1)
fit = abm.calibrate(town, result.reported("cases", seed=1), observe="cases", population=5000, seed=1)
"""
    tables = {"result": "Ever infected", "comparison": "shut", "fit": "beta"}
    plots = [
        *(f"{name}.plot()" for name in tables),  # the first comes before pyplot has drawn anything
        "figure = result.plot()",
        "result.plot();",
        "import matplotlib.pyplot as plt\nresult.plot()\nplt.show()",
    ]
    cells = [nbformat.v4.new_code_cell(source) for source in (start, *tables, *plots, "pass")]
    first, *shown, last = shown_by(nbformat.v4.new_notebook(cells=cells), tmp_path, monkeypatch)
    assert first == last == []
    for words, (data,) in zip(tables.values(), shown, strict=False):
        assert re.search(f"<table.*{words}.*</table>", data["text/html"], re.DOTALL)
    pictures = [sum("image/png" in data for data in cell) for cell in shown[len(tables) :]]
    assert dict(zip(plots, pictures, strict=True)) == dict.fromkeys(plots, 1)
