"""OpenTURNS' own algorithms, set up for `compare`.

They are given the event as a margin of standard normal points, evaluated by this package. So they are
stopped and counted as it is, they take every event that it takes, and they are spared OpenTURNS' transform
of a large normal law, whose memory grows with the cube of the dimension.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..core.batch import Draw
from ..model.errors import Stopped
from ..model.evaluator import Evaluator
from ..model.limit_state import LimitState
from ..results.comparison import Attempt
from .attempts import Terms, answer, reason

# Before their first model call, where no cap can stop them, they build d x d matrices.
_MAX_DIMENSION = 2000
_BLOCK_SIZE = 100
# Points a step: the default of subset simulation, and what cross-entropy needs at 100 inputs.
_STEP_SIZE = 10_000
_NAIS_STEP_SIZE = 1000  # its default; a step costs the square of this
_STEPS_IN_CAP = 10  # a lower cap on calls shrinks the steps, to leave room for this many
_QUANTILE_LEVEL = 0.25  # the default of both cross-entropy and NAIS
# Just off the origin, where a symmetric model has no gradient.
_FORM_START = 0.01
_DIFFERENCE_STEP = 1e-5  # OpenTURNS' own

Builder = Callable[[ot.RandomVector, Terms], Any]


def run_builtin(build: Builder, terms: Terms) -> Attempt:
    start, limit_state = time.perf_counter(), LimitState.from_event(terms.event)
    if limit_state.dimension > _MAX_DIMENSION:
        return Attempt(0, 0.0, error=f"not run: above {_MAX_DIMENSION} inputs it needs too much memory")
    probability = variance = error = None
    with (
        _quietly(),
        Evaluator(limit_state, max_calls=terms.max_calls, max_seconds=terms.max_seconds) as model,
    ):
        margin = _Margin(model)
        try:
            probability, variance = answer(build(margin.event(), terms))
        except Exception as raised:
            error = reason(raised)
    if margin.failure is not None:
        probability = variance = None
        error = margin.failure
    return Attempt(model.calls, time.perf_counter() - start, probability, variance, error)


@contextmanager
def _quietly() -> Iterator[None]:
    """NAIS logs a warning for each safe point in OpenTURNS 1.24."""
    flags = ot.Log.Flags()
    ot.Log.Show(flags & ~ot.Log.WARN)
    try:
        yield
    finally:
        ot.Log.Show(flags)


class _Margin:
    """The evaluator as an OpenTURNS function, which remembers why it stopped answering."""

    def __init__(self, model: Evaluator) -> None:
        self._model = model
        self.failure: str | None = None

    def event(self) -> ot.RandomVector:
        dimension = self._model.dimension
        exact = self._model.gradients(np.full((1, dimension), _FORM_START)) is not None
        function = ot.PythonFunction(
            dimension, 1, func_sample=self._values, gradient=self._gradient if exact else None
        )
        inputs = ot.RandomVector(ot.JointDistribution([ot.Normal()] * dimension))
        return ot.ThresholdEvent(ot.CompositeRandomVector(function, inputs), ot.GreaterOrEqual(), 0.0)

    def _values(self, points: Any) -> Array:
        try:
            if self.failure is None:
                return self._model.evaluate(Draw("search", np.array(points, dtype=float))).margins[:, None]
        except Exception as error:
            self.failure = f"stopped: {error}" if isinstance(error, Stopped) else reason(error)
        # OpenTURNS gives up quietly on a short answer, whereas 1.24 prints an exception and loses it.
        return np.empty((0, 1))

    def _gradient(self, point: Any) -> Array:
        """The evaluator knows only the gradient's direction: one central difference gives its length."""
        point = np.array(point, dtype=float)
        gradients = self._model.gradients(point[None])
        if gradients is None or not 0 < (length := np.linalg.norm(gradients)) < np.inf:
            return np.zeros((len(point), 1))
        direction = gradients[0] / length
        values = self._values(point + np.outer([1, -1], _DIFFERENCE_STEP * direction))
        return direction[:, None] * (values[:1] - values[1:]).sum() / (2 * _DIFFERENCE_STEP)


def form(event: ot.RandomVector, terms: Terms) -> Any:
    return _analytical(ot.FORM, event)


def sorm(event: ot.RandomVector, terms: Terms) -> Any:
    needed = 2 * event.getAntecedent().getDimension() ** 2
    if needed > terms.max_calls:  # OpenTURNS would fill the memory with these points before asking for any
        raise ValueError(f"its curvatures need {needed:,} calls, more than the maximum number of calls")
    return _analytical(ot.SORM, event)


def subset(event: ot.RandomVector, terms: Terms) -> Any:
    return _stepped(ot.SubsetSampling(event), _STEP_SIZE, terms)


def cross_entropy(event: ot.RandomVector, terms: Terms) -> Any:
    return _stepped(ot.StandardSpaceCrossEntropyImportanceSampling(event, _QUANTILE_LEVEL), _STEP_SIZE, terms)


def nais(event: ot.RandomVector, terms: Terms) -> Any:
    return _stepped(ot.NAIS(event, _QUANTILE_LEVEL), _NAIS_STEP_SIZE, terms)


def monte_carlo(event: ot.RandomVector, terms: Terms) -> Any:
    algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    algorithm.setBlockSize(_BLOCK_SIZE)
    algorithm.setMaximumOuterSampling(terms.max_calls // _BLOCK_SIZE + 1)  # so that the cap is what stops it
    algorithm.setMaximumCoefficientOfVariation(terms.coefficient_of_variation)
    return algorithm


def _analytical(kind: type, event: ot.RandomVector) -> Any:
    solver, start = ot.AbdoRackwitz(), [_FORM_START] * event.getAntecedent().getDimension()
    solver.setStartingPoint(start)
    try:
        return kind(solver, event)
    except TypeError:  # OpenTURNS 1.24 takes the start as an argument, which later versions deprecate
        return kind(solver, event, start)


def _stepped(algorithm: Any, step_size: int, terms: Terms) -> Any:
    algorithm.setBlockSize(_BLOCK_SIZE)
    algorithm.setMaximumOuterSampling(max(1, min(step_size, terms.max_calls // _STEPS_IN_CAP) // _BLOCK_SIZE))
    return algorithm
