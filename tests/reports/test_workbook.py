"""Results as spreadsheets."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import abm
from abm.reports import workbook

SAVED = Path(__file__).parents[1] / "release_1" / "saved"
FORMULA = '=HYPERLINK("x")'
SMALL = {"agents": 2000, "seed": 1, "set": {"days": 20}, "progress": False}


def test_a_run_is_in_persons(tmp_path):
    result = abm.run("seir", **SMALL)
    sheets = pd.read_excel(result.to_excel(tmp_path / "new" / "run.xlsx"), sheet_name=None)
    cases = (result.agents()["state"] != "susceptible").sum()
    assert sheets["Daily"]["cumulative_infections"].iloc[-1] == sheets["Outcomes"]["infections"][0] == cases
    assert sheets["Daily"]["date"][0] == pd.Timestamp(result.scenario.start)
    assert f"Warning: {result.warnings[0]}" in list(sheets["Summary"]["seir"])


def test_a_name_stays_text_and_differences_are_in_persons(tmp_path):
    named = abm.scenarios("sir").with_changes({"name": FORMULA, "parameters.beta": 0.6})
    path = abm.compare(named, "sir", replicates=2, **SMALL).to_excel(tmp_path / "both.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
    assert FORMULA in {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}
    sheets = pd.read_excel(path, sheet_name=None)
    last = sheets["Daily"].groupby("scenario")["cumulative_infections"].last()
    gap = sheets["Differences"].set_index("outcome")["mean"]["infections"]
    assert gap == pytest.approx(last["sir"] - last[FORMULA])


@pytest.mark.parametrize(
    "kind", ["optimum", "refinement", "sweep", "validation", "calibration", "reproduction"]
)
def test_every_kind_has_one(kind, tmp_path):
    book = openpyxl.load_workbook(abm.load(SAVED / kind).to_excel(tmp_path / "a.xlsx"), read_only=True)
    assert book.sheetnames[0] == "Summary"
    assert len(book.sheetnames) > 1
    book.close()


def test_what_cannot_be_written_is_said(tmp_path, monkeypatch):
    result = abm.ode("sir", set={"days": 20})
    (tmp_path / "folder.xlsx").mkdir()
    for name, message in (("a.csv", r"must end in \.xlsx"), ("folder.xlsx", "cannot be written")):
        with pytest.raises(abm.InputError, match=message):
            result.to_excel(tmp_path / name)
    assert [each.name for each in tmp_path.iterdir()] == ["folder.xlsx"]
    monkeypatch.setattr(workbook, "MOST_ROWS", 20)
    sheets = pd.read_excel(result.to_excel(tmp_path / "a.xlsx"), sheet_name=None)
    assert "Daily" not in sheets
    assert sheets["Summary"]["sir"].str.contains("Daily is left out").any()
