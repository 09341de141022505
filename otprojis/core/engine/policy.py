"""The default policy: the next step, and why."""

from . import (
    deciding,
    estimating,
    explanation,
    exploration,
    levels,
    refinement,
    regimes,
    rounds,
    sampling,
    screening,
)
from .run import Decision
from .state import State


def next_step(state: State) -> Decision:
    if state.estimation:
        return _while_estimating(state)
    if (below := deciding.by_levels(state)) is not None:
        decision = _exploring(state) if below else None
        if decision or not (below and exploration.is_unresolved(state)):
            return decision
    if decision := _at_the_start(state):
        return decision
    if estimating.is_common(state):
        return estimating.begin_monte_carlo, "the event is common"
    if deciding.wants_pilot(state):
        return estimating.begin_pilot, "the surrogate is far above the target probability"
    if decision := _mending_the_surrogate(state):
        return decision
    if state.plan is None:
        return _on_the_way_up(state)
    if rounds.can_survey(state):
        return rounds.survey, "other failure modes and regimes may be hidden"
    if refinement.is_worthwhile(state):
        return refinement.refine, "a better surrogate or law should save more calls than it costs"
    if estimating.prefers_subset_simulation(state):
        return estimating.begin_subset_simulation, "nothing learned beats subset simulation"
    if refinement.needs_audit(state):
        return refinement.audit, "so costly a law may be missing modes"
    decision = _dismissing(state) or _exploring(state)
    return decision or (estimating.begin_planned, "more learning would cost more than it saves")


def _at_the_start(state: State) -> Decision:
    if rounds.can_start_with_design(state):
        return rounds.sample_inputs_and_design, "nothing is known yet"
    if sampling.design_size(state):
        return sampling.sample_design, "the surrogate needs points far from the median"
    if sampling.missing_draws(state):
        return sampling.sample_inputs, "too little is known of the ordinary inputs"
    return None


def _mending_the_surrogate(state: State) -> Decision:
    if regimes.should_merge(state):
        return regimes.merge_smooth, "one surrogate may do better than several"
    if regimes.unlearned(state):
        return regimes.sample_regime, "too little is known of the model in a regime"
    if explanation.must_explain(state):
        return _dismissing(state) or (explanation.explain, "an output is very far from its prediction")
    return None


def _dismissing(state: State) -> Decision:
    if rounds.can_dismiss(state):
        return rounds.dismiss_outliers, "the outliers may be errors of the surrogate"
    return None


def _on_the_way_up(state: State) -> Decision:
    if levels.may_be_bounded(state):
        return levels.try_extremes, "the supports of the inputs may make the event impossible"
    if levels.lead_nowhere(state) and ((decision := _exploring(state)) or levels.is_futile(state)):
        return decision
    return levels.climb, "the limit state is not reached yet"


def _exploring(state: State) -> Decision:
    if not exploration.is_probed(state):
        return exploration.probe, "other failure modes may be hidden"
    if state.plan and not screening.is_screened(state):
        return screening.screen, "a state or a tail of an input may change the model's behaviour"
    if explanation.can_explain(state):
        return explanation.explain, "an output is far from its prediction"
    if exploration.can_follow(state):
        return exploration.follow, "a probe fails where nothing predicts it"
    return None


def _while_estimating(state: State) -> Decision:
    if deciding.by_trials(state) is False:
        return None
    if deciding.is_pilot_over(state):
        return estimating.restart, "a few checks have not shown that the target probability is passed"
    if estimating.may_restart(state) and explanation.is_surprised(state):
        return estimating.restart, "a check is very far from its prediction"
    if estimating.is_over(state):
        return None
    if estimating.is_disproved(state):
        return estimating.restart, "the estimate costs far more than predicted"
    return estimating.estimate, "the error is still too large"
