"""Rounds that several steps share, once the block size is set."""

import numpy as np
import openturns as ot
import pytest
from runs import Model, assert_right, configured
from scipy import stats

import otprojis
from otprojis.core.batch import Batch, Draw, drive, relay
from otprojis.core.regimes.tracing.rises import finds_nothing
from otprojis.core.regimes.tracing.tracer import Tracer


def curved(u):
    return u[:, 0] + 0.1 * u[:, 1] ** 2


def result_of(model, **settings):
    ot.RandomGenerator.SetSeed(0)
    algo = configured(model.event(4.0), **settings)
    algo.run()
    return algo.getResult()


def test_a_block_saves_rounds_and_each_round_is_one_call_of_the_model():
    result = result_of(model := Model(curved, 2), BlockSize=100)
    assert_right(result, stats.norm.expect(lambda v: stats.norm.sf(4 - 0.1 * v**2)))
    assert result.getRoundsNumber() == len(model.batches) < result_of(Model(curved, 2)).getRoundsNumber()
    assert max(map(len, model.batches)) == 100


def test_a_shared_round_still_finds_a_hidden_mode():
    model = Model(lambda u: np.maximum(u[:, 0], -10 * u[:, 1] - 36), 5)
    assert_right(result_of(model, BlockSize=100), 2 * stats.norm.sf(4))


def test_in_a_shared_round_only_the_probes_may_fail():
    remote = Model(lambda u: np.where(u[:, 1] < -4.5, np.nan, u[:, 0]), 2)
    assert_right(result_of(remote, BlockSize=100), stats.norm.sf(4))
    assert (np.vstack(remote.batches)[:, 1] < -4.5).any()
    with pytest.raises(otprojis.ModelEvaluationError):
        result_of(Model(lambda u: np.where(u[:, 1] < 0, np.nan, u[:, 0]), 2), BlockSize=100)


@pytest.mark.parametrize(("wrap", "rounds"), [(lambda draw: draw, 1), (lambda draw: [draw], 2)])
def test_a_relay_rewrites_each_draw_of_a_round(wrap, rounds):
    def step():
        return (yield Draw("level", np.ones((1, 1))), Draw("design", np.ones((2, 1))))

    def doubled(draw):
        return -(yield wrap(Draw(draw.stage, 2 * draw.points)))

    def answer(request):
        requests.append(request)
        sums = tuple(draw.points.sum() for draw in request)
        return sums if isinstance(request, tuple) else sums[0]

    requests = []
    assert drive(relay(step(), doubled), answer) == (-2, -4) and len(requests) == rounds


@pytest.mark.parametrize(
    ("residual", "is_false_alarm"),
    [
        (lambda u: 0.6 * u.mean(axis=1) ** 2, True),
        (lambda u: 0.5 * (u.mean(axis=1) > 0.6), False),
        (lambda u: 0.6 * u[:, 0] ** 2, False),
        (lambda u: 2 * u.mean(axis=1), False),
    ],
    ids=["smooth", "jump", "one input", "large"],
)
def test_one_round_dismisses_only_a_smooth_error_of_several_inputs(residual, is_false_alarm):
    tracer = Tracer(lambda batch: np.tile(batch.margins, (3, 1)), (), np.zeros(3), [], None)
    test = finds_nothing(tracer, np.ones(3), is_rise=True)
    assert drive(test, lambda draw: Batch.of(draw, residual(draw.points))) == is_false_alarm
