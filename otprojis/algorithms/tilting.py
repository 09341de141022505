"""The classical baseline: a mean shift."""

from typing import Any

import openturns as ot

from ..core.laws.gaussian import ProjectedGaussian
from ..core.published.target import Published
from ..core.published.tilting import Tilting
from ..core.targets.probability import Probability
from ..distributions.arguments import as_vector
from .base import EventAlgorithm


class ExponentialTilting(EventAlgorithm):
    """Importance sampling from the standard normal distribution, shifted to the design point.

    It suits an event with one nearly flat limit state, and its cost grows exponentially with the number of
    active constraints. It misses other modes: the search looks once for a second one and reports it, but a
    given `dominatingPoint` is taken on trust.

    Parameters
    ----------
    event : openturns.RandomVector
        The event.
    dominatingPoint : sequence of float, optional
        The shift, in the standard space: FORM's ``getStandardSpaceDesignPoint()``, for instance. By default
        a local search finds it. Its calls are counted: about d a step, or a few with an analytic gradient.

    See Also
    --------
    OrthantTiltingAnalysis

    Examples
    --------
    >>> import otprojis
    >>> ot.RandomGenerator.SetSeed(0)
    >>> algo = otprojis.ExponentialTilting(otprojis.problems.get("linear100").getEvent())
    >>> algo.setMaximumCoefficientOfVariation(0.02)
    >>> algo.run()
    >>> print(f"{algo.getResult().getProbabilityEstimate():.0e}")
    1e-03
    """

    def __init__(self, event: ot.RandomVector, dominatingPoint: Any = None) -> None:
        super().__init__(event)
        self._point = None if dominatingPoint is None else as_vector(dominatingPoint, "dominatingPoint")
        self._target()  # refuses a wrong dimension now rather than in run()

    def _target(self) -> Probability:
        if self._point is None:
            return Published(Tilting())
        if len(self._point) != (dimension := self._limit_state.dimension):
            raise ValueError(
                f"dominatingPoint has dimension {len(self._point)}, but the event has {dimension}"
            )
        return Published(ProjectedGaussian.shifted(self._point))

    def _use_gradient(self) -> bool | None:
        return None
