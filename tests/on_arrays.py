"""Models and histories for the tests of the mathematics, without OpenTURNS."""

import numpy as np
from scipy import special

from otprojis.core.batch import Batch, Draw, drive
from otprojis.core.engine.problem import Problem
from otprojis.core.engine.run import Run
from otprojis.core.estimation.cost import Cost
from otprojis.core.estimation.estimator import Estimator
from otprojis.core.estimation.stopping import StoppingRule
from otprojis.core.history import History
from otprojis.core.laws.gaussian import ProjectedGaussian
from otprojis.core.surrogates.selection import FITTERS, Selection
from otprojis.core.surrogates.training import TrainingSet
from otprojis.core.targets.probability import Probability


class ArrayModel:
    """With a logic, `margin` gives a column for each part."""

    def __init__(self, margin, dimension, logic=None):
        self.margin, self.dimension, self.logic = margin, dimension, logic

    def evaluate(self, draw):
        if not isinstance(draw, Draw):
            return None  # it has no gradient
        values, sound = self.margin(draw.points), np.zeros(len(draw.points), dtype=bool)
        margins = values if self.logic is None else self.logic.combine(values)
        return Batch(draw, margins, margins, sound, None if self.logic is None else values)

    def run(self, target, error=0.05):
        rule = StoppingRule(error, 0, 10**7, 50, True)
        problem = Problem(
            [f"x{i}" for i in range(self.dimension)],
            (),
            self.logic,
            lambda margins: margins,
            rule,
            10**9,
            lambda: 10**9,
        )
        return Run(target.start(problem), 0)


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
    return Selection(fitters).refitted(TrainingSet.of(history, model.logic, 4.0, np.arange(0)), rng).best


def estimated(sampler, calls, rng, batches=1, model=PLANE):
    estimator = Estimator(Probability().log_integrand, model.dimension, Cost())
    for _ in range(batches):
        estimator.add(drive(sampler.trials(calls, rng), model.evaluate))
    return estimator


def assert_calibrated(estimators, truth=TRUTH, cautious=False):
    """No bias, and a reported variance within chance of the real one, or above it if `cautious`."""
    estimates = np.array([estimator.estimate for estimator in estimators])
    reported = np.mean([estimator.error**2 * estimator.estimate**2 for estimator in estimators])
    assert abs(estimates.mean() - truth) < 4 * estimates.std() / np.sqrt(len(estimators))
    shortfall = np.log(estimates.var() / reported)
    assert (shortfall if cautious else abs(shortfall)) < 4 * np.sqrt(3 / len(estimators))


def rows(rank, dimension, rng):
    return np.linalg.qr(rng.standard_normal((dimension, rank)))[0].T
