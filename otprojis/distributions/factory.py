"""What an algorithm asks of a factory."""

from typing import Any

from ..core.engine.adaptation import Strategy


class Factory:
    """A way of fitting the auxiliary law. Sizes and levels are None unless the user has set them."""

    _use_gradient: bool | None = False  # None: if it is analytic

    def _check_dimension(self, dimension: int) -> None:
        """Raise if this factory cannot serve the dimension."""

    def _event_strategy(self, step_size: int | None, quantile_level: float | None) -> Strategy[Any]:
        """The adaptation toward an event."""
        raise NotImplementedError

    def _expectation_strategy(self, step_size: int | None, quantile_level: float | None) -> Strategy[Any]:
        """The adaptation toward the input law weighted by a non-negative output."""
        raise NotImplementedError


def checked_factory(factory: object, dimension: int) -> Factory:
    if not isinstance(factory, Factory):
        raise TypeError(
            "The factory must be a LearnedSubspaceFactory(), a ProjectedNormalFactory() or a "
            f"VonMisesFisherNakagamiFactory(), not {factory!r}."
        )
    factory._check_dimension(dimension)
    return factory
