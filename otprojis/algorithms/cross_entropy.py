"""The algorithm for every user."""

import openturns as ot

from ..core.targets.probability import Probability
from ..core.targets.updating.target import Conditional
from ..distributions.factory import Factory, checked_factory
from ..distributions.learned import LearnedSubspaceFactory
from .base import EventAlgorithm
from .settings import Levelled


class ProjectedCrossEntropy(Levelled, EventAlgorithm):
    """The probability of a rare event, by a surrogate that a few model calls check and correct.

    Components in different units are put on a common scale by the first batch. It guides the search, and
    never changes which points fail.

    Parameters
    ----------
    event : openturns.RandomVector
        A threshold, domain, interval or exceedance event, or a union or intersection of such events.
    factory : LearnedSubspaceFactory, ProjectedNormalFactory or VonMisesFisherNakagamiFactory, optional
        How the auxiliary distribution is fitted. The default, `LearnedSubspaceFactory`, needs no tuning. The
        others run the published methods as they stand, and can collapse.

    Examples
    --------
    >>> import openturns as ot
    >>> import otprojis
    >>> ot.RandomGenerator.SetSeed(0)
    >>> model = ot.SymbolicFunction(["resistance", "load"], ["resistance - load"])
    >>> inputs = ot.JointDistribution([ot.Normal(10, 1), ot.Normal(4, 1)])
    >>> event = ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(inputs)), ot.Less(), 0.0)
    >>> algo = otprojis.ProjectedCrossEntropy(event)
    >>> algo.setMaximumCoefficientOfVariation(0.01)
    >>> algo.run()
    >>> print(f"{algo.getResult().getProbabilityEstimate():.1e}")
    1.1e-05
    """

    _conditional = Conditional

    def __init__(self, event: ot.RandomVector, factory: Factory | None = None) -> None:
        super().__init__(event)
        factory = LearnedSubspaceFactory() if factory is None else factory
        self._factory = checked_factory(factory, self._limit_state.dimension)

    def _target(self) -> Probability:
        self._factory._check_dimension(self._limit_state.dimension)  # setEvent may have changed it
        return self._factory._event_target(self._settings.step_size, self._settings.quantile_level)

    def _use_gradient(self) -> bool | None:
        return self._factory._use_gradient
