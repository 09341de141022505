"""What the regressions share: their data, their score, and their linear algebra."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from ...arrays import Array, Indices, Mask, Rng
from ..scale import Scale

EXACT = 0.01  # an error in normal scores below which a better fit would save no call
UNINFORMATIVE = 0.7  # an error at which a fit has mostly learned noise
GAIN = 0.04  # in cost, about 2% of the error: what a larger fit must bring to be kept
LARGE_GAIN = 0.25  # shows a structure that the fit had missed
MAX_PARAMETERS = 0.9  # for each point
_SOLVER_PASSES = 15  # of conjugate gradients; the next step makes up for what is left
_PLATEAU_WORTH = 3  # points, for each that is off the plateau
_KRYLOV_SIZE = 20  # enough to separate the leading eigenvalues from the noise


@dataclass(frozen=True, eq=False)
class Data:
    points: Array  # (n, d), single precision, which halves the time of the products
    squares: Array  # (n,), squared norms
    outputs: Array  # (n,), finite
    independent: Mask  # (n,), not of a chain
    scales: tuple[Scale, Scale]  # normal scores first
    values: Array  # (2, n), the outputs on each
    centres: Indices  # points in the order in which they become centres of a link

    @cached_property
    def effective_size(self) -> int:
        """The number of points that can determine parameters. Those on a plateau count for little."""
        plateau = np.unique(self.outputs, return_counts=True)[1].max()
        return min(len(self.outputs), _PLATEAU_WORTH * (len(self.outputs) - plateau + 3))


class Scored:
    """How well a fit would do on new points."""

    data: Data
    scale: Scale
    values: Array  # (n,), the outputs on that scale
    residuals: Array  # (n,)

    @property
    def parameters(self) -> int:
        """The number that a search has chosen."""
        raise NotImplementedError

    @property
    def freedom(self) -> float:
        """All degrees of freedom."""
        return self.parameters

    @cached_property
    def inflation(self) -> float:
        """How much larger the residuals would be on new points, by generalised cross-validation."""
        return float(1 / max(1 - self.freedom / self.data.effective_size, 1e-3))

    @cached_property
    def held_out(self) -> Array:
        """What the fit would predict at each point without it, on its scale."""
        return self.values - self.inflation * self.residuals

    @cached_property
    def error(self) -> float:
        """The root mean square error on new points, in normal scores."""
        scores = self.data.scales[0]
        predicted = np.clip(
            scores(self.scale.invert(self.held_out)), scores.values[0] - 1, scores.values[-1] + 1
        )
        # The clip limits extreme errors, so a fit with no degree of freedom left needs this penalty.
        floor = EXACT * self.inflation / 100 if self.inflation < 100 else np.inf
        return float(np.sqrt(np.mean((predicted - self.data.values[0]) ** 2)) + floor)

    @cached_property
    def cost(self) -> float:
        """What a search minimises. Searching overfits more than the error allows for, hence the last term."""
        return float(np.log(self.error**2 + EXACT**2) + self.parameters / self.data.effective_size)


F = TypeVar("F", bound=Scored)


def best_of(*fits: F) -> F:
    return min(fits, key=lambda fit: fit.cost)


def solve(
    points: Array, directions: Array, slopes: Array, span: Array, residuals: Array, damping: float
) -> Array:
    """The change ``V``, orthogonal to the directions, that best fits ``sum_j slopes_j (points V_j)`` to the
    residuals outside `span`. Conjugate gradients need only products with the points, so no d x d matrix."""
    points, directions, slopes, span, residuals = (
        array.astype(np.float32, copy=False) for array in (points, directions, slopes, span, residuals)
    )

    def adjoint(values: Array) -> Array:
        change = (slopes.T * values) @ points
        return change - (change @ directions.T) @ directions

    damping = float(damping)
    diagonal = (slopes**2).sum(axis=0)[:, None] + damping + 1e-20
    rest = adjoint(residuals)
    change, conjugate = np.zeros_like(rest), rest / diagonal
    first = energy = np.vdot(rest, conjugate)
    for _ in range(_SOLVER_PASSES):
        if not energy > 1e-3 * first:
            break
        values = np.einsum("ij,ij->i", points @ conjugate.T, slopes)
        image = adjoint(values - span @ (values @ span)) + damping * conjugate
        length = energy / max(np.vdot(conjugate, image), 1e-6 * energy)
        change += length * conjugate
        rest -= length * image
        previous, energy = energy, np.vdot(rest, rest / diagonal)
        conjugate = rest / diagonal + energy / previous * conjugate
    return change


def most_curved(points: Array, residuals: Array, directions: Array, rng: Rng) -> Array:
    """Principal Hessian directions (Li, 1992) outside `directions`, leading first, from a Krylov space."""
    basis = np.vstack([directions, np.empty((0, points.shape[1]))])
    vector: Array = rng.standard_normal((points.shape[1],))
    images = []
    for _ in range(min(_KRYLOV_SIZE, points.shape[1] - len(directions))):
        for _ in range(2):  # twice, for when little of the vector is left
            vector = vector - basis @ vector @ basis
            vector /= np.linalg.norm(vector) + 1e-300
        basis = np.vstack([basis, vector])
        vector = (residuals * (points @ vector.astype(np.float32)) @ points).astype(float)
        images.append(vector)
    krylov = basis[len(directions) :]
    curvatures, axes = np.linalg.eigh(krylov @ np.array(images).T)
    return axes.T[np.argsort(-np.abs(curvatures))] @ krylov


def span(rows: Array, tolerance: float) -> Array:
    """Orthonormal rows, leading first, but for those with under `tolerance` of the first's length."""
    _, lengths, axes = np.linalg.svd(rows, full_matrices=False)
    return axes[lengths >= tolerance * lengths[0]]
