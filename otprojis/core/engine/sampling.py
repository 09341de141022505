"""The first points: draws of the input law and, with few inputs, a design in a wide cube."""

import numpy as np
from scipy import special

from ..acquisition.screening import unseen_states
from ..arrays import Array, Rng
from ..batch import Calls, Draw
from ..laws.gaussian import ProjectedGaussian, is_standard
from ..laws.law import Law
from ..laws.reduction import scatter
from ..surrogates.training import FEW_INPUTS
from .exploration import with_probes
from .state import USUAL_INDEX, State

_SPARE_POINTS = 8  # beyond one for each input: enough to find a linear model exact
_JUDGING_POINTS = 16  # of the run's own, to judge a fit to the user's points
_LEVEL_SIZES = (150, 400)  # of a first level; between these, two points for each input and 100 more
_MAX_SOLVED = 4000  # inputs, up to which one point for each is worth trying before any Markov chain
_DESIGN_SIZE = 40  # and one for each input. They are most of the probes too
_DESIGN_SHARE = 0.3  # of a budget, at most


def sample_inputs(state: State, rng: Rng) -> Calls[State]:
    """The first draws are followed by one in each state that they lack."""
    first, state = not draws_made(state), (yield from draw_inputs(state, missing_draws(state), rng))
    if first and state.problem.discrete:
        points = unseen_states(
            state.history.points[state.history.given :],
            state.problem.discrete,
            special.ndtr(-USUAL_INDEX),
            rng,
        )
        if len(points := points[: state.problem.remaining() // 3]):
            return state.extended((yield Draw("probe", points)).informative())
    return state


def sample_design(state: State, rng: Rng) -> Calls[State]:
    return with_probes(state, design_points(state, rng), rng)


def design_points(state: State, rng: Rng) -> Array:
    return scatter(full_design_size(state), state.dimension, USUAL_INDEX, rng)


def draw(state: State, law: Law, size: int, rng: Rng) -> Calls[State]:
    """Add independent points of `law`."""
    size = max(1, min(state.problem.step_size or size, state.problem.remaining()))
    return state.extended((yield Draw("level", law.sample(size, rng), law)))


def draw_inputs(state: State, size: int, rng: Rng) -> Calls[State]:
    return draw(state, ProjectedGaussian.standard(state.dimension), size, rng)


def draws_made(state: State) -> int:
    """Of the input law."""
    return sum(size for size, law in state.history.laws if is_standard(law))


def missing_draws(state: State) -> int:
    return 0 if state.levels.margins or state.plan else max(_wanted_draws(state) - draws_made(state), 0)


def design_size(state: State) -> int:
    """0 unless the design is due."""
    return (
        full_design_size(state) if not state.search.points and draws_made(state) and has_design(state) else 0
    )


def full_design_size(state: State) -> int:
    problem = state.problem
    return min(_DESIGN_SIZE + state.dimension, int(_DESIGN_SHARE * problem.budget), problem.remaining())


def has_design(state: State) -> bool:
    """Whether the run starts from a design, and lets the surrogate lead from there."""
    usual = state.history.margins[state.history.counts > 0]
    ordinary = np.isfinite(usual).all() and (usual < 0).any()  # neither crashing nor all but certain
    return suits_design(state) and bool(ordinary)


def suits_design(state: State) -> bool:
    return state.dimension <= FEW_INPUTS and not state.levels.required


def is_known(state: State) -> bool:
    """Whether the surrogate is exact, or was fitted to the user's points and agrees with the run's own."""
    classifier = state.classifier
    return classifier is not None and (classifier.exact or (state.history.given > 0 and classifier.accurate))


def _wanted_draws(state: State) -> int:
    dimension, made, classifier = state.dimension, draws_made(state), state.classifier
    solved, level = int(1.05 * dimension) + _SPARE_POINTS, int(np.clip(100 + 2 * dimension, *_LEVEL_SIZES))
    if state.problem.step_size:
        return made or state.problem.step_size
    if not made:
        solved = max(solved - state.history.given, min(solved, _JUDGING_POINTS))
        return level if state.levels.required else min(solved, level)
    if is_known(state) or has_design(state):
        return made
    unsolved = classifier is not None and not classifier.informative
    return solved if unsolved and made >= level and dimension <= _MAX_SOLVED else level
