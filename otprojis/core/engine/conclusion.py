"""From the state of a run, finished or not, to its outcome."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..analysis.simulated import Simulation
from ..analysis.sums import joined, select, shares
from ..arrays import Array, Rng
from ..estimation.checks import CheckSampler
from ..estimation.estimator import Estimator
from ..estimation.sampler import Integrand, PlainSampler
from ..estimation.verdict import diagnose
from ..history import History
from ..laws.reduction import remoteness
from ..outcome import Outcome, Weighted
from ..weights import effective_size, log_sum, reliability_index
from .adaptation import Adaptation
from .evidence import gather

# Of the probability that the surrogate misplaces, the share that does not cancel out in an analysis.
_MISPLACED_SHARE = 1 / 3
_DISTINCT_SHARE = 0.9  # with fewer distinct values the output has steps, which no surrogate shows
_ROUGH_VARIANCE = 0.1  # at least, of the adaptation's own estimate, whose points shaped their own weights
_WEIGHTLESS = -50.0  # in log weight, below the lightest point
_LEADING_DIRECTIONS = 4  # of a law with a direction for each of many parts, those that stand for it


def conclude(
    state: Adaptation,
    estimator: Estimator,
    integrand: Integrand,
    block_size: int,
    outputs_at: Callable[[Array], Array],
    rng: Rng,
) -> Outcome:
    """The estimation stage's figures; before it has any, the adaptation's rough ones, with a warning."""
    history, warnings = state.history, state.warnings
    checker = state.sampler if isinstance(state.sampler, CheckSampler) else None
    if estimator.count:
        warnings += tuple(diagnose(estimator, history, integrand))
    if estimator.estimate > 0 or (estimator.count and state.finished and not state.warnings):
        estimate, size, relative_variance = (
            estimator.estimate,
            estimator.effective_size,
            estimator.relative_variance,
        )
        failures, parts, failing_outputs = (
            estimator.failures(),
            estimator.failing_parts(),
            estimator.failing_outputs(),
        )
    else:
        log_terms = history.log_weights + integrand(history.margins)
        estimate, size = float(np.exp(log_sum(log_terms))), effective_size(log_terms)
        relative_variance, hit = max(1 / size, _ROUGH_VARIANCE) if size else np.inf, log_terms > -np.inf
        failures, parts, failing_outputs = (
            Weighted(values[hit], log_terms[hit], np.flatnonzero(hit), max(len(history), 1))
            for values in (history.points, history.parts >= 0, history.outputs)
        )
        if checker and not size:  # unchecked, a surrogate is worth an order of magnitude
            estimate, relative_variance = float(np.exp(checker.trial.log_probability)), 1.0
    jumped = checker is not None and not (state.levels and state.levels[-1] >= 0)
    outcome = Outcome(
        method=(state.sampler or PlainSampler(state.law)).method,
        estimate=estimate,
        variance=relative_variance * estimate**2 if estimate else 0.0,
        effective_size=size,
        warnings=warnings,
        convergence=estimator.convergence(block_size),
        law=state.law,
        levels=np.array(state.levels + (0.0,) * jumped),
        spectrum=np.empty(0),
        directions=getattr(state.law, "directions", np.empty((0, state.law.dimension))),
        failures=failures,
        outputs=joined(failing_outputs, _safe_outputs(history, estimator, jumped)),
        crashed_mass=estimator.crashed_mass,
        parts=parts if parts.values.shape[1] else None,
    )
    if checker and estimator.checks and len(failures.values):
        outcome = _with_surrogate(outcome, checker, history, estimator, outputs_at, rng)
    evidence = gather(history, estimator, imagined=outcome.witnesses is not None)
    return replace(outcome, spectrum=spectrum_of(outcome.failures, outcome.directions), evidence=evidence)


def _with_surrogate(
    outcome: Outcome,
    checker: CheckSampler,
    history: History,
    estimator: Estimator,
    outputs_at: Callable[[Array], Array],
    rng: Rng,
) -> Outcome:
    """Put imagined points in the place of the real ones, if the checks show that they are worth more."""
    doubt = float(np.hypot(estimator.relative_variance**0.5, _MISPLACED_SHARE * estimator.misplaced_share))
    if (simulation := Simulation.of(checker, outcome.estimate, doubt, rng)) is None:
        return outcome
    failures, parts = simulation.failures(rng)
    if law := simulation.law(failures, rng):
        directions = checker.surrogate.directions
        directions = law.directions[:_LEADING_DIRECTIONS] if directions is None else directions
        outcome = replace(outcome, law=law, directions=directions)
    checks, margins = estimator.checked()
    every = np.append(history.margins[history.counts > 0], margins)
    if effective_size(outcome.failures.log_weights) * doubt**2 > 1 or not np.isfinite(every).all():
        return outcome

    likely = remoteness(history.points, reliability_index(np.log(outcome.estimate))) < 0
    rows = history.given + np.flatnonzero((likely & (history.margins >= 0))[history.given :])
    points = np.vstack([outcome.failures.values, history.points[rows[-len(failures.values) :]]])
    log_weights = np.full(len(points), failures.log_weights.min() + _WEIGHTLESS)
    witnesses = Weighted(points, log_weights, np.arange(len(points)), len(points))
    if parts is not None:
        parts = joined(replace(witnesses, values=np.zeros((len(points), parts.values.shape[1]), bool)), parts)
    outcome = replace(
        outcome, failures=joined(witnesses, failures), witnesses=len(points), parts=parts or outcome.parts
    )
    smooth = len(np.unique(every)) >= _DISTINCT_SHARE * len(every)
    finite = np.isfinite(history.parts[history.counts > 0]).all() and np.isfinite(outputs_at(margins)).all()
    if not (smooth and finite):
        return outcome
    imagined, errors = simulation.margins(history, checks, margins)
    errors[:, 0] = outputs_at(errors[:, 0])
    return replace(outcome, outputs=replace(imagined, values=outputs_at(imagined.values)), tail_errors=errors)


def _safe_outputs(history: History, estimator: Estimator, jumped: bool) -> Weighted:
    """The estimation stage seldom strays far from the event, so the adaptation serves if it had levels."""
    if jumped and estimator.checks:
        checks, margins = estimator.checked()
        outputs = np.concatenate([batch.outputs for batch in estimator.batches])
        return select(replace(checks, values=outputs), margins < 0)
    if estimator.batches and estimator.batches[0].draw.law is not None:
        history = history.extend(estimator.batches[0])
    safe = np.flatnonzero((history.counts > 0) & (history.margins < 0))
    return Weighted(history.outputs[safe], history.log_weights[safe], safe, len(history))


def spectrum_of(failures: Weighted, directions: Array) -> Array:
    if len(failures.log_weights) == 0:
        return np.ones(len(directions))
    weights, along = shares(failures), failures.values @ directions.T
    return weights @ (along - weights @ along) ** 2
