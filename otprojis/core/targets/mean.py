"""The mean of a non-negative output. Its surrogate only gives the auxiliary law its directions."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Rng
from ..batch import Batch
from ..engine import levels
from ..engine.problem import Problem
from ..engine.state import Levels, State
from ..estimation.cost import Cost
from ..surrogates.selection import Selection
from ..surrogates.subspace.smooth import MAX_RANK, axes
from ..surrogates.subspace.surrogate import fit_subspace
from ..surrogates.training import TrainingSet
from ..weights import effective_size, normalised, tempered, thinned
from .probability import Probability

_NEGLIGIBLE = -12.0  # the log ratio to the outputs that make the mean, below which an output adds nothing
_AXIS_SIZE = 30  # effective points, among half of which chance gives no variance as low as `_NARROW`
_AXIS_POINTS = 1000  # more would not change the choice
_NARROW = 0.1  # a variance, against 1 under the input law
_DOMINANT = 0.25  # an input's share of a direction


@dataclass(frozen=True, eq=False)
class Mean(Probability):
    def start(self, problem: Problem, given: Batch | None = None) -> State:
        state = super().start(problem, given)
        return replace(state, selection=Selection((fit_subspace,)), levels=Levels(required=True))

    def log_integrand(self, margins: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(margins, 0))

    def training_set(self, state: State, training: TrainingSet) -> TrainingSet:
        """The logarithms of the outputs that matter, which span many orders of magnitude."""
        if state.log_observed == -np.inf:
            return training
        heights = self.log_integrand(state.history.margins) - state.log_height
        relevant = np.flatnonzero(heights > _NEGLIGIBLE)
        enough = len(relevant) >= np.clip(1.5 * state.dimension, 50, 300)
        levels, log_probabilities = training.survival
        survival = self.log_integrand(levels) - state.log_height, log_probabilities
        return replace(
            training, response=heights, survival=survival, rows=relevant if enough else training.rows
        )

    def classifier(self, state: State) -> None:
        return None

    def directions(self, state: State, learned: Array, rng: Rng) -> Array:
        """With the inputs that the integrand confines narrowly, which no fitted direction isolates."""
        history, hit = state.history, np.flatnonzero(state.log_terms > -np.inf)
        log_weights = history.log_weights[hit]
        log_terms = tempered(log_weights, state.log_terms[hit] - log_weights, _AXIS_SIZE)
        if effective_size(log_terms) < _AXIS_SIZE / 2:
            return learned
        kept, weights = thinned(normalised(log_terms), _AXIS_POINTS, rng)
        points = history.points[hit[kept]]
        narrow = weights @ (points - weights @ points) ** 2 < _NARROW
        chosen = axes(
            np.flatnonzero(narrow | (learned**2 > _DOMINANT).any(axis=0))[:MAX_RANK], state.dimension
        )
        _, lengths, others = np.linalg.svd(learned - learned @ chosen.T @ chosen, full_matrices=False)
        return np.vstack([chosen, others[lengths**2 > _DOMINANT]])

    def failure_margin(self, state: State) -> float:
        return 0.0 if state.log_observed == -np.inf else float(np.exp(state.log_height - 1))

    def with_next_level(self, state: State) -> State:
        """Subset simulation is no fallback for a mean."""
        return levels.with_next_level(state)

    def monte_carlo_cost(self) -> Cost:
        return Cost()

    def not_reached(self, state: State) -> str:
        return (
            f"The output was 0 at all {len(state.history)} points. Check the model: its mean may really be 0."
        )
