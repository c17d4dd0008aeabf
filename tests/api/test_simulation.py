import json
import subprocess
import sys

import pandas as pd
import pytest
from helpers import lockdown

import abm

SMALL = {"agents": 5000, "days": 60, "seed": 1}
CUT = {"rule": "transmission", "factor": 0.3}


class Brake(abm.Rule):
    def __init__(self, level):
        self.level = level

    def apply(self, day):
        day.keep_home(self.level)


def test_it_stops_where_asked_with_the_numbers_of_a_run():
    simulation, result = abm.Simulation(**SMALL).advance(20).advance(10), abm.run(**SMALL)
    assert simulation.day == 30
    for name in ("infected", "cumulative_infections"):
        assert simulation.today[name] == pytest.approx(result.totals[name].iloc[30])
    assert (simulation.people["state"] == "infected").mean() == simulation.today["infected"]
    pd.testing.assert_frame_equal(simulation.finish().totals, result.totals)
    assert simulation.day == 30
    assert simulation.advance(1000).day == 60
    with pytest.raises(abm.InputError, match="days = -1"):
        simulation.advance(-1)


def test_a_weekly_model_moves_by_whole_weeks():
    assert abm.Simulation("test-isolate", **SMALL).advance(10).day == 14


@pytest.mark.parametrize(
    "rule",
    [
        CUT,
        {"rule": "importation", "cases": 5},
        {"rule": "vaccination", "doses": 0.05, "protection": "leaky", "efficacy": 0.9},
    ],
)
def test_a_saved_run_branches_with_the_same_past(rule, tmp_path):
    stopped = abm.Simulation(**SMALL).advance(30)
    opened = abm.load(stopped.save(tmp_path))
    assert (opened.day, opened.seed) == (30, 1)
    pd.testing.assert_frame_equal(opened.people, stopped.people)
    branched, plain = (each.finish().totals["infected"] for each in (opened.branch(rule), opened))
    assert branched[:30].equals(plain[:30])
    assert not branched.equals(plain)
    assert branched.equals(abm.run(policy=rule | {"start": 30}, **SMALL).totals["infected"])


def test_a_branch_is_saved_with_its_whole_story(tmp_path):
    branch = abm.Simulation(policy=lockdown(0.2), **SMALL).advance(10).branch(CUT).advance(10)
    opened = abm.load(branch.save(tmp_path))
    assert [(rule.start, rule.end) for rule in opened.scenario.policy] == [(None, 10), (10, None)]
    assert opened.today["infected"] == branch.today["infected"]


def test_a_replay_that_reaches_another_state_is_refused(tmp_path):
    path = abm.Simulation(**SMALL).advance(30).save(tmp_path) / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"seed": 2}))
    with pytest.raises(abm.InputError, match="does not run again to its state on day 30"):
        abm.load(tmp_path)


def test_rules_in_python_are_passed_again(tmp_path):
    stopped = abm.Simulation(policy=Brake(0.1), **SMALL).advance(30)
    stopped.save(tmp_path)
    with pytest.raises(abm.InputError, match=r"rules=\[Brake\(...\)\]"):
        abm.load(tmp_path)
    with pytest.raises(abm.InputError, match="as they were at first"):
        abm.load(tmp_path, rules=[Brake(0.9)])
    opened = abm.load(tmp_path, rules=[brake := Brake(0.1)])
    assert opened.finish().outcomes == stopped.finish().outcomes
    assert [rule.end for rule in opened.branch([brake, CUT]).scenario.policy] == [None, None]


def test_a_branch_never_rewrites_the_past():
    levels = iter([0.0] * 31 + [0.9] * 31)

    class Fickle(abm.Rule):
        def apply(self, day):
            day.keep_home(next(levels))

    with pytest.raises(abm.InputError, match="same past"):
        abm.Simulation(policy=Fickle(), **SMALL).advance(30).branch(CUT)


def test_another_process_opens_it_and_branches(tmp_path):
    stopped, rule = abm.Simulation(**SMALL).advance(30), {"rule": "distancing", "level": 0.7}
    code = f"import abm; print(abm.load({str(stopped.save(tmp_path))!r}).branch({rule}).finish().to_json())"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.strip() == stopped.branch(rule).finish().to_json()
