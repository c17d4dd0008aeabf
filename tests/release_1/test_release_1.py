"""Release 1's promises: its names, its seeded numbers, and the results that it saved.

The JSON files are what `record.py` wrote, and never change. A number that was wrong is listed with its new
value and the reason in corrections.json, and docs/upgrading.md tells users.
"""

import json
from pathlib import Path

import pytest
from public_surface import callables, flags, scenario_keys
from saved_kinds import KINDS, readings
from seeded_cases import CASES, numbers

import abm

HERE = Path(__file__).parent


def pinned(name):
    return json.loads((HERE / f"{name}.json").read_text())


def corrected(name, case):
    """None stands for a number that is no longer given."""
    expected = pinned(name)[case]
    for correction in pinned("corrections").values():
        expected |= correction.get(name, {}).get(case, {})
    return expected


def assert_holds(found, expected, tolerance):
    assert {name: found.get(name) for name in expected} == pytest.approx(
        expected, rel=tolerance, abs=1e-12, nan_ok=True
    )


def test_every_name_stays_and_takes_the_same_calls():
    now = callables()
    for name, before in pinned("callables").items():
        assert name in now
        if before is not None:
            defaults = {argument: default for argument, _, default in now[name]}
            # A required argument may gain a default.
            before = [
                [*each[:2], defaults.get(each[0])] if each[2] == "required" else each for each in before
            ]
            positional = [each for each in before if each[1] != "KEYWORD_ONLY"]
            assert now[name][: len(positional)] == positional, name
            assert all(each in now[name] for each in before), name
            added = [each for each in now[name] if each not in before and each[1] != "VAR_POSITIONAL"]
            assert all(each[2] != "required" for each in added), name


def test_every_command_keeps_its_flags():
    now = flags()
    for command, before in pinned("flags").items():
        assert set(before) <= set(now[command]), command


def test_every_key_of_a_scenario_stays():
    assert set(pinned("keys")["keys"]) <= set(scenario_keys())


@pytest.mark.parametrize("case", CASES)
def test_a_seed_keeps_its_numbers(case):
    assert_holds(numbers(case), corrected("seeded", case), 1e-6 if "equations" in case else 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_result_opens_whole_and_saves_again(kind, tmp_path):
    result, expected = abm.load(HERE / "saved" / kind), corrected("saved", kind)
    assert_holds(readings(result), expected, 1e-9)
    assert str(result)
    assert "<table" in result._repr_html_()
    assert_holds(readings(abm.load(result.save(tmp_path))), expected, 1e-9)


@pytest.mark.parametrize("kind", ["network", "people", "draws"])
def test_agents_that_were_not_saved_run_again(kind):
    result = abm.load(HERE / "saved" / kind)
    infected = result.agents(2)["state"] != "susceptible"
    assert infected.mean() == pytest.approx(result.replicates["ever_infected"][2])


def test_a_result_that_a_correction_changes_says_why_when_opened_and_when_run_again():
    result = abm.load(HERE / "saved" / "traced")
    assert len(result.agents()) == 300
    assert "made by safer-abm 0.1.0, in which each rule drew its own compliers" in result.warnings[0]
    with pytest.raises(abm.InputError, match=r"does not run again .* tracing named meetings without regard"):
        result.agents(1)
    assert "reproduction_number" in abm.load(HERE / "saved" / "network").warnings[0]
    assert abm.load(HERE / "saved" / "draws").warnings == []


def test_a_pyramid_that_was_misread_keeps_the_ages_that_it_ran_with(tmp_path):
    result = abm.load(HERE / "saved" / "pyramid")
    for each in (result, abm.load(result.save(tmp_path))):
        assert each.agents(1)["age"].equals(each.agents()["age"])
        assert "21 five-year bands was read as the ages 0 to 20" in each.warnings[-1]
