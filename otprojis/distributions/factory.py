"""What an algorithm asks of a factory."""

from ..core.targets.probability import Probability


class Factory:
    """A way of fitting the auxiliary distribution. Sizes and levels are None unless the user has set them."""

    _use_gradient: bool | None = False  # None: if it is analytic

    def _check_dimension(self, dimension: int) -> None:
        """Raise if this factory cannot serve the dimension."""

    def _event_target(self, step_size: int | None, quantile_level: float | None) -> Probability:
        """The run for an event."""
        raise NotImplementedError

    def _mean_target(self, step_size: int | None, quantile_level: float | None) -> Probability:
        """The run for the mean of a non-negative output."""
        raise NotImplementedError


def checked_factory(factory: object, dimension: int) -> Factory:
    if not isinstance(factory, Factory):
        raise TypeError(
            "The factory must be a LearnedSubspaceFactory(), a ProjectedNormalFactory() or a "
            f"VonMisesFisherNakagamiFactory(), not {factory!r}."
        )
    factory._check_dimension(dimension)
    return factory
