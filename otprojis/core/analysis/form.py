"""FORM on a surrogate: the points of its failure domain that are locally nearest to the origin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from ..arrays import Array, squared_norms
from ..laws.reduction import squared_radius
from ..logic import Logic
from ..surrogates.surrogate import Surrogate

_STEP = 0.05  # of the central differences: some surrogates are tables, with cells of 0.01
_TOLERANCE = 2e-3
_ITERATIONS = 20


@dataclass(frozen=True, eq=False)
class Form:
    """It works in the surrogate's directions and, if they leave some out, the distance to their span."""

    surrogate: Surrogate
    dimension: int

    def coordinates(self, points: Array) -> Array:
        """Of starts. The distance is cut: that of a random point grows with the dimension."""
        if self._axes is None:
            return points
        along = points @ self._axes.T
        distances = np.sqrt(np.clip(squared_norms(points) - squared_norms(along), 0, 1))
        return np.column_stack([along, distances]) if self._left_out > 1 else along

    def point(self, coordinates: Array) -> Array:
        """In the span. It is shorter than `coordinates` if they stand for a sphere of points around it."""
        return coordinates if self._axes is None else coordinates[: len(self._axes)] @ self._axes

    def margins(self, coordinates: Array) -> Array:
        """Shape (n, p). No point lies near the span: outputs are taken as linear in the squared distance."""
        if not self._left_out:
            return self.surrogate.predict(coordinates)[0]
        scores = np.array([-1.0, 1.0])
        near, far = (
            self.surrogate.predict(np.column_stack([coordinates[:, :-1], np.full(len(coordinates), score)]))[
                0
            ]
            for score in scores
        )
        first, second = squared_radius(scores, self._left_out)
        return near + (far - near) * (coordinates[:, -1:] ** 2 - first) / (second - first)

    def tangents(self, coordinates: Array) -> tuple[Array, Array]:
        """Normals (p, k) and offsets (p,): near this point, an output fails if ``normal @ x >= offset``."""
        if self.surrogate.planes is not None and not self._left_out:
            return self.surrogate.planes[0], -self.surrogate.planes[1]
        steps = _STEP * np.eye(len(coordinates))
        normals = (self.margins(coordinates + steps) - self.margins(coordinates - steps)).T / (2 * _STEP)
        return normals, normals @ coordinates - self.margins(coordinates[None])[0]

    def cut_sets(self, coordinates: Array) -> list[tuple[int, ...]]:
        """For each point, the outputs that make the system fail there, or come nearest to it."""
        logic = self.surrogate.logic
        return [(0,) if logic is None else _cut_set(logic, row)[1] for row in self.margins(coordinates)]

    def solve(self, start: Array, cut_set: tuple[int, ...]) -> Array | None:
        """SLSQP in the span of the gradients met so far. None if it does not converge."""
        point, span, columns, moved = start, start[None], list(cut_set), np.inf
        for iteration in range(_ITERATIONS):
            normals, offsets = (each[columns] for each in self.tangents(point))
            aim = nearest_in(normals, offsets)  # of a Hasofer-Lind-Rackwitz-Fiessler step
            if not (length := np.linalg.norm(aim - point)) < np.inf:
                break
            if length < _TOLERANCE or moved < _TOLERANCE:
                return point if length < _STEP else None
            span = linalg.orth(np.vstack([span, normals]).T).T
            new = self._solve_in(span, point, columns) if iteration else aim
            point, moved = new, float(np.linalg.norm(new - point))
        return None

    def _solve_in(self, span: Array, start: Array, columns: list[int]) -> Array:
        def margins(points: Array) -> Array:
            return self.margins(np.atleast_2d(points) @ span)[:, columns]

        steps = _STEP * np.eye(len(span))
        constraints = {
            "type": "ineq",
            "fun": lambda x: margins(x)[0].astype(float),
            "jac": lambda x: (margins(x + steps) - margins(x - steps)).T.astype(float) / (2 * _STEP),
        }
        options = {"ftol": _TOLERANCE**2, "maxiter": _ITERATIONS}
        found = optimize.minimize(
            lambda x: (x @ x / 2, x.copy()), span @ start, jac=True, constraints=constraints, options=options
        )
        return found.x @ span

    @cached_property
    def _axes(self) -> Array | None:
        """If only one direction is left out, the distance has a sign."""
        if (directions := self.surrogate.directions) is None or self._left_out != 1:
            return directions
        return np.vstack([directions, linalg.null_space(directions).T])

    @property
    def _left_out(self) -> int:
        return 0 if self.surrogate.directions is None else self.dimension - len(self.surrogate.directions)


def nearest_in(normals: Array, offsets: Array) -> Array:
    """The shortest x with ``normals @ x >= offsets``, by Lawson and Hanson's method; infinite if none."""
    matrix, last = np.vstack([normals.T, offsets]), np.append(np.zeros(normals.shape[1]), 1.0)
    try:
        residual = matrix @ optimize.nnls(matrix, last)[0] - last
    except (RuntimeError, ValueError):  # a degenerate or an infinite prediction
        residual = np.zeros(len(last))
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-9 else np.full(len(last) - 1, np.inf)


def _cut_set(logic: Logic, margins: Array) -> tuple[float, tuple[int, ...]]:
    """The gate's margin, and the components that give it."""
    parts = logic.parts[np.argsort(-margins[logic.parts])[: logic.least]]
    terms: list[tuple[float, tuple[int, ...]]] = [(margins[part], (int(part),)) for part in parts]
    largest = sorted(terms + [_cut_set(member, margins) for member in logic.members])[::-1][: logic.least]
    margin = largest[-1][0] if largest else -np.inf if logic.least else np.inf
    return margin, tuple(sorted({part for _, members in largest for part in members}))
