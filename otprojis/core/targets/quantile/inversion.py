"""The quantile by the trials of an estimate, whose threshold is near it but seldom on it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...arrays import Array, Rng
from ...engine.state import State
from ...estimation.integrals import Integrator, Terms
from ...outcome import QuantileEstimate
from ...survival import Survival
from .atoms import atoms, is_stepped, sure_atom

_ERRORS = 12  # of the surrogate, evenly spread, simulated at each check
_POOL_ERROR, _MOST_CANDIDATES = 0.015, 4  # the candidates' own error, within so many times their least draw
_DECISIVE = 3.0  # errors by which a step of the output must clear the probability, to need no more calls
_WINDOW = 4.0  # in probability, from the quantile to the lowest value kept: no useful interval is wider
_MAX_PENALTY = 25.0  # so that a run ends; the verdict reports the rest


@dataclass(frozen=True, eq=False)
class Inversion:
    count: int  # of the trials that it knows of
    integrators: tuple[
        Integrator, ...
    ] = ()  # with the surrogate if there is one, then with real values alone
    quantile: QuantileEstimate | None = None  # without its superquantile
    error: float = np.inf  # relative, of the probability at the quantile; less where a step decides
    penalty: float = _MAX_PENALTY  # the variance there, over that at the threshold


def invert(
    state: State, sign: float, threshold: float, probability: float, allowed: float, rng: Rng
) -> Inversion:
    """`allowed` is the relative error that the run aims at."""
    assert state.estimation is not None
    estimator, history = state.estimation.estimator, state.history
    if not (integrators := _integrators(state, sign, threshold, rng)):
        return Inversion(estimator.count)
    plateau = sure_atom(history, sign * history.outputs, probability)
    quantile, clearances = _inverse(integrators[0], probability, plateau)
    kept = [
        (history.outputs, history.points),
        *((batch.outputs, batch.draw.points) for batch in estimator.batches),
    ]
    real = sign * np.concatenate([outputs for outputs, _ in kept])
    tied = atoms(real, np.concatenate([points.sum(axis=1) for _, points in kept]))
    if is_stepped(real, tied, quantile.within(0)) or (real == np.round(real)).all():
        quantile, clearances = _inverse(integrators[-1], probability, plateau)
    error = float(np.max(quantile.errors / np.maximum(clearances / (_DECISIVE * allowed), 1)))
    penalty = float(np.clip((error / estimator.error) ** 2, 1, _MAX_PENALTY))
    return Inversion(estimator.count, integrators, quantile, error, penalty)


def _integrators(state: State, sign: float, threshold: float, rng: Rng) -> tuple[Integrator, ...]:
    """None if no trial fails."""
    assert state.estimation is not None
    estimator = state.estimation.estimator
    if (
        estimator.estimate == 0
        or estimator.count < 2
        or not (plain := estimator.integrator(sign, threshold)).is_sound
    ):
        return ()
    if state.checks is None or len(points := estimator.checked()[0].values) < estimator.count:
        return (plain,)
    pool, classifier = state.checks.pool, state.checks.pool.classifier
    errors = special.ndtri((np.arange(_ERRORS) + rng.random((len(points), 1))) / _ERRORS)
    trials = plain.trials.less(threshold + classifier.simulated(classifier.coordinates(points), errors))
    size = min(pool.size_for(_POOL_ERROR**2), _MOST_CANDIDATES * pool.proposal.sizes[0])
    drawn = pool.redrawn(size, rng).candidates
    values = threshold + classifier.simulated(drawn.values, rng.standard_normal((len(drawn.values), 1)))[:, 0]
    candidates = Terms(values, np.exp(drawn.log_weights), drawn.groups, drawn.group_count)
    controlled = replace(plain, trials=trials, pool=candidates)
    return (controlled, plain) if controlled.is_sound else (plain,)


def _inverse(integrator: Integrator, probability: float, plateau: float) -> tuple[QuantileEstimate, Array]:
    """And by what share the probabilities of reaching and of passing it clear the one asked for."""
    values, weights = integrator.weighted
    curve = Survival(values)
    totals = curve.totals(weights)
    first = np.flatnonzero(totals >= _WINDOW * probability).max(initial=0)
    # Negative weights make the curve zigzag. Sorting it removes that without a bias to either side.
    values, probabilities = curve.levels[first:], np.sort(totals[first:])[::-1]
    if plateau > -np.inf:  # the trials seldom go far below their threshold
        above = values > plateau
        values, probabilities = np.r_[plateau, values[above]], np.r_[1, probabilities[above]]
    quantile = QuantileEstimate(probability, integrator.threshold, values, probabilities, np.full(2, np.inf))
    if (found := quantile.within(0)) == -np.inf:
        return quantile, np.zeros(2)
    (reaching, passing), covariance = integrator.integrals(
        lambda x: 1.0 * np.column_stack([x >= found, x > found])
    )
    # Below the threshold the points thin out, so what they have missed weighs more.
    unseen = integrator.unseen * max(passing / integrator.probability, 1) ** 4
    sizes = np.maximum([reaching, passing if found < integrator.threshold else probability], 1e-300)
    errors = np.sqrt(np.diag(covariance) + unseen) / sizes
    if found == plateau:
        errors[0], reaching = 0.0, 1.0
    clearances = np.array([1 - probability / max(reaching, probability), 1 - passing / probability])
    return replace(quantile, errors=errors), np.clip(clearances, 0, 1)
