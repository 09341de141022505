"""The other methods, each run on its own library's objects."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from ..harness.events import event_on, standard_inputs
from ..harness.runs import TARGET, Run, raised

MAX_CALLS = 150_000
STEP_POINTS, NAIS_POINTS = 10_000, 1000  # NAIS's time grows as the square of its points
QUANTILE_LEVEL = 0.25  # the default of both cross-entropy and NAIS
_FORM_START = 0.01  # just off the origin, where a symmetric model has no gradient
_PYSTRA_REPLICATIONS = 64  # of its last subset simulation, for a sampling error under the target


class Answer(NamedTuple):
    probability: float
    deviation: float | None = None
    converged: bool | None = None  # for a method that gives a verdict


class CappedModel:
    """An event's output at standard normal points. It counts its calls and rounds, and raises past a cap."""

    def __init__(self, event: ot.RandomVector) -> None:
        self._function, inputs = event.getFunction(), event.getAntecedent().getDistribution()
        self.dimension, self.threshold = inputs.getDimension(), event.getThreshold()
        if not all(inputs.getMarginal(i) == ot.Normal() for i in range(self.dimension)):
            # Inputs in very different units would defeat FORM's default finite differences.
            transform = inputs.getInverseIsoProbabilisticTransformation()
            self._function = ot.ComposedFunction(self._function, transform)
        self.calls = self.rounds = 0
        self.capped = False

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if self.calls + len(points) > MAX_CALLS:
            self.capped = True
            raise RuntimeError("too many calls")
        self.calls, self.rounds = self.calls + len(points), self.rounds + 1
        return np.asarray(self._function(points))[:, 0]

    def event(self) -> ot.ThresholdEvent:
        return event_on(standard_inputs(self.dimension), self, self.threshold)


def form(model: CappedModel) -> Answer:
    solver, start = ot.AbdoRackwitz(), [_FORM_START] * model.dimension
    solver.setStartingPoint(start)
    try:
        algorithm = ot.FORM(solver, model.event())
    except TypeError:  # OpenTURNS 1.24 takes the start as an argument, which later versions deprecate
        algorithm = ot.FORM(solver, model.event(), start)
    algorithm.run()
    return Answer(algorithm.getResult().getEventProbability())


def _by_steps(algorithm: Any, points: int, blocks: int = 1) -> Answer:
    algorithm.setBlockSize(points // blocks)
    algorithm.setMaximumOuterSampling(blocks)
    algorithm.run()
    result = algorithm.getResult()
    return Answer(result.getProbabilityEstimate(), math.sqrt(max(result.getVarianceEstimate(), 0.0)))


def subset(model: CappedModel) -> Answer:
    # A block holds one move of each chain. A wider one keeps the chains short, and the error is far larger.
    return _by_steps(ot.SubsetSampling(model.event()), STEP_POINTS, blocks=10)


def cross_entropy(model: CappedModel) -> Answer:
    return _by_steps(
        ot.StandardSpaceCrossEntropyImportanceSampling(model.event(), QUANTILE_LEVEL), STEP_POINTS
    )


def nais(model: CappedModel) -> Answer:
    return _by_steps(ot.NAIS(model.event(), QUANTILE_LEVEL), NAIS_POINTS)


def active_learning(model: CappedModel) -> Answer:
    """Pystra's, with the parts that its documentation takes from Moustapha, Marelli and Sudret's review."""
    import pystra
    from pystra import active_learning as al

    class Estimator(al.SubsetSimulationEstimator):
        """The defaults while it learns, and more replications for the answer, which cost no call."""

        def estimate(self, *arguments: Any, **keywords: Any) -> Any:
            precise = al.SubsetSimulationEstimator(n_replications=_PYSTRA_REPLICATIONS)
            return precise.estimate(*arguments, **keywords)

    def safety(**columns: np.ndarray) -> np.ndarray:
        return model.threshold - model(np.column_stack([columns[name] for name in names]))

    inputs, names = pystra.StochasticModel(), [f"u{index}" for index in range(model.dimension)]
    for name in names:
        inputs.add_variable(pystra.Normal(name, 0, 1))
    rules = [rule(consecutive=2, target_cov=TARGET) for rule in (al.BetaBounds, al.BetaStability)]
    analysis = al.ActiveLearning(
        inputs,
        pystra.LimitState(safety),
        surrogate="pc_kriging",
        estimator=Estimator(),
        stopping_criterion=al.AllCriteria(criteria=tuple(rules)),
        rng=int(ot.RandomGenerator.IntegerGenerate(1, 2**31)[0]),
    )
    result = analysis.run()
    probability = result.estimate.failure_probability
    return Answer(probability, probability * result.estimate.sampling_cov, result.converged)


def run_peer(peer: Callable[[CappedModel], Answer], problem: Any, seed: int) -> Run:
    ot.RandomGenerator.SetSeed(seed)
    model, truth = CappedModel(problem.getScalarEvent()), problem.getProbability()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            probability, deviation, converged = peer(model)
    except Exception as error:
        return Run(model.calls, model.rounds, failure="call cap" if model.capped else raised(error))
    if model.capped or not math.isfinite(probability):
        return Run(model.calls, model.rounds, failure="call cap" if model.capped else "returned no number")
    return Run(model.calls, model.rounds, probability / truth, deviation and deviation / truth, converged)
