import json
import pydoc

import pytest
from typer.testing import CliRunner

import abm
from abm.cli.commands import app
from abm.errors import suggestion


def command(*arguments, **options):
    done = CliRunner().invoke(app, list(map(str, arguments)), prog_name="abm", **options)
    assert done.exit_code == 0, done.exception
    return done.stdout


def test_no_scenario_means_sir():
    assert abm.run(agents=2000, days=5).scenario == abm.Scenario.load(
        "sir", {"days": 5, "population.agents": 2000}
    )
    assert json.loads(command("ode", "--days", 9, "--json"))["outcomes"] == abm.ode("sir", days=9).outcomes


def test_a_dict_is_a_scenario_and_days_apply_to_all():
    plain = {"extends": "sir", "population": {"agents": 2000}}
    slower = {"extends": plain, "parameters": {"beta": 0.1}, "days": 300}
    compared = abm.compare(plain, slower, days=20, replicates=2, seed=1)
    assert [each.scenario.days for each in compared._resolved] == [20, 20]
    assert abm.scenarios(slower).population.agents == 2000
    assert abm.sweep(plain, {"parameters.beta": [0.2]}, equations=True, days=20).scenario.days == 20
    with pytest.raises(abm.InputError, match=r"^dayz: unknown key"):
        abm.run(plain | {"dayz": 3})


def test_an_end_stands_for_days(file):
    assert abm.Scenario("safer-us", end="2021-12-31") == abm.Scenario("safer-us")
    assert abm.Scenario(model="safer", parameters={"initial_state": "february"}, end="2020-02-22").days == 10
    parent = file('extends = "sir"\nend = 2020-03-01', "parent.toml")
    assert abm.scenarios(parent).days == 60
    assert "end" not in abm.scenarios(parent).model_dump()
    assert abm.Scenario(parent, days=7).days == 7
    assert abm.Scenario(parent, start="2020-02-01").days == 29
    assert str(abm.ode(set={"end": "2020-01-31"}).totals["date"].iloc[-1]).startswith("2020-01-31")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"end": "2020-03-01", "days": 5}, "give only one"),
        ({"end": "2019-03-01"}, "after the start, 2020-01-01"),
        ({"end": 30}, "end = 30: must be a date"),
        ({"end": "2020-03-01", "parameters": {"beta": -1}}, "parameters.beta"),
    ],
)
def test_a_bad_end_is_refused(keys, message):
    for make in (lambda: abm.Scenario("sir", **keys), lambda: abm.ode(set=keys)):
        with pytest.raises(abm.InputError, match=message):
            make()


def test_help_on_a_scenario_is_short_and_has_every_key():
    abm.Scenario("sir")  # pydantic adds to the class at its first use
    text = pydoc.render_doc(abm.Scenario, renderer=pydoc.plaintext)
    assert len(text.splitlines()) <= 150
    assert "Validator" not in text
    assert all(f" {key}: " in text for key in [*abm.Scenario.model_fields, "extends", "end"])
    assert "with_changes(self" in text


def test_every_rule_and_key_has_a_meaning():
    for name, purpose in abm.rules().items():
        assert purpose.endswith(".")
        assert all(about["meaning"] for about in abm.rules(name).values()), name
    assert abm.rules("lockdown")["level"]["required"]
    assert abm.rules("tracing")["lookback"]["default"] == 7
    assert "lookback 7 days asked about" in " ".join(command("rules", "tracing").split())
    with pytest.raises(abm.InputError, match="Did you mean 'tracing'"):
        abm.rules("traceing")


def test_the_shell_completes_scenarios():
    asked = {"_ABM_COMPLETE": "complete_bash", "COMP_WORDS": "abm run macro", "COMP_CWORD": "2"}
    assert command(env=asked).split() == ["macro-sir", "macro-sir-benchmark"]


def test_out_saves_and_show_prints_it_again(tmp_path):
    result = abm.validate("sir", agents=100_000, days=10, replicates=20, seed=1, out=tmp_path / "a")
    assert json.loads(command("show", tmp_path / "a", "--json")) == json.loads(result.to_json())
    abm.Simulation(agents=2000).advance(3).save(tmp_path / "b")
    assert "stopped on day 3 of 365" in command("show", tmp_path / "b")
    assert json.loads(command("show", tmp_path / "b", "--json"))["day"] == 3


@pytest.mark.parametrize("job", ["validate", "optimize", "refine", "reproduce"])
def test_out_is_checked_before_anything_else(job, file):
    with pytest.raises(abm.InputError, match="already holds files"):
        getattr(abm, job)("no such thing", out=file("mine").parent, overwrite=True)


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        *[("levle", "level"), ("Dayz", "days"), ("safer_us", "safer-us"), ("covid19", "covid")],
        *[("deaths", "new_deaths"), ("vaccin", "vaccination"), ("italy", "Italy")],
        *[(word, None) for word in ("sis", "rate", "duration", "contacts", "immunity", "ends", "new", "")],
    ],
)
def test_a_hint_is_the_word_that_was_meant_or_none(word, meant):
    valid = (
        "level days safer-us covid new_deaths vaccination Italy sir date description costs community extends"
    )
    hint = suggestion(word, valid.split()).partition("Allowed")[0]
    assert hint == (f"Did you mean '{meant}'? " if meant else "")
