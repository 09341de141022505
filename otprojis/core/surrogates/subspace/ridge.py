"""The output as a smooth function of a few directions, and the Gauss-Newton steps that turn them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array, Indices
from ...laws.reduction import reduce
from ..scale import Scale
from .fitting import Data, Scored, solve
from .link import Basis, Link, Smoother

_MAX_CENTRES = 120  # the time of a fit grows with its square
_MIN_STRETCH = 0.05  # so that the link can still find that a neglected coordinate matters
_STEPS = 12  # of Gauss-Newton, for one candidate
_TURN = 0.5  # the prior size of one step's change to a direction, in radians


@dataclass(frozen=True, eq=False)
class Shape:
    """What a fit is allowed to use."""

    directions: Array  # (k, d), orthonormal rows
    support: Indices  # the inputs on which the directions are fitted; none if they are given
    stretch: Array  # (m,)
    cones: bool = True
    scale: int = 0

    @property
    def parameters(self) -> int:
        rank = len(self.directions)
        return rank * max(len(self.support) - rank, 0)


@dataclass(frozen=True, eq=False)
class Fit(Scored):
    data: Data
    shape: Shape
    coordinates: Array  # (n, m)
    link: Link
    residuals: Array
    span: Array  # (n, p), what the link can absorb

    @property
    def scale(self) -> Scale:
        return self.data.scales[self.shape.scale]

    @property
    def values(self) -> Array:
        return self.data.values[self.shape.scale]

    @property
    def parameters(self) -> int:
        return self.shape.parameters

    @property
    def freedom(self) -> float:
        return self.parameters + np.einsum("ij,ij->", self.span, self.span)

    @cached_property
    def gradients(self) -> Array:
        """Of the link, shape (n, m)."""
        return self.link.gradients(self.coordinates)


def fit_link(data: Data, shape: Shape, *, choose: bool = False) -> Fit:
    """Fit the link for given directions. With `choose`, the best kind of link on the best scale."""
    coordinates = reduce(data.points, shape.directions.astype(data.points.dtype), data.squares).astype(float)
    room = data.worth - shape.parameters
    count = int(np.clip(min(20 * max(coordinates.shape[1], 3), room / 3), 1, _MAX_CENTRES))
    fits = []
    for cones in (False, True) if choose else (shape.cones,):
        smoother = Smoother(
            Basis(shape.stretch, coordinates[data.centres[:count]] if cones else None), coordinates
        )
        for scale in range(len(data.scales)) if choose else (shape.scale,):
            link, fitted, span = smoother.fit(data.values[scale], room)
            chosen = replace(shape, cones=cones, scale=scale)
            fits.append(Fit(data, chosen, coordinates, link, data.values[scale] - fitted, span))
    return min(fits, key=lambda fit: fit.cost)


def refine(fit: Fit, needed: float) -> Fit:
    """Turn the directions while the cost falls fast enough to matter, and to get down to `needed`."""
    for step in range(_STEPS):
        turned = fit_link(fit.data, _turn(fit))
        gain = fit.cost - turned.cost
        fit = turned if gain > 0 else fit
        if not gain > max(0.03, (fit.cost - needed) / 8 if step else 0.0):
            break
    return fit


def principal_axes(fit: Fit) -> tuple[Array, Array, Array]:
    """The directions turned so that the first matters most, the link's slopes along them, and the stretch."""
    rank = len(fit.shape.directions)
    slopes = fit.gradients[:, :rank]
    axes = np.linalg.eigh(slopes.T @ slopes)[1][:, ::-1]
    slopes = slopes @ axes
    energies = (np.column_stack([slopes, fit.gradients[:, rank:]]) ** 2).sum(axis=0) + 1e-300
    return (
        axes.T @ fit.shape.directions,
        slopes,
        np.maximum((energies / energies.max()) ** 0.35, _MIN_STRETCH),
    )


def orthonormal(rows: Array) -> Array:
    """Gram-Schmidt, in order."""
    return np.linalg.qr(rows.T)[0].T


def _turn(fit: Fit) -> Shape:
    """One damped Gauss-Newton step on the directions, the link following (variable projection)."""
    directions, slopes, stretch = principal_axes(fit)
    support = fit.shape.support
    if fit.shape.parameters:
        inside = directions[:, support]
        points = fit.data.points if len(support) == directions.shape[1] else fit.data.points[:, support]
        damping = np.mean(fit.residuals**2) * len(support) / _TURN**2
        directions[:, support] += solve(points, inside, slopes, fit.span, fit.residuals, damping)
    return replace(fit.shape, directions=orthonormal(directions), stretch=stretch)
