"""The mean of a non-negative output. Its surrogate only gives the auxiliary law its directions."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..acquisition.screening import state_visits, tail_moves
from ..arrays import Array, Rng, squared_norms
from ..batch import Batch, Calls, Draw
from ..engine import estimating, levels
from ..engine.auxiliary import auxiliary_law
from ..engine.problem import Problem
from ..engine.run import Decision
from ..engine.sampling import draw
from ..engine.state import USUAL_INDEX, Levels, State
from ..estimation.cost import Cost
from ..laws.gaussian import ProjectedGaussian
from ..outcome import Outcome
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
_GROUPS = 16  # of inputs that the screening moves together
_FOLLOWED = 3  # screening points from each reference, at most
_RISE = np.log(3)  # of a screening point's output over its reference's, from which it is followed
_SHRINKS, _MOVES = np.array([0, 0.5, 1]), np.linspace(0.3, 1, 8)  # of the reference, and of one input's move
_RELEVANT, _THIN = np.log(0.005), np.log(10)  # over the mean: a mode's mass, and a term that is seldom drawn
_MODE_DRAWS = 200
_MODE_TRIALS = 2000  # with fewer, a mode's heaviest terms may not have been drawn yet
_SCREENINGS = 3  # at most: each one that finds a new input is followed by another


@dataclass(frozen=True, eq=False)
class Mean(Probability):
    inputs: tuple[int, ...] = ()  # whose tail or state the screening found to matter
    screenings: int = 0
    is_screened: bool = False  # whether the last one found no other

    def start(self, problem: Problem, given: Batch | None = None) -> State:
        state = super().start(problem, given)
        return replace(state, selection=Selection((fit_subspace,)), levels=Levels(required=True))

    def next_step(self, state: State) -> Decision:
        decision = super().next_step(state)
        begins = decision and decision[0] in (estimating.begin_planned, estimating.begin_monte_carlo)
        if begins and not self.is_screened and self.screenings < _SCREENINGS:
            return self.screen, "a state or a tail of an input may hold much of the mean"
        return decision

    def answer(self, state: State, stop: str | None, rng: Rng) -> Outcome:
        outcome = super().answer(state, stop, rng)
        if self.is_screened or not self.screenings or not state.estimation:
            return outcome
        names = ", ".join(state.problem.names[column] for column in self.inputs)
        warning = (
            f"Rare values of many inputs raise the output ({names}), and there may be more. Estimate the "
            "mean of each cause on its own."
        )
        return replace(outcome, warnings=(*outcome.warnings, warning))

    def allowed_error(self, state: State) -> float:
        """Smaller while the trials are few, if the screening found a mode."""
        count = state.estimation.estimator.count if state.estimation and self.inputs else _MODE_TRIALS
        return super().allowed_error(state) * (0.5 if count < _MODE_TRIALS else 1)

    def screen(self, state: State, rng: Rng) -> Calls[State]:
        """Visit each state and both tails of each input, from the median and from the integrand's centre."""
        planned = None if estimating.is_common(state) else state.plan
        law = planned.law if planned else ProjectedGaussian.standard(state.dimension)
        directions = getattr(law, "directions", np.empty((0, state.dimension)))
        centre = normalised(state.log_terms) @ state.history.points @ directions.T @ directions
        found: dict[tuple[int, bool], Array] = {}
        for reference in np.unique([0 * centre, centre], axis=0):
            for column, value in (yield from self._raising(state, reference, rng)):
                points = np.repeat(np.outer(_SHRINKS, centre), len(_MOVES), axis=0)
                points[:, column] = np.tile(value * _MOVES, len(_SHRINKS))
                logs = self.log_integrand((yield Draw("probe", points)).margins) - np.log(state.estimate)
                masses = logs + special.log_ndtr(-np.sqrt(squared_norms(points)))
                usual = rng.standard_normal(state.dimension)  # a law also acts on the distance to its span
                usual -= usual @ directions.T @ directions
                usual[column] = 0
                masses[logs - law.log_ratio(points + usual) < _THIN] = -np.inf
                if masses.max() > _RELEVANT:
                    found.setdefault((column, value > 0), points[masses.argmax()] + usual)
        inputs = tuple(dict.fromkeys([*self.inputs, *(column for column, _ in found)]))
        target = replace(
            self, inputs=inputs, screenings=self.screenings + 1, is_screened=inputs == self.inputs
        )
        state = replace(state, target=target)
        if not found:
            return state
        state = replace(state, plan=None).searched(mode_points=(*state.search.mode_points, *found.values()))
        return (yield from draw(state, auxiliary_law(state, None, rng), _MODE_DRAWS, rng))

    def _raising(self, state: State, reference: Array, rng: Rng) -> Calls[list[tuple[int, float]]]:
        """The inputs, each with a value, that raise the output at `reference` most."""
        rarity, dimension = special.ndtr(-max(state.index, USUAL_INDEX)), state.dimension
        tails = tail_moves(reference, np.arange(dimension), min(dimension, _GROUPS), rarity, rng)
        points = np.vstack([reference, tails, state_visits(reference, state.problem.discrete, rarity, rng)])
        logs = self.log_integrand((yield Draw("probe", points)).margins)
        rising, found = np.flatnonzero(logs > max(logs[0] + _RISE, np.log(state.estimate) + _THIN)), []
        for point in points[rising[np.argsort(-logs[rising])[:_FOLLOWED]]]:
            while len(moved := np.flatnonzero(point != reference)) > 1:
                halves = np.tile(point, (2, 1))
                for half, back in zip(halves, np.array_split(moved, 2), strict=True):
                    half[back] = reference[back]
                point = halves[np.argmax((yield Draw("probe", halves)).margins)]
            found.append((int(moved[0]), float(point[moved[0]])))
        return list({(column, value > 0): (column, value) for column, value in found}.values())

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
        """With the inputs that are screened or narrowly confined, which no fitted direction isolates."""
        history, hit = state.history, np.flatnonzero(state.log_terms > -np.inf)
        log_weights = history.log_weights[hit]
        log_terms = tempered(log_weights, state.log_terms[hit] - log_weights, _AXIS_SIZE)
        own = (learned**2 > _DOMINANT).any(axis=0)
        if effective_size(log_terms) >= _AXIS_SIZE / 2:
            kept, weights = thinned(normalised(log_terms), _AXIS_POINTS, rng)
            points = history.points[hit[kept]]
            own |= weights @ (points - weights @ points) ** 2 < _NARROW
        elif not self.inputs:
            return learned
        chosen = axes(np.union1d(np.flatnonzero(own)[:MAX_RANK], self.inputs).astype(int), state.dimension)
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
