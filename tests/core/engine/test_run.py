"""The loop, driven by hand as any driver would."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from on_arrays import PLANE, TRUTH, ArrayModel

from otprojis.core.batch import drive
from otprojis.core.engine import estimating
from otprojis.core.engine.state import Forecast, Plan
from otprojis.core.estimation.cost import Cost
from otprojis.core.laws.mixture import Mixture, SubspaceMixture
from otprojis.core.targets.probability import Probability
from otprojis.core.targets.quantile.target import Quantile


def finished(run, model=PLANE):
    drive(run.calls(), model.evaluate)
    return run


def test_a_run_needs_nothing_but_answers(caplog):
    with caplog.at_level(logging.INFO, "otprojis"):
        outcome = finished(PLANE.run(Probability())).answer()
    assert not outcome.warnings and abs(outcome.estimate - TRUTH) < 4 * outcome.variance**0.5
    assert caplog.messages[0].startswith("sample_inputs, as too little is known")


@pytest.mark.parametrize("target", [Probability(), Quantile(1e-3, 1.0)])
def test_a_run_abandoned_at_any_request_has_an_untrusted_answer(target):
    for answered in range(100):
        run = PLANE.run(target)
        calls = run.calls()
        request = next(calls)
        try:
            for _ in range(answered):
                request = calls.send(PLANE.evaluate(request))
        except StopIteration:
            break
        assert "stopped" in run.answer("the driver left").warnings[0]
    assert 3 <= answered < 99


def test_heavy_weights_restart_the_estimation():
    """The plan seldom draws the second of two modes."""
    model = ArrayModel(lambda u: np.abs(u[:, 0]) - 3, 1)
    run = finished(model.run(Probability(), 0.01), model)
    mixture = Mixture(np.log([0.998, 0.002]), np.array([[3.0], [-3.0]]), np.ones((2, 1, 1)))
    plan = Plan(SubspaceMixture.on(np.eye(1), mixture), None, (Forecast(np.log(TRUTH), Cost(1.0)),))
    run.state = estimating.begin_planned(replace(run.state, plan=plan, restarts=0), None)
    outcome = finished(run, model).answer()
    assert run.state.restarts == 1
    assert abs(outcome.estimate - 2 * TRUTH) < 4 * outcome.variance**0.5


def test_the_cap_on_restarts_cannot_be_stepped_over():
    state = finished(PLANE.run(Probability())).state
    state.estimation.estimator.forecast = Cost(least=10**6)
    disproved = [estimating.is_disproved(replace(state, restarts=count)) for count in range(8)]
    assert disproved == [True] * 4 + [False] * 4


def test_the_plan_aims_at_a_target_standard_deviation():
    state = finished(PLANE.run(Probability())).state
    rule = replace(state.problem.rule, coefficient_of_variation=0, standard_deviation=0.01 * TRUTH)
    planning = replace(state, problem=replace(state.problem, rule=rule), estimation=None)
    assert planning.planned_error == pytest.approx(0.01, rel=0.2)
