"""Models and histories for the tests of the mathematics, without OpenTURNS."""

import numpy as np
from scipy import special

from otprojis.core.batch import Batch, Draw
from otprojis.core.estimation.estimator import Estimator
from otprojis.core.estimation.sampler import log_indicator
from otprojis.core.history import History
from otprojis.core.laws.gaussian import ProjectedGaussian
from otprojis.core.surrogates.selection import FITTERS, Selection
from otprojis.core.surrogates.training import TrainingSet


class ArrayModel:
    """With a logic, `margin` gives a column for each part."""

    remaining_calls = 10**9

    def __init__(self, margin, dimension, logic=None):
        self.margin, self.dimension, self.logic = margin, dimension, logic

    def evaluate(self, draw):
        values, sound = self.margin(draw.points), np.zeros(len(draw.points), dtype=bool)
        margins = values if self.logic is None else self.logic.combine(values)
        return Batch(draw, margins, margins, sound, None if self.logic is None else values)

    def outputs_at(self, margins):
        return margins


PLANE = ArrayModel(lambda u: u[:, 0] - 3, 4)
TRUTH = special.ndtr(-3)


def drawn(model, laws, size, rng):
    history = History.empty(model.dimension)
    for law in laws:
        history = history.extend(model.evaluate(Draw("level", law.sample(size, rng), law)))
    return history


def learned(model, size, rng, fitters=FITTERS):
    """The surrogate that wins on draws of the input law."""
    history = drawn(model, [ProjectedGaussian.standard(model.dimension)], size, rng)
    training = TrainingSet(history, np.arange(size), np.arange(0), model.logic, 4.0, np.empty(0), False)
    return Selection(fitters).held(training, rng).surrogate


def tallied(sampler, calls, rng, batches=1, model=PLANE):
    estimator = Estimator(log_indicator, model.dimension)
    for _ in range(batches):
        estimator.add(sampler.run(model, calls, rng))
    return estimator


def assert_calibrated(tallies, truth=TRUTH, cautious=False):
    """No bias, and a reported variance within chance of the real one, or above it if `cautious`."""
    estimates = np.array([estimator.estimate for estimator in tallies])
    reported = np.mean([estimator.relative_variance * estimator.estimate**2 for estimator in tallies])
    assert abs(estimates.mean() - truth) < 4 * estimates.std() / np.sqrt(len(tallies))
    shortfall = np.log(estimates.var() / reported)
    assert (shortfall if cautious else abs(shortfall)) < 4 * np.sqrt(3 / len(tallies))


def rows(rank, dimension, rng):
    return np.linalg.qr(rng.standard_normal((dimension, rank)))[0].T
