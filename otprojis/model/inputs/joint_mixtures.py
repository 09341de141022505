"""The Rosenblatt transformation of a multivariate mixture."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ...core.arrays import Array, Indices, Rng
from .dependence import Dependence
from .joint import Joint
from .variables.mixtures import Stack, mixture
from .variables.scores import REACH, Tails, between, normal_tails, score, truncated_score
from .variables.search import before, solve

_BLOCK = 200_000  # pairs of a point and a component handled at once
_WINDOW = 1e-5  # in scores: the probability of so short an interval stands for a density, or is an atom's
_TOLERANCE = 1e-9
_LIGHT = 0.05  # the first batch of a run draws any heavier component
_THIN = 0.25  # in scores: the width of a slab that a search can step over
_NOTICEABLE = 0.1  # of the probability of an event
_LIMIT = REACH + 0.5  # scores are kept within, so that a root is bracketed


class JointMixture(Dependence):
    """A mixture of laws that each have a normal copula, or are independent. The map yields values."""

    def __init__(self, parts: Sequence[Joint], weights: Array, error: float = 0.0) -> None:
        self._parts, self._log_weights = parts, np.log(weights)
        self._factors = (
            np.array([part.normal_factor() for part in parts]) if any(p.blocks for p in parts) else None
        )
        columns = list(zip(*(part.variables for part in parts), strict=True))
        self._laws = [Stack(column) for column in columns]
        self._marginals = [mixture(column, weights) for column in columns]
        self.bounds = np.array([(law.traits.low, law.traits.high) for law in self._marginals]).T
        self.error = error + sum(law.error for law in self._marginals)

    def isolated_weight(self) -> float:
        """The weight of the components that a search of the standard space would miss, though they matter.

        A light component that is narrow in the first variable, such as an atom, takes only a thin slab of
        that space. Nothing leads to the slab, so it counts if the others seldom reach as far as it lies.
        """
        weights, first, isolated = np.exp(self._log_weights), self._marginals[0], 0.0
        for part, weight in zip(self._parts, weights, strict=True):
            low, high = part.variables[0].values(np.array([-1.0, 1.0]))
            if weight < _LIGHT and np.ptp(first.scores(np.array([before(low), high]))) < _THIN:
                medians = [variable.values(np.zeros(1)) for variable in part.variables]
                isolated += weight * (weight > _NOTICEABLE * (self._beyond(medians) @ weights))
        return float(isolated)

    def _beyond(self, point: Sequence[Array]) -> Array:
        """For each component, about its probability of lying farther out than a point in every variable."""
        chances = np.ones(len(self._parts))
        for x, laws, marginal in zip(point, self._laws, self._marginals, strict=True):
            chances *= laws.tails(x)[1][0] if marginal.scores(x)[0] > 0 else laws.tails(before(x))[0][0]
        return chances

    def forward(self, points: Array) -> Array:
        return self._map(points, None)

    def backward(self, scores: Array) -> Array:
        return self._map(scores, np.random.default_rng(0))

    def _map(self, given: Array, rng: Rng | None) -> Array:
        """From standard points to values; or the reverse, given a generator to randomise the atoms."""
        blocks = np.array_split(given, 1 + len(given) * len(self._log_weights) // _BLOCK)
        return np.vstack([self._map_block(block, rng) for block in blocks])

    def _map_block(self, given: Array, rng: Rng | None) -> Array:
        state, found = _Posterior(self._log_weights, self._factors, *given.shape), np.empty_like(given)
        for column, (laws, marginal) in enumerate(zip(self._laws, self._marginals, strict=True)):
            if rng is not None:
                x = given[:, column]
                cell = state.scores(laws, before(x)), state.scores(laws, x)
                found[:, column] = np.clip(truncated_score(rng.standard_normal(len(x)), *cell), *cell)
            else:
                x = found[:, column] = self._quantiles(state, column, given[:, column])
            if column + 1 < given.shape[1]:
                middle = (marginal.scores(before(x)) + marginal.scores(x)) / 2
                lows, highs = marginal.values(middle - _WINDOW), marginal.values(middle + _WINDOW)
                state.observe(laws, before(np.minimum(lows, x)), np.maximum(highs, x))
        return np.clip(found, -_LIMIT, _LIMIT) if rng is not None else found

    def _quantiles(self, state: "_Posterior", column: int, targets: Array) -> Array:
        """The search runs over the marginal's scores, whose values hold its atoms and skip its gaps."""
        laws, marginal, targets = self._laws[column], self._marginals[column], np.clip(targets, -REACH, REACH)
        if column == 0:
            return marginal.values(targets)

        def excess(z: Array, rows: Indices) -> Array:
            return np.clip(state.scores(laws, marginal.values(z), rows), -_LIMIT, _LIMIT) - targets[rows]

        ends = np.full(len(targets), REACH)
        return marginal.values(solve(excess, -ends, ends, _TOLERANCE))


class _Posterior:
    """For each point: how likely each component is, and the mean of its scores, given the values so far."""

    def __init__(self, log_weights: Array, factors: Array | None, size: int, dimension: int) -> None:
        self._log_weights, self._factors, self._column = np.tile(log_weights, (size, 1)), factors, 0
        self._weights = special.softmax(self._log_weights, axis=1)
        self._means = np.zeros((size, len(log_weights), dimension if factors is not None else 0))

    def _tails(self, laws: Stack, x: Array, rows: Indices | slice = slice(None)) -> Tails:
        """Of each component, shape (n, components)."""
        if self._factors is None:
            return laws.tails(x)
        k = self._column
        return normal_tails((score(*laws.tails(x)) - self._means[rows, :, k]) / self._factors[:, k, k])

    def scores(self, laws: Stack, x: Array, rows: Indices | slice = slice(None)) -> Array:
        return score(
            *(np.einsum("ij,ij->i", tail, self._weights[rows]) for tail in self._tails(laws, x, rows))
        )

    def observe(self, laws: Stack, lows: Array, highs: Array) -> None:
        start, end = self._tails(laws, lows), self._tails(laws, highs)
        self._log_weights += np.log(np.maximum(between(start, end), 1e-300))
        self._weights = special.softmax(self._log_weights, axis=1)
        if self._factors is not None:
            self._means += ((score(*start) + score(*end)) / 2)[..., None] * self._factors[:, :, self._column]
        self._column += 1
