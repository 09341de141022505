"""What is known of the posterior, whether the data are possible, and the outcome given them."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Rng
from ...batch import Batch, Draw, join
from ...engine.state import State
from ...estimation.estimator import Estimator
from ...estimation.verdict import diagnose
from ...history import History
from ...outcome import Outcome, Updated
from ...weighted import select, shares
from ...weights import normalised, resample
from .checks import PosteriorPool
from .joint import Likelihood
from .likelihood import Measured

_FARTHEST = 12.0  # standard deviations, to which data may move the inputs: no input law is known further
_MISFIT = 6.5  # standard deviations of a measurement's error, that the posterior may leave
_TRIAL_POINTS, _WIDE = 500, 2.5  # of the posterior, and of a normal law so wide, that judge the data
_POINTS, _COORDINATES = 4000, 1_000_000  # of the posterior, that a result keeps
_LOG_SLACK = 2.0  # below the likelihoods of the failure points, for a real point to stand for them
_VAIN_CHECKS = 200  # with no failure that the data allow, after which the run ends
_FINEST = 1e-6  # of an output's spread: the least error of a measurement that the candidates resolve


@dataclass(frozen=True, eq=False)
class Posterior:
    pool: PosteriorPool
    log_evidence: float
    error: float = np.inf  # of the evidence, relative
    is_checked: bool = False  # whether the evidence is an estimate, and no prediction
    conflicts: tuple[str, ...] = ()  # the names of the observations that nothing explains
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, pool: PosteriorPool, estimator: Estimator) -> "Posterior":
        """From checks of the pool's evidence."""
        real = pool.likelihood.real(join(estimator.batches))
        if estimator.estimate == 0 or not (real.sum(axis=0) > -np.inf).any():
            counts = (real > -np.inf).sum(axis=1)
            names = tuple(
                pool.likelihood.factors[each].name for each in np.flatnonzero(counts == counts.min())
            )
            return cls(pool, pool.log_evidence, conflicts=names)
        doubts = diagnose(estimator, History.empty(pool.candidates.values.shape[1]))
        warnings = tuple(f"The evidence of the observations is in doubt. {doubt}" for doubt in doubts)
        return cls(pool, pool.log_evidence + np.log(estimator.estimate), estimator.error, True, (), warnings)


def conflicts(pool: PosteriorPool, always: bool = False) -> tuple[str, ...]:
    """The observations to blame if the predicted posterior is far from the data, or if `always`."""
    factors, rng = pool.likelihood.factors, np.random.default_rng(0)

    def misfits(logs: Array) -> Array:
        return np.array([factor.misfit(log) for factor, log in zip(factors, logs, strict=True)])

    points = pool.candidates.values[resample(normalised(pool.candidates.log_weights), _TRIAL_POINTS, rng)]
    together = misfits(np.median(pool.likelihood.by_factor(points)[:, 0], axis=1))
    if not (always or together.max() > _MISFIT or pool.distance > _FARTHEST):
        return ()
    alone = misfits(pool.likelihood.by_factor(_WIDE * rng.standard_normal(points.shape))[:, 0].max(axis=1))
    blamed = alone if alone.max() > _MISFIT else together
    return tuple(
        factors[index].name for index in np.flatnonzero((blamed > _MISFIT) | (blamed.max() <= _MISFIT))
    )


def are_all_excluded(state: State, likelihood: Likelihood) -> bool:
    """Whether many checks were made, and the data exclude every failure so far.

    Where an observed event ends at the limit state, the errors of the two surrogates always predict some.
    """
    estimator, history = state.estimation and state.estimation.estimator, state.history
    if not estimator or estimator.count < _VAIN_CHECKS or estimator.effective_size >= 1:
        return False
    observed = history.observed if history.observed.shape[1] else None
    lacking = np.isnan(history.observed).reshape(len(history), -1).sum(axis=1) > 0
    earlier = Batch(Draw("search", history.points), history.margins, history.outputs, lacking, None, observed)
    failures = (each.select(np.flatnonzero(each.margins >= 0)) for each in (earlier, *estimator.batches))
    return not any((likelihood.real(each).sum(axis=0) > -np.inf).any() for each in failures)


def no_failure(likelihood: Likelihood) -> str:
    names = [factor.name for factor in likelihood.factors]
    listed = ", ".join(names[:3]) + ", ..." * (len(names) > 3)
    return f"No failure was found that agrees with {listed}. The data may make the event impossible."


def given_data(outcome: Outcome, posterior: Posterior | None, likelihood: Likelihood, rng: Rng) -> Outcome:
    """With the error of the evidence, and without the real failure points that the data exclude."""
    names = tuple(factor.name for factor in likelihood.factors)
    statements = tuple(factor.statement for factor in likelihood.factors)
    if posterior is None:
        none = outcome.directions[:0]
        return replace(outcome, updated=Updated(names, statements, np.nan, np.inf, none, none))
    warnings = posterior.warnings + outcome.warnings
    if posterior.conflicts:
        conflict = (
            f"The model cannot produce {' together with '.join(posterior.conflicts)}, or only with inputs "
            "too unlikely to be known. Check the values, their units and their errors."
        )
        outcome, warnings = replace(outcome, estimate=0.0), (conflict, *warnings)
    if warnings and (exact := _as_good_as_exact(likelihood)):
        warnings = exact + (() if posterior.conflicts else warnings)
    pool = posterior.pool
    size = min(_POINTS, _COORDINATES // pool.candidates.values.shape[1] + 100)
    if not posterior.conflicts:
        pool = pool.redrawn(pool.size_for(1 / size), rng)
    points = pool.candidates.values[resample(normalised(pool.candidates.log_weights), size, rng)]
    square = min(posterior.error, 1.0) ** 2
    (calls, estimates, variances), (levels, errors) = outcome.convergence.T, outcome.tail_errors.T
    return replace(
        _plausible(outcome, likelihood),
        variance=outcome.variance + square * outcome.estimate**2,
        warnings=warnings,
        convergence=np.column_stack([calls, estimates, variances + square * estimates**2]),
        tail_errors=np.column_stack([levels, np.sqrt(errors**2 + square)]),
        updated=Updated(
            names, statements, posterior.log_evidence, posterior.error, points, pool.proposal.law.directions
        ),
    )


def _as_good_as_exact(likelihood: Likelihood) -> tuple[str, ...]:
    return tuple(
        f"The error of {each.name} is under {_FINEST:g} of the spread of what it measures, which is too near "
        "to an exact value to be resolved. Give it the instrument's precision."
        for each in likelihood.factors
        if isinstance(each, Measured) and (np.diag(each.whitening) * each.spreads > 1 / _FINEST).any()
    )


def _plausible(outcome: Outcome, likelihood: Likelihood) -> Outcome:
    failures, parts, witnesses = outcome.failures, outcome.parts, outcome.witnesses
    if len(failures.values) == 0:
        return outcome
    weighty = shares(failures) > 1e-3 / len(failures.values)
    logs = likelihood.log_moments(failures.values)[0]
    kept = weighty | (logs > np.quantile(logs[weighty], 0.01) - _LOG_SLACK) & (
        np.arange(len(logs)) < (witnesses or 0)
    )
    return replace(
        outcome,
        failures=select(failures, kept),
        parts=parts and select(parts, kept[: len(parts.values)]),
        witnesses=witnesses and int(kept[:witnesses].sum()),
    )
