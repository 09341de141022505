"""A mixture of experts: a smooth surrogate for the usual behaviour, and one for each regime."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ..arrays import Array, Indices, Mask
from ..classifier import EXACT_NOISE, Classifier
from .gates import Gate

_NEGLIGIBLE = 1e-9  # a gate's probability


@dataclass(frozen=True, eq=False)
class Piecewise(Classifier):
    """Its coordinates are the points. Where regimes overlap, the later one holds."""

    usual: Classifier | None = None
    pieces: tuple[tuple[Gate, Classifier], ...] = ()

    def raised(self, rise: float) -> "Piecewise":
        assert self.usual is not None
        pieces = tuple((gate, piece.raised(rise)) for gate, piece in self.pieces)
        return replace(self, usual=self.usual.raised(rise), pieces=pieces, threshold=self.threshold + rise)

    def predict(self, coordinates: Array) -> tuple[Array, Array]:
        """Those of the likeliest piece, changed to give the mixture's probability of failing."""
        margins, deviations, largest = np.zeros((3, len(coordinates)))
        log_chances, pure = np.full((2, len(coordinates)), -np.inf), np.zeros(len(coordinates), dtype=bool)
        for piece, rows, weights in self._weighted(coordinates):
            own = np.array(piece.predict(piece.coordinates(coordinates[rows])))
            log_both = special.log_ndtr(np.outer([1, -1], own[0] / own[1])) + np.log(weights)
            log_chances[:, rows] = np.logaddexp(log_chances[:, rows], log_both)
            best = rows[likelier := weights > largest[rows]]
            (margins[best], deviations[best]), largest[best] = own[:, likelier], weights[likelier]
            pure[rows] |= weights == 1
        scores = np.where(log_chances[0] < log_chances[1], 1, -1) * special.ndtri_exp(log_chances.min(axis=0))
        scores = np.where(pure, 1.0, np.copysign(np.clip(np.abs(scores), 1e-6, 1e9), scores))
        margins = np.where(pure, margins, np.copysign(np.abs(margins) + 1e-12, scores))
        return margins, np.where(pure, deviations, margins / scores)

    def simulated(self, coordinates: Array, errors: Array) -> Array:
        return self._by_piece("simulated", coordinates, errors)

    def failing_parts(self, coordinates: Array, errors: Array) -> Mask:
        return self._by_piece("failing_parts", coordinates, errors)

    def margins(self, coordinates: Array, offsets: Array) -> Array:
        return self._by_piece("margins", coordinates, offsets)

    def scaled(self, points: Array, margins: Array, parts: Array) -> tuple[Array, Array]:
        def both(piece: Classifier, rows: Indices) -> Array:
            return np.stack(piece.scaled(points[rows], margins[rows], parts[rows]), axis=1)

        owners = self.owners(points)
        found = np.empty((len(points), 2, both(self.all[0], np.arange(1)).shape[2]))
        for index in np.unique(owners):
            rows = np.flatnonzero(owners == index)
            found[rows] = both(self.all[index], rows)
        return found[:, 0], found[:, 1]

    @property
    def all(self) -> list[Classifier]:
        assert self.usual is not None
        return [self.usual, *(piece for _, piece in self.pieces)]

    def _weights(self, points: Array) -> Array:
        """Shape (pieces, n), the usual one first."""
        weights = np.zeros((len(self.all), len(points)))
        weights[0] = 1
        for index, (gate, _) in enumerate(self.pieces, 1):
            inside = gate.probabilities(points)
            inside[inside < _NEGLIGIBLE] = 0
            weights *= 1 - inside
            weights[index] = inside
        return weights

    def owners(self, points: Array) -> Indices:
        return self._weights(points).argmax(axis=0)

    def _weighted(self, points: Array) -> Iterator[tuple[Classifier, Indices, Array]]:
        for piece, weights in zip(self.all, self._weights(points), strict=True):
            if len(rows := np.flatnonzero(weights)):
                yield piece, rows, weights[rows]

    def _by_piece(self, method: str, points: Array, argument: Array) -> Any:
        """What the likeliest piece gives at each point."""
        owners, found = self.owners(points), []
        for index in np.unique(owners):
            piece, rows = self.all[index], owners == index
            found.append(getattr(piece, method)(piece.coordinates(points[rows]), argument[rows]))
        return np.concatenate(found)[np.argsort(np.argsort(owners, kind="stable"))]


def joined(usual: Classifier, pieces: list[tuple[Gate, Classifier]]) -> Piecewise:
    every = [usual, *(piece for _, piece in pieces)]
    rows, firsts = np.unique(np.concatenate([each.surrogate.rows for each in every]), return_index=True)
    held_out, misses = (
        np.concatenate([getattr(each, name) for each in every])[firsts] for name in ("held_out", "misses")
    )
    name = f"{usual.surrogate.name} with {len(pieces)} regime(s)"
    surrogate = replace(usual.surrogate, name=name, directions=None, planes=None, curves=None, rows=rows)
    # A boundary is never known exactly.
    noise = max(usual.noise, 2 * EXACT_NOISE)
    fields = surrogate, noise, usual.error, 1.0, 0.0, held_out, misses, usual.outliers, usual.threshold
    return Piecewise(*fields, usual, tuple(pieces))


def usual_of(classifier: Classifier | None) -> Classifier | None:
    return classifier.usual if isinstance(classifier, Piecewise) else classifier
