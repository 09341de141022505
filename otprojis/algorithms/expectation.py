"""The mean of a non-negative output."""

from typing import Any

import openturns as ot

from ..core.outcome import Outcome
from ..core.published.cross_entropy import FIT_SIZE
from ..core.published.one_shot import Rejection
from ..core.published.target import Published
from ..core.targets.cheap_mean import CheapMean
from ..core.targets.mean import Mean
from ..core.targets.probability import Probability
from ..core.targets.updating.mean import ConditionalMean
from ..distributions.factory import Factory, checked_factory
from ..distributions.learned import LearnedSubspaceFactory
from ..distributions.parametric import one_shot_factory
from ..model.limit_state import LimitState
from ..results.expectation import expectation_result
from ..results.run import RunSummary
from .base import Algorithm
from .samples import InputSample
from .settings import Levelled, checked_batch


class ProjectedExpectation(Levelled, Algorithm):
    """The mean of a non-negative output, by importance sampling.

    It pays when the mean comes from rare inputs, as with an expected loss. The auxiliary distribution aims at
    the input distribution weighted by the output; it is adapted step by step, unless `setOneShot` is called.

    Parameters
    ----------
    randomVector : openturns.CompositeRandomVector
        One output of a function of random inputs. A negative value ends `run` with an error.
    factory : LearnedSubspaceFactory, ProjectedNormalFactory or VonMisesFisherNakagamiFactory, optional
        How the auxiliary distribution is fitted. By default, `LearnedSubspaceFactory` when adapting, and the
        optimal projection for a one-shot fit.

    Examples
    --------
    >>> import otprojis
    >>> ot.RandomGenerator.SetSeed(0)
    >>> algo = otprojis.ProjectedExpectation(otprojis.problems.get("asian").getRandomVector())
    >>> algo.setMaximumCoefficientOfVariation(0.02)
    >>> algo.run()
    >>> round(algo.getResult().getExpectationEstimate()[0], 2)
    0.02
    """

    _conditional = ConditionalMean

    def __init__(self, randomVector: ot.RandomVector, factory: Factory | None = None) -> None:
        super().__init__(randomVector, LimitState.from_vector(randomVector))
        self._factory = None if factory is None else checked_factory(factory, self._limit_state.dimension)
        self._one_shot: Published | None = None

    def getRandomVector(self) -> ot.RandomVector:
        """The output whose mean is estimated."""
        return self._subject

    def setOneShot(self, sample: Any = FIT_SIZE, weights: Any = None) -> None:
        """Fit the auxiliary distribution once, as published, instead of adapting it.

        Parameters
        ----------
        sample : int, or openturns.Sample, array or DataFrame, optional
            A number, 500 by default: inputs are drawn until that many have a positive output, and are
            weighted by it. The calls are counted. Or points of the physical space that follow the input
            distribution weighted by the output; named columns are matched to the inputs by name.
        weights : sequence of float, optional
            The weights of the given points: their outputs, if they come from the input distribution itself.
        """
        factory = one_shot_factory(self._factory, self._limit_state.dimension)
        if hasattr(sample, "__len__"):
            points = InputSample.read(sample, "sample").to_standard(self._limit_state.transform)
            self._one_shot = Published(factory.build(points, weights)._law, Mean())
        elif weights is None:
            size = checked_batch("The sample size", sample, self._limit_state, least=2)
            self._one_shot = Published(Rejection(factory._fit, size, Mean()), Mean())
        else:
            raise ValueError("Weights need a sample of points, not a sample size.")

    def _target(self) -> Probability:
        step_size, quantile_level = self._settings.step_size, self._settings.quantile_level
        if self._one_shot is None:
            target = self._adaptive_factory()._mean_target(step_size, quantile_level)
            return CheapMean() if self._settings.cheap_model and isinstance(target, Mean) else target
        if step_size or quantile_level:
            raise ValueError(
                "A one-shot fit has no steps: setStepSize and setQuantileLevel would have no effect."
            )
        return self._one_shot

    def _adaptive_factory(self) -> Factory:
        return self._factory or LearnedSubspaceFactory()

    def _use_gradient(self) -> bool | None:
        return False if self._one_shot else self._adaptive_factory()._use_gradient

    def _wrap(self, outcome: Outcome, summary: RunSummary) -> Any:
        return expectation_result(self._subject, self._limit_state, outcome, summary)
