"""The one-shot algorithm: fit to failure points, then estimate."""

from typing import Any

import openturns as ot

from ..core.published.cross_entropy import FIT_SIZE
from ..core.published.one_shot import Chains, Rejection
from ..core.published.target import Published
from ..core.targets.probability import Probability
from ..distributions.parametric import ParametricFactory, one_shot_factory
from .base import EventAlgorithm
from .samples import InputSample
from .settings import checked_batch

_SAMPLERS = {"mcmc": Chains, "rejection": Rejection}


class ProjectedImportanceSampling(EventAlgorithm):
    """The probability of an event, from an importance distribution fitted once to failure points.

    The estimate uses new points only, so a poor sample makes it noisy, not biased. But a failure mode that
    the sample lacks is seldom visited, and may leave no sign in the verdict.

    Parameters
    ----------
    event : openturns.RandomVector
        The event.
    failureSample : openturns.Sample, array or DataFrame, optional
        Failure points in the physical space, one a row, such as those of the last step of
        `openturns.SubsetSampling`. Named columns are matched to the inputs by name. The points are not
        evaluated again. By default the algorithm draws its own, and counts those calls.
    factory : ProjectedNormalFactory or VonMisesFisherNakagamiFactory, optional
        The fit. By default, the optimal projection.

    Examples
    --------
    >>> import otprojis
    >>> ot.RandomGenerator.SetSeed(0)
    >>> algo = otprojis.ProjectedImportanceSampling(otprojis.problems.get("cantilever").getEvent())
    >>> algo.setMaximumCoefficientOfVariation(0.05)
    >>> algo.run()
    >>> 3e-7 < algo.getResult().getProbabilityEstimate() < 6e-7
    True
    """

    def __init__(
        self, event: ot.RandomVector, failureSample: Any = None, factory: ParametricFactory | None = None
    ) -> None:
        super().__init__(event)
        self._factory = one_shot_factory(factory, self._limit_state.dimension)
        self._sample = None if failureSample is None else InputSample.read(failureSample, "failureSample")
        self._sampler, self._sample_size = "mcmc", FIT_SIZE
        self._target()  # refuses a sample that cannot be fitted now rather than in run()

    def setFailureSampler(self, sampler: str) -> None:
        """Choose how the failure points are drawn.

        Parameters
        ----------
        sampler : {"mcmc", "rejection"}
            ``"mcmc"``, the default, runs a subset simulation, then moves one Markov chain for each point
            until the chains decorrelate. ``"rejection"`` gives independent points for ``1 / probability``
            calls each. Both make do with less to leave a tenth of the allowed calls to the estimate.
        """
        if not isinstance(sampler, str) or sampler not in _SAMPLERS:
            raise ValueError(f'The failure sampler must be "mcmc" or "rejection", not {sampler!r}.')
        self._require_own_sample("sampler")
        self._sampler = sampler

    def getFailureSampler(self) -> str:
        """How the failure points are drawn."""
        return self._sampler

    def setFailureSampleSize(self, size: int) -> None:
        """Draw this many failure points. Default 500; a fit needs several for each input."""
        size = checked_batch("The failure sample size", size, self._limit_state, least=2)
        self._require_own_sample("sample size")
        self._sample_size = size

    def getFailureSampleSize(self) -> int:
        """The number of failure points, given or to be drawn."""
        return self._sample_size if self._sample is None else len(self._sample.points)

    def _require_own_sample(self, setting: str) -> None:
        if self._sample is not None:
            raise ValueError(f"The failure {setting} would have no effect: a failureSample was given.")

    def _target(self) -> Probability:
        self._factory._check_dimension(self._limit_state.dimension)
        if self._sample is None:
            return Published(_SAMPLERS[self._sampler](self._factory._fit, self._sample_size))
        return Published(self._factory.build(self._sample.to_standard(self._limit_state.transform))._law)
