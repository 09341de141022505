"""The first points: draws of the input law and, with few inputs, a design in a wide cube."""

from dataclasses import replace

import numpy as np
from scipy import special

from ..acquisition.screening import unseen_states
from ..arrays import Array, Rng
from ..batch import Calls, Draw
from ..laws.gaussian import ProjectedGaussian, is_standard
from ..laws.law import Law
from ..laws.reduction import scatter
from ..surrogates.cheap import TRIAL_POINTS, agrees
from ..surrogates.scale import finite
from ..surrogates.training import FEW_INPUTS
from .exploration import with_probes
from .state import USUAL_INDEX, State

_SPARE_POINTS = 8  # beyond one for each input: enough to find a linear model exact
_JUDGING_POINTS = 16  # of the run's own, to judge a fit to the user's points
_LEVEL_SIZES = (150, 400)  # of a first level; between these, two points for each input and 100 more
_MAX_SOLVED = 4000  # inputs, up to which one point for each is worth trying before any Markov chain
_DESIGN_SIZE = 40  # and one for each input. They are most of the probes too
_LEAST_CHECKS = 100  # about those of a good surrogate
_RIVALS_SHARE = 0.3  # of the checks of a cheap model, for rivals that are not expected to win
_DESIGN_SHARE = 0.3  # of a budget, at most


def sample_inputs(state: State, rng: Rng) -> Calls[State]:
    """The first draws are followed by one in each state that they lack."""
    first, size = not draws_made(state), missing_draws(state)
    tries = first and _is_cheap_start(state) and TRIAL_POINTS < size <= state.problem.remaining()
    state = yield from (_try_cheap_model if tries else draw_inputs)(state, size, rng)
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


def _try_cheap_model(state: State, size: int, rng: Rng) -> Calls[State]:
    """The first of the draws judge it. If it fails, the others follow, and the run is the one without it."""
    law, problem = ProjectedGaussian.standard(state.dimension), state.problem
    points = law.sample(size, rng)
    state = state.extended(trial := (yield Draw("level", points[:TRIAL_POINTS], law)))
    real = trial.margins[:, None] if trial.parts is None else trial.parts
    assert problem.cheap is not None
    if agrees(problem.cheap, problem.logic, trial.draw.points, finite(real, real), trial.margins):
        return state
    if len(rest := points[len(trial.margins) :]):
        state = state.extended((yield Draw("level", rest, law)))
    return replace(state, problem=replace(problem, cheap=None))


def without_cheap_model(state: State, rng: Rng) -> Calls[State]:
    """With the draws that it had spared: on fewer, a fit can seem exact and be wrong."""
    size = min(_sizes(state)[1] - draws_made(state), state.problem.remaining() // 3)
    if size > 0 and _is_cheap_start(state) and not has_design(state):
        state = yield from draw_inputs(state, size, rng)
    return replace(state, problem=replace(state.problem, cheap=None), plan=None)


def _is_cheap_start(state: State) -> bool:
    """Whether a cheap model may spare the run most of its first draws."""
    levels = state.levels
    return state.problem.cheap is not None and not (levels.margins or levels.required or state.history.given)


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


def has_no_rival(state: State, seems_exact: bool = False) -> bool:
    """Whether the draws are too few for any surrogate but the cheap model.

    A fit to few draws, and to as many points on the limit state, can seem exact and be wrong. Where the
    trial's draws are enough to solve for a linear model, only a rival that `seems_exact` is kept out.
    """
    made, (solved, level) = draws_made(state), _sizes(state)
    if (
        not _is_cheap_start(state)
        or state.dimension <= FEW_INPUTS
        or (solved <= TRIAL_POINTS and not seems_exact)
    ):
        return False
    refined = state.is_led_by_cheap_model and state.spent > made
    return made == TRIAL_POINTS < solved or (refined and made < level)


def missing_draws(state: State) -> int:
    if _is_cheap_start(state) and (size := _draws_beside_cheap_model(state)) is not None:
        return size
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


def _sizes(state: State) -> tuple[int, int]:
    """The draws that solve for a linear model, and those of a first level."""
    dimension = state.dimension
    return int(1.05 * dimension) + _SPARE_POINTS, int(np.clip(100 + 2 * dimension, *_LEVEL_SIZES))


def _draws_beside_cheap_model(state: State) -> int | None:
    """After its trial: the usual ones, unless it leads and costs less to check than they do."""
    made, (solved, level) = draws_made(state), _sizes(state)
    if solved <= TRIAL_POINTS:
        return None
    if not (state.plan and state.is_led_by_cheap_model):
        return min(solved, level) - made if made == TRIAL_POINTS else None
    lacking = (solved if made < solved else level) - made
    saving = state.cost.calls(state.planned_error) - _LEAST_CHECKS
    share = 1.0 if state.rehearsal and state.rehearsal.is_learnable else _RIVALS_SHARE
    return lacking if 0 < lacking < share * saving else 0


def _wanted_draws(state: State) -> int:
    dimension, made, classifier = state.dimension, draws_made(state), state.classifier
    solved, level = _sizes(state)
    if state.problem.step_size:
        return made or state.problem.step_size
    if not made:
        solved = max(solved - state.history.given, min(solved, _JUDGING_POINTS))
        return level if state.levels.required else min(solved, level)
    if is_known(state) or has_design(state):
        return made
    unsolved = classifier is not None and not classifier.informative
    return solved if unsolved and made >= level and dimension <= _MAX_SOLVED else level
