"""The best design within a region, by the surrogates. No call of the model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ...arrays import Array, Rng
from .region import TrustRegion

Function = Callable[[Array], Array]  # designs (n, k) to deficits (n,)

TOLERANCE = 0.01  # a deficit within it counts as 0
_STEP = 0.03  # of a difference, in half-widths: some surrogates are tables
_TRIALS = 32  # designs tried, in search of another local optimum
_ITERATIONS, _PRECISION = 25, 1e-3
_SNAP = 1e-6  # of a half-width: this near a bound is on it


def cheapest(
    cost: Callable[[Array], float], deficits: Sequence[Function], region: TrustRegion, start: Array, rng: Rng
) -> Array:
    """The cheapest design with no positive deficit; failing that, the one whose worst deficit is least."""
    trials = region.sample(_TRIALS, rng, region.move_limits)
    costs, worst = np.array([cost(trial) for trial in trials]), _all(deficits, trials).max(axis=1)
    local = _Local(deficits, region, cost, float(costs.std()) or 1.0)

    def rank(design: Array) -> tuple[float, float]:
        return max(_all(deficits, design[None]).max(), TOLERANCE), cost(design)

    best, trial = local.descend(start), trials[np.lexsort([costs, np.maximum(worst, TOLERANCE)])[0]]
    return min(trial, local.descend(trial), key=rank) if rank(trial) < rank(best) else best


def crossing(deficits: Sequence[Function], region: TrustRegion, start: Array) -> Array:
    """With one variable: the nearest design whose worst deficit is 0; failing that, where it is nearest."""
    low, high = region.box(region.move_limits)
    grid = np.linspace(low, high, _TRIALS + 1)
    worst = _all(deficits, grid).max(axis=1)
    if len(cells := np.flatnonzero(worst[:-1] * worst[1:] < 0)) == 0:
        return grid[np.lexsort([np.abs(grid - start)[:, 0], np.abs(worst)])[0]]
    cell = cells[np.argmin(np.abs(grid[cells] - start))]
    low, high = grid[cell : cell + 2]
    grid = np.linspace(low, high, _TRIALS + 1)
    if len(cells := np.flatnonzero(np.diff((worst := _all(deficits, grid).max(axis=1)) > 0))) == 0:
        return (low + high) / 2  # rounding differs with the size of a sample
    ends = slice(cells[0], cells[0] + 2)
    return np.abs(worst[ends][::-1]) @ grid[ends] / np.abs(worst[ends]).sum()


def slopes_of(deficits: Sequence[Function], design: Array, widths: Array) -> Array:
    """Shape (constraints, k)."""
    steps = _STEP * np.diag(widths)
    above, below = np.split(_all(deficits, np.vstack([design + steps, design - steps])), 2)
    return (above - below).T / (2 * _STEP * widths)


def _all(deficits: Sequence[Function], designs: Array) -> Array:
    return np.column_stack([deficit(designs) for deficit in deficits])


@dataclass(frozen=True)
class _Local:
    """SLSQP. Its variables are the design, in half-widths from the centre, and the deficit allowed."""

    deficits: Sequence[Function]
    region: TrustRegion
    cost: Callable[[Array], float]
    unit: float  # of the cost

    def descend(self, start: Array) -> Array:
        if self._worst(start := self._made_safe(start)) > TOLERANCE:
            return start
        origin = self.cost(start)
        found = self._minimise(lambda y: (self.cost(self._design(y)) - origin) / self.unit, None, start, 0)
        found = self._made_safe(found)  # it may have run out of steps on the wrong side
        return found if self._worst(found) <= TOLERANCE else start

    def _made_safe(self, design: Array) -> Array:
        if (deficit := self._worst(design)) <= TOLERANCE:
            return design
        last = np.eye(len(design) + 1)[-1]
        return min(design, self._minimise(lambda y: y[-1], lambda y: last, design, deficit), key=self._worst)

    def _minimise(self, objective: Callable, jac: Callable | None, start: Array, deficit: float) -> Array:
        centre, widths, deficits = self.region.centre, self.region.widths, self.deficits
        constraint = {
            "type": "ineq",
            "fun": lambda y: y[-1] - _all(deficits, self._design(y)[None])[0],
            "jac": lambda y: np.column_stack(
                [-slopes_of(deficits, self._design(y), widths) * widths, np.ones(len(deficits))]
            ),
        }
        found = optimize.minimize(
            objective,
            np.append((start - centre) / widths, deficit),
            jac=jac,
            method="SLSQP",
            bounds=[*((self.region.box(self.region.move_limits) - centre) / widths).T, (0, deficit + _SNAP)],
            constraints=constraint,
            options={"maxiter": _ITERATIONS, "ftol": _PRECISION},
        )
        design = self._design(found.x) if np.isfinite(found.x).all() else start
        return np.where(np.abs(design - np.round(design)) < _SNAP * widths, np.round(design), design)

    def _design(self, scaled: Array) -> Array:
        return np.clip(self.region.centre + self.region.widths * scaled[:-1], 0, 1)

    def _worst(self, design: Array) -> float:
        return float(_all(self.deficits, design[None]).max())
