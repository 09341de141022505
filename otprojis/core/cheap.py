"""The user's cheap model, as a run sees it: a function with a value everywhere, a price and a memory."""

from collections.abc import Callable

import numpy as np

from .arrays import Array

_KEPT_VALUES, _KEPT_POINTS = 8_000_000, 100_000  # in each of two generations: 64 MB
_SHRINKS = (0.99, 0.85, 0.5)  # of a point at which the model fails, tried in turn


class CheapModel:
    """From standard points (n, d) to the margins (n, p) of the components, in the cheap model's own units."""

    def __init__(self, margins: Callable[[Array], Array], price: float) -> None:
        """`margins` gives NaN where a run fails. The `price` of a call is in calls of the model."""
        self._margins, self.price = margins, price
        self._recent: dict[int, Array] = {}
        self._older: dict[int, Array] = {}

    def __call__(self, points: Array) -> Array:
        """Where a run fails, the value is extrapolated along the ray from the origin; else it is NaN."""
        values = self._remembered(points)
        for shrink in _SHRINKS:
            if len(failed := np.flatnonzero(np.isnan(values).any(axis=1))) == 0:
                break
            centre = self._remembered(np.zeros_like(points[:1]))
            if np.isnan(centre).any():
                break
            values[failed] = centre + (self._remembered(shrink * points[failed]) - centre) / shrink
        return values

    def fails_at(self, points: Array) -> bool:
        """At any of them."""
        return bool(np.isnan(self._remembered(points)).any())

    def _remembered(self, points: Array) -> Array:
        keys = [hash(point.tobytes()) for point in points]
        found = {key: self._recent.get(key, self._older.get(key)) for key in keys}
        if new := {key: row for row, key in enumerate(keys) if found[key] is None}:
            found.update(zip(new, self._margins(points[list(new.values())]), strict=True))
        values = np.array([found[key] for key in keys])
        if len(self._recent) > min(_KEPT_VALUES / values.shape[1], _KEPT_POINTS):
            self._recent, self._older = {}, self._recent
        self._recent.update(zip(keys, values.copy(), strict=True))
        return values
