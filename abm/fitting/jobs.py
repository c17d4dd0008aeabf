"""Carry out a fit from its request alone, so that one that was cut short can be resumed."""

from functools import partial
from typing import Any

from abm.errors import InputError
from abm.fitting.calibrate import Method, calibrate
from abm.fitting.question import Question
from abm.fitting.series import Series
from abm.montecarlo.journal import Request
from abm.montecarlo.runner import Runner
from abm.reports.calibration import Calibration

_SCREENED, _SCREENED_A_KEY = 32, 20
"""Points from which the equations' searches are chosen."""


def perform(request: Request, runner: Runner, summaries: Any) -> Calibration:
    question = Question(
        **{**request.options, "series": [Series(**each) for each in request.options["series"]]}
    )
    if question.own_summaries != (summaries is not None):
        raise InputError(
            f"this fit was begun with{'' if question.own_summaries else 'out'} summaries, and must end so"
        )
    return calibrate(
        question, request.scenarios[0], request.seed, _method(question, runner, summaries), runner.progress
    )


def _method(question: Question, runner: Runner, summaries: Any) -> Method:
    if question.by_agents:
        from abm.fitting.by_agents import fit_agents

        return partial(fit_agents, runs=question.simulations, runner=runner, summaries=summaries)
    if question.drift:
        from abm.fitting.by_drift import fit_drift

        return fit_drift

    from abm.fitting.by_equations import fit_equations

    if question.plain:  # a seed keeps its numbers
        return partial(fit_equations, starts=question.starts, screened=_SCREENED, mend=False)
    return lambda problem: fit_equations(
        problem, question.starts, _SCREENED_A_KEY * len(problem.bounds), True
    )
