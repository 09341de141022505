"""From the state of a run, finished or not, to its outcome."""

from dataclasses import replace

import numpy as np

from ..analysis.evaluations import Evaluations, kept_points
from ..analysis.influence import spectrum_of
from ..analysis.reweighting import gather
from ..analysis.simulated import with_simulated
from ..arrays import Rng
from ..estimation.cost import NOMINAL_ERROR, Cost, subset_cost
from ..estimation.estimator import Estimator
from ..estimation.sampler import PlainSampler
from ..estimation.stopping import HOPELESS_SIZE
from ..estimation.verdict import diagnose
from ..history import History
from ..laws.gaussian import ProjectedGaussian
from ..outcome import Outcome
from ..surrogates.training import FEW_INPUTS
from ..weighted import Weighted, joined, select
from ..weights import effective_size, log_sum
from . import deciding
from .estimating import progress
from .outliers import outliers
from .state import State

WAITING = "it waits for the results of"  # how the cause of a stop starts, with an external solver
_ROUGH_VARIANCE = 0.1  # at least, of the history's own estimate, whose points shaped their own weights
_ROOM = 1.5  # over the calls predicted: a tight budget halves the screening and the probes
_TRACING = 200  # calls that find a regime, and learn it
_LEAST_BUDGET = 120  # and up to two for each input, for a smooth model: a design, the probes, and checks
_PROBES = 40  # about those that a tight budget has left out
_LARGEST_ERROR = 0.12  # with room below the error at which the verdict turns


def conclude(state: State, stop: str | None, warnings: tuple[str, ...], rng: Rng) -> Outcome:
    """The estimator's figures; before it has any, the history's rough ones."""
    history, integrand, checks = state.history, state.target.log_integrand, state.checks
    estimator = (
        state.estimation.estimator if state.estimation else Estimator(integrand, state.dimension, Cost())
    )
    warnings = _unfinished(state, stop_cause(state, stop)) + warnings
    is_rough = not warnings and deciding.is_rough(state)
    if estimator.estimate > 0 or (estimator.count and not warnings):
        estimate, size, relative_variance = estimator.estimate, estimator.effective_size, estimator.error**2
        failures, parts, outputs = (
            estimator.failures(),
            estimator.failing_parts(),
            estimator.failing_outputs(),
        )
    else:
        log_terms, hit = state.log_terms, state.log_terms > -np.inf
        estimate, size = float(np.exp(log_sum(log_terms))), effective_size(log_terms)
        relative_variance = max(1 / size, _ROUGH_VARIANCE) if size else np.inf
        failures, parts, outputs = (
            Weighted(values[hit], log_terms[hit], np.flatnonzero(hit), max(len(history), 1))
            for values in (history.points, history.parts >= 0, history.outputs)
        )
        if is_rough:
            relative_variance = deciding.levels_error(state) ** 2
        if checks and not size:  # unchecked, a surrogate is worth an order of magnitude
            estimate, relative_variance = float(np.exp(checks.pool.log_probability)), 1.0
    law = state.plan.law if state.plan else ProjectedGaussian.standard(state.dimension)
    jumped = checks is not None and not state.reached
    outcome = Outcome(
        method=state.estimation.sampler.method if state.estimation else PlainSampler.method,
        estimate=estimate,
        variance=relative_variance * estimate**2 if estimate else 0.0,
        effective_size=size,
        warnings=warnings + tuple(diagnose(estimator, history) if estimator.count and not is_rough else ()),
        convergence=estimator.convergence(state.problem.rule.block_size),
        law=law,
        levels=np.array(state.levels.margins + (0.0,) * jumped),
        spectrum=np.empty(0),
        directions=getattr(law, "directions", np.empty((0, state.dimension))),
        failures=failures,
        outputs=joined(outputs, _safe_outputs(history, estimator, jumped)),
        crashed_mass=estimator.crashed_mass,
        parts=parts if parts.values.shape[1] else None,
        target_probability=state.problem.rule.target_probability,
        is_rough=is_rough,
    )
    if checks and estimator.checks and len(failures.values):
        outcome = with_simulated(
            outcome, checks.acquisition, history, estimator, state.problem.outputs_at, rng
        )
    evidence = gather(history, estimator, simulated=outcome.witnesses is not None)
    outcome = replace(outcome, evaluations=_evaluations(state, estimator, rng))
    return replace(outcome, spectrum=spectrum_of(outcome.failures, outcome.directions), evidence=evidence)


def _evaluations(state: State, estimator: Estimator, rng: Rng) -> Evaluations:
    problem, checked = state.problem, state.checks if estimator.checks and estimator.estimate else None
    if state.classifier and state.classifier.surrogate.is_cheap_model:  # a result calls no model
        state, checked = replace(state, selection=replace(state.selection, best=None)), None
    return Evaluations(
        *kept_points(state.history, estimator.batches, rng),
        problem.logic,
        problem.discrete,
        state.index,
        state.selection,
        checked.pool.classifier if checked else state.classifier,
        estimator.misplaced_share if checked else None,
    )


def stop_cause(state: State, stop: str | None) -> str | None:
    """Why the run ended short of its target, if it did. `stop` is the driver's cause."""
    if state.estimation is None:
        return stop
    rule, estimator = state.problem.rule, state.estimation.estimator
    is_spent = not (stop and state.problem.remaining()) and not state.estimation.is_pilot
    if estimator.count and not rule.has_target and is_spent:
        return None  # with no target, spending the budget is the normal end
    if progress(state) >= 1:
        return None
    if stop is None and rule.is_hopeless(estimator):
        return f"{estimator.calls} calls were worth under {HOPELESS_SIZE} points"
    return stop or "the maximum outer sampling was reached"


def _unfinished(state: State, cause: str | None) -> tuple[str, ...]:
    if cause is None:
        return ()
    estimator = state.estimation and state.estimation.estimator
    if estimator and state.problem.rule.is_hopeless(estimator):
        return (
            f"The run gave up: {cause}, and more would not help. Give each failure mode its own output, "
            "which grows steadily toward it.",
        )
    stage = "before its target was met" if estimator and estimator.count else "before its estimation stage"
    return (f"The run was stopped {stage}: {cause}. {advice_after(cause)}",)


def advice_after(cause: str | None) -> str:
    if cause is not None and cause.startswith(WAITING):
        return "Go on with ask and tell."
    return "Let it run longer; with setCheckpoint, a new run goes on from where this one ended."


def calls_left(state: State, asked: int) -> float:
    """About how many will follow a round of `asked` points."""
    problem, error = state.problem, state.target.allowed_error(state)
    left = problem.remaining() - asked
    if state.estimation is not None:
        estimator, done = state.estimation.estimator, progress(state)
        whole = estimator.calls / done if done else estimator.forecast.calls(error or NOMINAL_ERROR)
        calls = min(whole if error else np.inf, problem.rule.max_calls) - estimator.calls - asked
    elif not error:
        calls = problem.rule.max_calls
    elif state.forecasts:
        calls = min(state.cost.calls(error), subset_cost(state.log_probability).calls(error))
        calls += _PROBES * (state.search.reach is None and not problem.rule.round_size)
    else:
        calls = _LEAST_BUDGET
    block = problem.rule.round_size or 1
    return float(max(min(np.ceil(calls / block) * block, left), 0))


def with_budget_advice(outcome: Outcome, state: State) -> Outcome:
    """If it is untrusted, name a budget for the calls so far, the probes, and the loosest trusted error."""
    smooth = _LEAST_BUDGET + state.dimension + min(state.dimension, FEW_INPUTS)
    predicted = state.cost.calls(_LARGEST_ERROR) if state.forecasts else np.inf
    if predicted < np.inf:  # a poor plan would be given up
        predicted = min(predicted, subset_cost(state.log_probability).calls(_LARGEST_ERROR))
    needed = state.spent + _PROBES + predicted if predicted < np.inf else 2 * state.spent
    needed = _ROOM * needed + sum(len(each.values) for each in state.problem.discrete)
    needed += _TRACING * bool(outliers(state))
    least, budget = int(round(max(smooth, needed), -1)), state.problem.budget
    if not outcome.warnings or least <= budget:
        return outcome
    advice = f"The least useful budget is about {least} points, and {budget} were allowed."
    return replace(outcome, warnings=(*outcome.warnings, advice))


def _safe_outputs(history: History, estimator: Estimator, jumped: bool) -> Weighted:
    """The estimation seldom strays far from the limit state, so the history serves if it had levels."""
    if jumped and estimator.checks:
        checks, margins = estimator.checked()
        outputs = np.concatenate([batch.outputs for batch in estimator.batches])
        return select(replace(checks, values=outputs), margins < 0)
    if estimator.batches and estimator.batches[0].draw.law is not None:
        history = history.extend(estimator.batches[0])
    safe = np.flatnonzero((history.counts > 0) & (history.margins < 0))
    return Weighted(history.outputs[safe], history.log_weights[safe], safe, len(history))
