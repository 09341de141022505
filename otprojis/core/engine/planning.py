"""Choosing how the estimate would be made now, and predicting its cost."""

from dataclasses import replace

import numpy as np

from ..acquisition.acquisition import FOR_CHECKS, Acquisition
from ..acquisition.probes import is_usual
from ..arrays import Rng
from ..classifier import Classifier
from ..estimation.checks import CheckSampler, Option, log_terms_at
from ..estimation.cost import Cost, observed_variance
from ..laws.gaussian import ProjectedGaussian
from ..laws.law import Law
from ..proposals.half_spaces import HalfSpaces
from ..proposals.nested import Nested
from ..proposals.projected import Projected, populations
from ..proposals.proposal import CandidatePool, Proposal
from ..proposals.stratified import Stratified
from ..proposals.tilted import CENTRES, Tilted
from ..regimes.piecewise import Piecewise
from ..subset import LOG_SMALLEST
from ..surrogates.subspace.surrogate import WHOLE_SPACE
from . import refinement
from .auxiliary import auxiliary_law, known_failures
from .levels import lead_nowhere
from .rehearsal import with_rehearsal
from .sampling import has_design, is_known
from .state import Forecast, Plan, State

_LEADING_NOISE = 0.05  # of a surrogate that needs no more levels
_LEVELS_COST = 1500  # about the calls that Markov chains take to reach a rare event


def replan(state: State, rng: Rng) -> State:
    """With a plan for the present surrogate; or with none, if levels must come first."""
    if not state.reached and lead_nowhere(state) and not may_lead(state):
        # Failures that were met in another way stand in for the last level.
        failures = known_failures(state, rng)
        if points := state.search.mode_points or tuple(failures[is_usual(failures, state.index)][:4]):
            levels = replace(state.levels, margins=(*state.levels.margins, 0.0))
            state = replace(state, levels=levels).searched(mode_points=points)
    if not (state.reached or may_lead(state)):
        return replace(state, plan=None)
    state = with_rehearsal(state, rng)
    state = replace(state, plan=_cheapest(state, rng))
    if state.plan is None or _is_misled(state):
        return replace(state, plan=None, levels=replace(state.levels, required=True))
    return state


def may_lead(state: State) -> bool:
    """Whether the surrogate may go straight to the limit state, with no levels."""
    if (classifier := state.classifier) is None or state.problem.step_size or state.problem.quantile_level:
        return False
    if state.problem.remaining() < _LEVELS_COST and not classifier.uninformative:
        return True  # there is no other way
    led = state.plan or state.search.mode_points or state.regimes  # then a small setback does not count
    if classifier.accurate and classifier.noise < _LEADING_NOISE * (4 if led else 1) and state.levels.margins:
        return True
    whole = classifier.directions is None or classifier.surrogate.by_part
    trusted = (
        has_design(state) or is_known(state) or (whole and classifier.informative) or bool(state.regimes)
    )
    return trusted and not state.levels.required


def proposal_for(state: State, classifier: Classifier, rng: Rng) -> tuple[Proposal | None, Law | None]:
    """The one that suits the surrogate, unless its failure domain is out of reach; and its law, if any."""
    if state.problem.discrete or isinstance(classifier, Piecewise):
        boxes = [gate.box(state.dimension) for gate, _ in getattr(classifier, "pieces", ())]
        return Stratified.toward(
            classifier, boxes, state.problem.discrete, known_failures(state, rng), rng
        ), None
    if classifier.directions is None:
        if classifier.surrogate.curves is not None and classifier.is_union:
            return Tilted.of(classifier.curves(CENTRES)), None
        if classifier.half_spaces is None:
            return Nested.toward(classifier, state.dimension, rng), None
        deviation = classifier.stretch * classifier.surrogate.deviations[0]
        return HalfSpaces.of(*classifier.half_spaces, deviation), None
    log_floor = max(state.log_observed - 5, LOG_SMALLEST) if state.reached else LOG_SMALLEST
    levels = populations(classifier, log_floor, rng)
    if levels[-1].level < 0 and not state.reached:
        return None, None
    law = auxiliary_law(state, levels[-1], rng)
    return Projected.around(law.mixture, levels, classifier.surrogate.most_candidates, rng), law


def _pool(state: State, classifier: Classifier, rng: Rng) -> tuple[CandidatePool | None, Law | None]:
    if state.rehearsal and state.is_led_by_cheap_model:
        return state.rehearsal.pool.predicted_by(classifier), None
    proposal, law = proposal_for(state, classifier, rng)
    return CandidatePool.of(proposal, classifier, 0, rng) if proposal else None, law


def _cheapest(state: State, rng: Rng) -> Plan | None:
    """Of checks of the surrogate, shared in a few ways, and plain draws from a law."""
    classifier = state.classifier
    pool, law = _pool(state, classifier, rng) if classifier else (None, None)
    options: list[Option] = []
    if pool and pool.log_probability > LOG_SMALLEST:
        unseen = state.target.unseen_share(state, pool.log_probability)
        options += [CheckSampler(Acquisition(pool, each, state.dimension, unseen)) for each in FOR_CHECKS]
    if state.reached and (law is not None or not options or state.search.mode_points):
        options.append(law := law or auxiliary_law(state, None, rng))
    if not options:
        return None
    costs = _costs(state, options)
    if (
        state.reached
        and state.dimension <= WHOLE_SPACE
        and min(cost.calls() for cost in costs) > _LEVELS_COST
    ):
        # With few inputs, real points alone can shape a law, however wrong the surrogate is.
        options.append(own := auxiliary_law(state, None, rng))
        costs += _costs(state, [own])
    best = int(np.argmin([cost.calls(state.planned_error) for cost in costs]))
    checks = chosen if isinstance(chosen := options[best], CheckSampler) else None
    forecast = Forecast(checks.pool.log_probability if checks else state.log_observed, costs[best])
    law = (law or ProjectedGaussian.standard(state.dimension)) if isinstance(chosen, CheckSampler) else chosen
    return Plan(law, checks, (*state.forecasts, forecast), state.evaluations)


def _costs(state: State, options: list[Option]) -> list[Cost]:
    """As the surrogate predicts them, unless real failure points show that they are higher."""
    plain, pool = Cost(), options[0].pool if isinstance(options[0], CheckSampler) else None
    if pool and pool.predictions.log_ratios is not None and not pool.classifier.uninformative:
        plain = Cost(pool.plain_variance)  # real points flatter the law that was fitted to them
    costs = [option.cost if isinstance(option, CheckSampler) else plain for option in options]
    if not state.reached:
        return costs
    history, hit, audit = state.history, state.log_terms > -np.inf, state.levels.audit
    samples = [(history.points[hit], state.log_terms[hit], state.target.log_integrand(history.margins[hit]))]
    if audit is not None and (count := len(audit)):
        samples.append((audit, np.full(count, state.log_observed - np.log(count)), np.zeros(count)))
    for points, log_shares, log_values in samples:
        variances = [observed_variance(log_shares, log_values + row) for row in log_terms_at(options, points)]
        costs = [replace(c, variance=max(c.variance, v)) for c, v in zip(costs, variances, strict=True)]
    return costs


def _is_misled(state: State) -> bool:
    """Whether a plan that no level has confirmed has turned out too costly to be believed."""
    if state.reached or state.problem.remaining() < _LEVELS_COST:
        return False
    stuck = not refinement.is_improving(state) or not refinement.is_worthwhile(state)
    usual = np.inf if state.is_led_by_cheap_model else 3 * state.spent + 500
    return stuck and state.cost.calls() > min(usual, refinement.AUDITED_COST)
