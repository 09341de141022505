"""Steps that share one round of calls, for a user who has said how many calls a round holds."""

from dataclasses import replace

from ..arrays import Rng
from ..batch import Calls, Draw, side_by_side
from ..estimation.cost import NOMINAL_ERROR
from ..laws.gaussian import ProjectedGaussian
from ..regimes.tracing.rises import SEGMENT
from . import estimating, explanation, exploration, refinement, sampling, screening
from .outliers import SMOOTH_OUTLIERS, outliers
from .regimes import with_explained
from .state import State
from .suspects import probing_index

_SAFETY = 1.1  # times the trials predicted; if so many do not fit beside the tests, they get a whole block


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


def can_dismiss(state: State) -> bool:
    """Whether the search has left outliers, and one round has room to test them."""
    problem, size = state.problem, state.problem.rule.round_size
    if not size or state.restarts or state.regimes or problem.discrete or problem.remaining() < 2 * size:
        return False
    searched = exploration.is_probed(state) and screening.is_screened(state)
    return searched and explanation.can_explain(state) and _tests_size(state) < size


def dismiss_outliers(state: State, rng: Rng) -> Calls[State]:
    """Test them in one round, which the estimate's first trials fill. If one is no false alarm, trace it."""
    found, search, tests = outliers(state)[:SMOOTH_OUTLIERS], state.search, explanation.dismissals(state, rng)
    dismissed = with_explained(state, [outlier.row for outlier in outliers(state)], []).searched(
        smooth_outliers=search.smooth_outliers + len(found),
        smooth_rises=search.smooth_rises + sum(outlier.is_rise for outlier in found),
    )
    if (decision := state.target.next_step(dismissed)) is None or decision[0] is not estimating.begin_planned:
        found_nothing = all((yield from side_by_side(tests)))
        return dismissed if found_nothing else (yield from explanation.explain(state, rng))
    begun, rule = estimating.begin_planned(dismissed, rng), state.problem.rule
    needed = _SAFETY * state.cost.calls(state.target.allowed_error(state) or NOMINAL_ERROR)
    room = rule.block_size - _tests_size(state)
    rest = replace(state.problem, rule=replace(rule, block_size=room) if needed <= room else rule)
    *verdicts, _ = yield from side_by_side([*tests, estimating.estimate(replace(begun, problem=rest), rng)])
    return begun if all(verdicts) else estimating.restart(replace(begun, search=search), rng)


def _tests_size(state: State) -> int:
    return sum(SEGMENT + state.dimension * each.is_rise for each in outliers(state)[:SMOOTH_OUTLIERS])
