"""Steps that share one round of calls, for a user who has said how many calls a round holds."""

from ..arrays import Rng
from ..batch import Calls, Draw
from ..laws.gaussian import ProjectedGaussian
from . import exploration, refinement, sampling, screening
from .state import State
from .suspects import probing_index


def can_start_with_design(state: State) -> bool:
    first = not sampling.draws_made(state) and not state.search.points and sampling.suits_design(state)
    if not (first and state.problem.rule.round_size):
        return False
    return 0 < sampling.full_design_size(state) <= state.problem.remaining() - sampling.missing_draws(state)


def sample_inputs_and_design(state: State, rng: Rng) -> Calls[State]:
    """The design depends on no value, and visits the states of the discrete inputs too."""
    law, points = ProjectedGaussian.standard(state.dimension), sampling.design_points(state, rng)
    draws = Draw("level", law.sample(sampling.missing_draws(state), rng), law)
    drawn, probed = yield draws, exploration.probe_draw(state, points, rng)
    return exploration.with_probed(state.extended(drawn), probed, points)


def can_survey(state: State) -> bool:
    """Whether the probes and the screening are both due, and no more than one refinement."""
    if not state.problem.rule.round_size or exploration.is_probed(state) or screening.is_screened(state):
        return False
    return not refinement.is_worthwhile(state) or refinement.only_confirms(state)


def survey(state: State, rng: Rng) -> Calls[State]:
    """Probe and screen. A refinement that is due fills the rest of the round."""
    index, points = probing_index(state), exploration.next_probes(state, rng)
    probes = [exploration.probe_draw(state, points, rng)] if len(points) else []
    moves, is_cut_short = screening.screening_draws(state, state.problem.remaining() - len(points), rng)
    taken, acquisition = sum(len(draw.points) for draw in probes + moves), None
    refining = []
    if refinement.is_worthwhile(state) and taken < state.problem.remaining() / 3:
        acquisition = refinement.acquisition_of(state)
        refining = [Draw("refinement", acquisition.sample(refinement.step_size(state, taken), rng))]
    batches = list((yield (*probes, *moves, *refining))) if taken or refining else []
    if refining:
        state = refinement.with_acquired(state, batches.pop(), acquisition)
    if probes:
        state = exploration.with_probed(state, batches.pop(0), points)
    return (yield from exploration.end_probing(screening.with_screened(state, batches, is_cut_short), index))
