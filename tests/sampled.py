"""Results made by plain importance sampling from a chosen law, so that tests of analyses need no tuning."""

from dataclasses import replace

import numpy as np
import openturns as ot
from scipy.special import logsumexp

from otprojis.core.laws.gaussian import ProjectedGaussian
from otprojis.core.outcome import Outcome
from otprojis.core.weighted import Weighted
from otprojis.model.limit_state import LimitState
from otprojis.results.probability import ProbabilityResult, probability_result
from otprojis.results.run import RunSummary


def normal_inputs(dimension):
    return ot.JointDistribution([ot.Normal()] * dimension)


def event_of(model, inputs, threshold, operator=ot.Greater):
    """The event ``model(x) > threshold``, for a model of (n, d) arrays; `inputs` may be a dimension."""
    inputs = normal_inputs(inputs) if isinstance(inputs, int) else inputs
    function = ot.PythonFunction(inputs.getDimension(), 1, func_sample=lambda x: model(np.array(x))[:, None])
    return ot.ThresholdEvent(
        ot.CompositeRandomVector(function, ot.RandomVector(inputs)), operator(), threshold
    )


def sampled_result(event, centres, size, seed=0, directions=None, scale=1.0):
    """Sample equally from normal laws around `centres` (c, d), whose span is the default subspace."""
    rng = np.random.default_rng(seed)
    centres = np.atleast_2d(np.asarray(centres, dtype=float))
    dimension = centres.shape[1]
    if directions is None:
        _, lengths, rows = np.linalg.svd(centres, full_matrices=False)
        directions = rows[lengths > 1e-9]
    points = centres[rng.integers(len(centres), size=size)] + scale * rng.standard_normal((size, dimension))
    distances = np.array([((points - centre) ** 2).sum(axis=1) for centre in centres])
    log_law = logsumexp(-distances / 2 / scale**2, axis=0) - np.log(len(centres)) - dimension * np.log(scale)
    log_weights = -(points**2).sum(axis=1) / 2 - log_law - np.log(size)

    limit_state = LimitState.from_event(event)
    outputs = np.ravel(event.getFunction()(limit_state.transform.to_physical(points)))
    failed = np.array([event.getOperator()(output, event.getThreshold()) for output in outputs])
    terms = np.where(failed, np.exp(log_weights), 0)
    estimate = terms.sum()
    variance = max(terms @ terms - estimate**2 / size, 0) if failed.any() else np.inf
    outcome = Outcome(
        method="importance sampling",
        estimate=estimate,
        variance=variance,
        effective_size=estimate**2 / (terms @ terms) if failed.any() else 0.0,
        warnings=() if failed.any() else ("No point failed.",),
        convergence=np.array([[size, estimate, variance]]),
        law=ProjectedGaussian.shifted(centres[0]),
        levels=np.array([-1.0, 0.0]),
        spectrum=np.ones(len(directions)),
        directions=directions,
        failures=Weighted(points[failed], log_weights[failed], np.flatnonzero(failed), size),
        outputs=Weighted(outputs, log_weights, np.arange(size), size),
        crashed_mass=0.0,
    )
    return probability_result(event, limit_state, outcome, RunSummary(size, 0, 0, 1, 0.5, 50, "raise"))


def altered(result, summary=(), **outcome):
    """The result with other fields in its outcome and its summary."""
    record = result._record
    outcome, summary = replace(record.outcome, **outcome), replace(record.summary, **dict(summary))
    return ProbabilityResult(result.getEvent(), replace(record, outcome=outcome, summary=summary))


def unit(vector):
    return np.asarray(vector) / np.linalg.norm(vector)
