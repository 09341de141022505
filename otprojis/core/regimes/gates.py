"""Where a regime holds: in a box with known faces, or beyond a hyperplane that is still uncertain."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array, Indices, Mask
from ..box import Box

_PRIOR_SLOPE = 60.0  # of the logit across the boundary: it is about as sharp as bisection places it
_NEWTON_STEPS = 30
_PROBIT = 1.6  # the deviation of the normal law that is nearest to the logistic one


@dataclass(frozen=True, eq=False)
class HalfSpace:
    """Bayesian logistic regression on some inputs, in Laplace's approximation."""

    inputs: Indices
    coefficients: Array  # the intercept last
    root: Array  # of their covariance, given their length

    @classmethod
    def fit(cls, points: Array, inside: Mask, inputs: Indices) -> "HalfSpace":
        design, signs = (
            np.column_stack([points[:, inputs], np.ones(len(points))]),
            np.where(inside, 1.0, -1.0),
        )
        precisions = np.append(np.full(len(inputs), len(inputs)), 1 / 25) / _PRIOR_SLOPE**2

        def misfit(w: Array) -> float:
            return float(np.logaddexp(0, -signs * (design @ w)).sum() + precisions @ w**2 / 2)

        w = np.zeros(design.shape[1])
        for _ in range(_NEWTON_STEPS):
            wrong = special.expit(-signs * (design @ w))
            hessian = (design.T * wrong * (1 - wrong)) @ design + np.diag(precisions)
            step = np.linalg.solve(hessian, (signs * wrong) @ design - precisions * w)
            w = min((w + step / 4**halvings for halvings in range(4)), key=misfit)
        # Separable points leave the length of the coefficients open, which moves no boundary.
        root = np.linalg.inv(np.linalg.cholesky(hessian)).T
        along = w @ root / (np.linalg.norm(w @ root) + 1e-300)
        return cls(inputs, w, root - np.outer(root @ along, along))

    def probabilities(self, points: Array) -> Array:
        design = np.column_stack([points[:, self.inputs], np.ones(len(points))])
        variances = _PROBIT**2 + ((design @ self.root) ** 2).sum(axis=1)
        return special.ndtr(design @ self.coefficients / np.sqrt(variances))

    def distances(self, points: Array) -> Array:
        """From the plane, positive inside."""
        slopes = self.coefficients[:-1]
        return (points[:, self.inputs] @ slopes + self.coefficients[-1]) / (np.linalg.norm(slopes) + 1e-300)

    def normal(self, dimension: int) -> Array:
        normal = np.zeros(dimension)
        normal[self.inputs] = self.coefficients[:-1]
        return normal / (np.linalg.norm(normal) + 1e-300)

    def box(self, dimension: int) -> Box:
        """One that holds most of the regime."""
        reach = 2 * np.sqrt(_PROBIT**2 + (self.root**2).sum())
        low = -(self.coefficients[-1] + reach) / (np.linalg.norm(self.coefficients[:-1]) + 1e-300)
        return Box(self.normal(dimension)[None], np.array([min(low, 8.0)]), np.array([np.inf]))


Gate = Box | HalfSpace
