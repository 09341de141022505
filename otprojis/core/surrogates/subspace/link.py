"""Smooth functions of a few coordinates, fitted by ridge regression."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.spatial import distance

from ...arrays import Array, distances_between

_MAX_ROUNDING = 0.5  # so that a few multiquadrics can still fit a kink
# Penalties tried, relative to the features' largest variance. The last leaves a linear function.
_PENALTIES = 10.0 ** np.array([-9, -7, -6, -5, -4, -3, -2, -1, 6])
_pairs = cache(np.triu_indices)


@dataclass(frozen=True, eq=False)
class Basis:
    """Multiquadrics around `centres`, which fit kinks and extrapolate linearly; if None, a quadratic."""

    scaling: Array  # (m,), small for the coordinates that matter little
    centres: Array | None  # (c, m)

    @cached_property
    def rounding(self) -> float:
        """The squared shape parameter of the multiquadrics: small where the centres lie close together."""
        assert self.centres is not None
        gaps = distance.squareform(distance.pdist(self.centres * self.scaling, "sqeuclidean"))
        nearest = np.sort(gaps, axis=1)[:, min(2, len(gaps) - 1)]
        return float(np.clip(2 * np.median(nearest), 1e-4, _MAX_ROUNDING))

    def features(self, coordinates: Array) -> Array:
        x = coordinates * self.scaling
        if self.centres is None:
            rows, columns = _pairs(x.shape[1])
            return x[:, rows] * x[:, columns]
        return distances_between(x, self.centres * self.scaling, self.rounding)


@dataclass(frozen=True, eq=False)
class Link:
    """A linear function plus a combination of the features of a basis."""

    basis: Basis
    linear: Array  # (1 + m,), the constant first
    coefficients: Array

    def __call__(self, coordinates: Array) -> Array:
        chunks = np.array_split(coordinates, len(coordinates) // 2000 + 1)  # each fits the cache
        curved = np.concatenate([self.basis.features(chunk) @ self.coefficients for chunk in chunks])
        return self.linear[0] + coordinates @ self.linear[1:] + curved

    def gradients(self, coordinates: Array) -> Array:
        """Shape (n, m)."""
        scaling, centres = self.basis.scaling, self.basis.centres
        if centres is None:
            form = np.zeros((len(scaling), len(scaling)))
            form[_pairs(len(scaling))] = self.coefficients
            return self.linear[1:] + (coordinates * scaling) @ (form + form.T) * scaling
        factors = self.coefficients / self.basis.features(coordinates)
        return self.linear[1:] + (factors.sum(axis=1)[:, None] * coordinates - factors @ centres) * scaling**2


class Smoother:
    """The factorisation that fits any values on given coordinates, with only the features penalised."""

    def __init__(self, basis: Basis, coordinates: Array) -> None:
        self._basis = basis
        design = np.column_stack([np.ones(len(coordinates)), coordinates])
        self._to_linear = _whitening(design)[0]
        self._linear = design @ self._to_linear
        features = basis.features(coordinates)
        self._overlap = self._linear.T @ features
        features -= self._linear @ self._overlap
        self._to_curved, self._variances = _whitening(features)
        self._curved = features @ self._to_curved

    def fit(self, values: Array, freedom: float) -> tuple[Link, Array, Array]:
        """The link, its fitted values, and orthogonal columns whose squares sum to its degrees of freedom.

        The penalty minimises the generalised cross-validation (GCV) error, given the data's `freedom`.
        """
        linear, curved = self._linear.T @ values, self._curved.T @ values
        penalties = _PENALTIES[:, None] * self._variances.max(initial=0.0)
        shrinks = self._variances / (self._variances + penalties)
        rest = values - self._linear @ linear - self._curved @ curved
        errors = rest @ rest + (1 - shrinks) ** 2 @ curved**2
        # Counting each degree of freedom 1.4 times guards against the overfitting that GCV is prone to.
        left = np.maximum(freedom - len(linear) - 1.4 * shrinks.sum(axis=1), 1e-3)
        shrink = shrinks[np.argmin(errors / left**2)]
        coefficients = self._to_curved @ (shrink * curved)
        link = Link(self._basis, self._to_linear @ (linear - self._overlap @ coefficients), coefficients)
        fitted = self._linear @ linear + self._curved @ (shrink * curved)
        used = shrink > 0.01
        return link, fitted, np.column_stack([self._linear, self._curved[:, used] * np.sqrt(shrink[used])])


def _whitening(columns: Array) -> tuple[Array, Array]:
    """The matrix that makes `columns` orthonormal, less what is redundant, and the variances it removes."""
    variances, axes = np.linalg.eigh(columns.T @ columns)
    kept = variances > 1e-11 * variances.max(initial=0.0) + 1e-20
    return axes[:, kept] / np.sqrt(variances[kept]), variances[kept]
