import math

import pytest

import abm
from abm.reproduction import compute
from abm.reproduction.papers import MODELS, Row, read_paper


def failures(reproduction):
    return reproduction.table.query("verdict == 'FAILED'").to_string()


@pytest.fixture(scope="module")
def headline():
    return abm.reproduce(headline=True)


def test_the_headline_numbers(headline):
    assert headline.passed, failures(headline)
    reproduced = headline.table.query("verdict == 'reproduced'")
    by_table = reproduced.groupby(["model", reproduced["case"].str[:7]]).size()
    assert by_table["sequential"].sum() == 93
    assert by_table["safer", "Table 4"] == 17
    assert by_table["safer", "Tables "] == 6 + 35 + 1  # Table 3; Table 9 but for its misprint; total deaths


def test_misses_have_reasons_and_fits_are_kept_apart(headline, tmp_path):
    table = abm.load(headline.save(tmp_path / "out")).table
    assert table.query("verdict == 'known miss'")["reason"].str.len().min() > 20
    assert set(table.query("kind == 'fitted'")["case"]) == {"Tables 3 and 9", "Table 3, the April state"}
    report = (tmp_path / "out" / "report.html").read_text()
    assert "safer: fitted" in report
    assert report.count(">reproduced<") == (table["verdict"] == "reproduced").sum()


def test_the_summary_has_counts_and_misses_only(headline):
    text, table = str(headline), headline.table
    assert text.count("known miss (") == (table["verdict"] == "known miss").sum()
    assert " reproduced\n" not in text
    assert next(line for line in text.splitlines() if "sequential, predicted" in line).split()[2] == "93"


def test_a_wrong_model_fails(monkeypatch):
    paper = read_paper("sequential")
    rounded = [
        case.model_copy(update={"set": {"parameters.r0": 0.93 * 18 / 7, **case.set}}) for case in paper.case
    ]
    monkeypatch.setattr(compute, "read_paper", lambda _: paper.model_copy(update={"case": rounded}))
    assert not abm.reproduce("sequential").passed


@pytest.mark.parametrize(
    ("row", "ours", "verdict", "tolerance"),
    [
        ({"published": -0.05, "tolerance": 0.09}, -0.111, "FAILED", 0.005),
        ({"published": 15, "tolerance": 3.5, "miss": "Unknown."}, 12.18, "known miss", 1.5),
        ({"published": 15, "tolerance": 3.5, "miss": "Unknown."}, 13.6, "reproduced", 1.5),
        ({"published": 15, "tolerance": 0.2}, 14.5, "FAILED", 0.2),
        ({"published": 0.2, "tolerance": 1}, 0.24, "reproduced", 0.05),
        ({"published": 0.2, "tolerance": 1, "decimals": 2}, 0.24, "FAILED", 0.02),
        ({"published": 3e-5, "tolerance": 1}, 3.6e-5, "FAILED", 5e-6),
        ({"published": 6}, 7, "FAILED", 0.6),
        ({"published": 6}, 6.5, "not judged", math.nan),
    ],
)
def test_no_tolerance_reaches_beyond_both_rounding_and_a_tenth(monkeypatch, row, ours, verdict, tolerance):
    monkeypatch.setattr(compute, "measure", lambda *_: ours)
    judged = compute._judge(Row(measure="objective", **row), None, [])
    assert (judged["verdict"], judged["tolerance"]) == (verdict, pytest.approx(tolerance, nan_ok=True))


def test_tolerances_are_printed(headline):
    line = next(line for line in str(headline).splitlines() if "Table 2, targeted: output trough" in line)
    assert line.split()[-6:-1] == ["15", "1.5", "12.18", "known", "miss"]


def test_agents_come_with_intervals():
    table = abm.reproduce("test-isolate", headline=True, agents=100_000, replicates=5, seed=1).table
    deaths = table.query("quantity == 'deaths, %'")
    assert len(deaths) == 5
    assert ((deaths["agents"] - deaths["equations"]).abs() < 3 * deaths["agents_margin"]).all()
    assert (deaths["agents_margin"] < 0.3 * deaths["equations"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_every_number(model):
    reproduction = abm.reproduce(model)
    assert reproduction.passed, failures(reproduction)
