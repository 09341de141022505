"""The output as a smooth function of a few directions, and the Gauss-Newton steps that rotate them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array, Indices
from ...laws.reduction import reduce
from ..scale import Scale
from .fitting import Data, Scored, best_of, solve
from .link import Basis, Link, Smoother

_MAX_CENTRES = 120  # the time of a fit grows with its square
_MIN_SCALING = 0.05  # so that the link can still find that a neglected coordinate matters
_STEPS = 12  # of Gauss-Newton, for one candidate
_ROTATION = 0.5  # the prior size of one step's change to a direction, in radians


@dataclass(frozen=True, eq=False)
class Structure:
    """What a fit may use: its directions, its inputs, its kind of link and its output scale."""

    directions: Array  # (k, d), orthonormal rows
    support: Indices  # the inputs on which the directions are fitted; none if they are given
    scaling: Array  # (m,)
    radial: bool = True  # multiquadrics, or else a quadratic
    scale: int = 0  # among `Data.scales`

    @property
    def parameters(self) -> int:
        rank = len(self.directions)
        return rank * max(len(self.support) - rank, 0)


@dataclass(frozen=True, eq=False)
class Fit(Scored):
    data: Data
    structure: Structure
    scale: Scale
    values: Array
    residuals: Array
    coordinates: Array  # (n, m)
    link: Link
    span: Array  # (n, p), the residuals that refitting the link would absorb

    @property
    def parameters(self) -> int:
        return self.structure.parameters

    @property
    def freedom(self) -> float:
        return self.parameters + np.einsum("ij,ij->", self.span, self.span)

    @cached_property
    def gradients(self) -> Array:
        """Of the link, shape (n, m)."""
        return self.link.gradients(self.coordinates)


def fit_link(data: Data, structure: Structure, *, choose: bool = False) -> Fit:
    """Fit the link for given directions. With `choose`, the best kind of link on the best scale."""
    directions = structure.directions.astype(data.points.dtype)
    coordinates = reduce(data.points, directions, data.squares).astype(float)
    freedom = data.effective_size - structure.parameters
    count = int(np.clip(min(20 * max(coordinates.shape[1], 3), freedom / 3), 1, _MAX_CENTRES))
    centres, fits = coordinates[data.centres[:count]], []
    for radial in (False, True) if choose else (structure.radial,):
        smoother = Smoother(Basis(structure.scaling, centres if radial else None), coordinates)
        for k in range(len(data.scales)) if choose else (structure.scale,):
            link, fitted, span = smoother.fit(values := data.values[k], freedom)
            chosen = replace(structure, radial=radial, scale=k)
            fits.append(Fit(data, chosen, data.scales[k], values, values - fitted, coordinates, link, span))
    return best_of(*fits)


def refine(fit: Fit, needed: float) -> Fit:
    """Rotate the directions while the cost falls fast enough to matter, and to reach `needed`."""
    for step in range(_STEPS):
        rotated = fit_link(fit.data, _rotated(fit))
        gain = fit.cost - rotated.cost
        fit = rotated if gain > 0 else fit
        if not gain > max(0.03, (fit.cost - needed) / 8 if step else 0.0):
            break
    return fit


def principal_axes(fit: Fit) -> tuple[Array, Array, Array]:
    """The directions by importance, the link's slopes along them, and the scaling of the coordinates."""
    rank = len(fit.structure.directions)
    slopes = fit.gradients[:, :rank]
    axes = np.linalg.eigh(slopes.T @ slopes)[1][:, ::-1]
    slopes = slopes @ axes
    energies = (np.column_stack([slopes, fit.gradients[:, rank:]]) ** 2).sum(axis=0) + 1e-300
    scaling = np.maximum((energies / energies.max()) ** 0.35, _MIN_SCALING)
    return axes.T @ fit.structure.directions, slopes, scaling


def orthonormal(rows: Array) -> Array:
    """Gram-Schmidt, in order."""
    return np.linalg.qr(rows.T)[0].T


def _rotated(fit: Fit) -> Structure:
    """One damped Gauss-Newton step on the directions, by variable projection."""
    directions, slopes, scaling = principal_axes(fit)
    support = fit.structure.support
    if fit.structure.parameters:
        inside = directions[:, support]
        points = fit.data.points if len(support) == directions.shape[1] else fit.data.points[:, support]
        damping = np.mean(fit.residuals**2) * len(support) / _ROTATION**2
        directions[:, support] += solve(points, inside, slopes, fit.span, fit.residuals, damping)
    return replace(fit.structure, directions=orthonormal(directions), scaling=scaling)
