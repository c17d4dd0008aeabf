import pytest

import abm
from abm.reproduction import compute
from abm.reproduction.papers import MODELS, read_paper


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
    assert by_table["safer", "Table 4"] == 18
    assert by_table["safer", "Tables "] == 6 + 35 + 1  # Table 3; Table 9 but for its misprint; total deaths


def test_misses_have_reasons_and_fits_are_kept_apart(headline, tmp_path):
    table = abm.load(headline.save(tmp_path / "out")).table
    assert table.query("verdict == 'known miss'")["reason"].str.len().min() > 20
    assert set(table.query("kind == 'fitted'")["case"]) == {"Tables 3 and 9", "Table 3, the April state"}
    assert "safer: fitted" in (tmp_path / "out" / "report.html").read_text()


def test_a_wrong_model_fails(monkeypatch):
    paper = read_paper("sequential")
    rounded = [
        case.model_copy(update={"set": {"parameters.r0": 0.93 * 18 / 7, **case.set}}) for case in paper.case
    ]
    monkeypatch.setattr(compute, "read_paper", lambda _: paper.model_copy(update={"case": rounded}))
    assert not abm.reproduce("sequential").passed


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
