"""The default way of fitting the auxiliary law."""

from ..core.targets.event import Event
from ..core.targets.mean import Mean
from ..core.targets.probability import Probability
from .factory import Factory


class LearnedSubspaceFactory(Factory):
    """The default: a distribution fitted to the failure domain of a surrogate of the model.

    A gradient that raises, or is zero or NaN, is dropped. Finite differences have a step of 0.001 in the
    standard space. A gradient that OpenTURNS cannot send to a worker is computed in the calling process.

    Parameters
    ----------
    useGradient : bool, optional
        By default the model's gradient is used if it is analytic. True also takes finite differences,
        which count as calls; False never asks for a gradient.
    """

    def __init__(self, useGradient: bool | None = None) -> None:
        if useGradient not in (None, True, False):
            raise TypeError(f"useGradient must be True, False or None, not {useGradient!r}.")
        self._use_gradient = None if useGradient is None else bool(useGradient)

    def __repr__(self) -> str:
        return f"LearnedSubspaceFactory(useGradient={self._use_gradient})"

    def _event_target(self, step_size: int | None, quantile_level: float | None) -> Probability:
        return Event()

    def _mean_target(self, step_size: int | None, quantile_level: float | None) -> Probability:
        return Mean()
