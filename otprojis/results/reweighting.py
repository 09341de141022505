"""A result under another input law, and the reasons not to rely on it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.analysis.influence import spectrum_of
from ..core.analysis.missed_modes import ModeTest, detectable_share, isolated_failures
from ..core.analysis.reweighting import reestimate, reweighted
from ..core.arrays import Array
from ..core.estimation.verdict import MIN_EFFECTIVE_SIZE, tail_shape
from ..core.outcome import Evidence, Outcome
from ..core.weighted import group_weights, select, shares
from ..model.inputs.change import LawChange
from ..model.inputs.transform import InputTransform
from . import text
from .accuracy import accuracy_warnings
from .errors import warn_if_untrusted
from .inputs import LiveInputs, checked_transform, is_law_of
from .record import Record

_UNSUPPORTED_SHARE = 0.01  # of the estimate: what may be missed outside the old support, were it all to fail
# Ratios with a heavier tail have no variance. It shows once one group of points has this share.
_MAX_TAIL_SHAPE, _TAIL_SHARE = 0.5, 0.04
_GROWTH = 1.5  # of that share, before it is put down to the new law
_LEADING = 0.45  # of a direction: the inputs that name it, at most four


def reweight(record: Record, distribution: Any, original: Any, is_probability: bool) -> Record:
    record.require_own_law("be reweighted again")
    record.require_no_data("be reweighted")
    record.require_failures()
    new = checked_transform(distribution, "distribution", record.inputs.names)
    change, outcome = LawChange(_original(record, original), new), record.outcome
    none = record.failures.values[:0]
    evidence = outcome.evidence or Evidence(none, np.zeros(0, dtype=bool), none, np.empty(0))
    outcome, count = replace(outcome, evidence=evidence), len(outcome.failures.values)

    points = np.vstack([outcome.failures.values, evidence.checks])
    moved = change.forward(points)
    log_ratios, log_check_ratios = np.split(change.log_ratios(points, moved), [count])
    after = _moved(outcome, moved[:count], log_ratios, log_check_ratios)
    in_old_space = replace(after, failures=reweighted(outcome.failures, log_ratios, after.estimate))
    typical = 1.0 if is_probability else _typical_output(record)
    causes = _causes(record, change, after, evidence, typical) or [
        *accuracy_warnings(change.old, in_old_space, is_probability),
        *accuracy_warnings(new, after, is_probability),
    ]
    parts = record.parts and replace(
        record.parts, failed=reweighted(record.parts.failed, log_ratios, after.estimate)
    )
    after = replace(after, warnings=tuple(dict.fromkeys([*outcome.warnings, *causes])))
    warn_if_untrusted(after.warnings, stacklevel=3)
    return replace(
        record,
        outcome=after,
        inputs=LiveInputs(new, after.failures),
        parts=parts,
        reweighted=True,
        saved_figures=None,
    )


def _original(record: Record, distribution: Any) -> InputTransform:
    if distribution is None:
        return record.inputs.original_transform(record.failures)
    transform = checked_transform(distribution, "originalDistribution", record.inputs.names)
    if not is_law_of(transform, record.inputs, record.failures):
        raise ValueError("originalDistribution is not the law that the run was made with.")
    return transform


def _moved(outcome: Outcome, points: Array, log_ratios: Array, log_check_ratios: Array) -> Outcome:
    """With its failure `points` in the new standard space, and without what only holds for the old law."""
    estimate, variance, size = reestimate(outcome, log_ratios, log_check_ratios)
    failures = reweighted(replace(outcome.failures, values=points), log_ratios, estimate)
    witnesses = outcome.witnesses and int(np.sum(log_ratios[: outcome.witnesses] > -np.inf))
    return replace(
        outcome,
        method=f"{outcome.method}, reweighted",
        estimate=estimate,
        variance=variance,
        effective_size=size,
        spectrum=spectrum_of(failures, outcome.directions),
        failures=failures,
        witnesses=witnesses,
        outputs=select(outcome.outputs, np.empty(0, dtype=int)),
        tail_errors=np.empty((0, 2)),
        crashed_mass=0.0,
        evidence=None,
        evaluations=None,
        is_rough=False,
    )


def _causes(
    record: Record, change: LawChange, after: Outcome, evidence: Evidence, typical: float
) -> list[str]:
    names, found = record.inputs.names, []
    probabilities = min(record.outcome.estimate / typical, 1.0), min(after.estimate / typical, 1.0)
    if record.outcome.is_rough:
        found.append(
            "The run only settled on which side of its target the probability is, under the old law."
        )
    if (outside := change.unsupported()).sum() > _UNSUPPORTED_SHARE * probabilities[1]:
        wider = [names[column] for column in np.flatnonzero(outside >= outside.max() / 10)]
        found.append(
            f"The new law has a wider support: {text.some(wider)} can take values that the old law never "
            "gives, where the model was not run."
        )
    if after.effective_size < MIN_EFFECTIVE_SIZE:
        found.append(
            f"Under the new law the effective sample size is {after.effective_size:.1f}, below "
            f"{MIN_EFFECTIVE_SIZE}: the estimate and its error rest on a few points."
        )
    elif _is_heavy(_terms(after), _terms(record.outcome)):
        found.append(
            "The new law moves weight to the edge of the region that the run sampled: a few points carry "
            "much of the estimate, and its error is probably understated."
        )
    elif (direction := _open_direction(record, change, after, evidence, probabilities)) is not None:
        found.append(
            f"The new law moves weight to a region that the run hardly sampled{_described(direction, names)}"
            ": a failure mode that was negligible under the old law may matter there."
        )
    return [f"{cause} Run the study with the new law." for cause in found]


def _typical_output(record: Record) -> float:
    """The usual output at the points that make a mean, which turns it into a probability."""
    weights = shares(record.failures)
    return float(np.exp(weights @ np.log(record.outcome.outputs.values[: len(weights)] + 1e-300)))


def _terms(outcome: Outcome) -> Array:
    return group_weights(outcome.failures, shares(outcome.failures)).sum(axis=1)


def _is_heavy(terms: Array, before: Array) -> bool:
    return bool(
        terms.max() > max(_TAIL_SHARE, _GROWTH * before.max()) and tail_shape(terms) > _MAX_TAIL_SHAPE
    )


def _described(direction: Array, names: list[str]) -> str:
    leading = np.flatnonzero(np.abs(direction) > _LEADING)
    sides = ", ".join(f"{'large' if direction[i] > 0 else 'small'} {names[i]}" for i in leading)
    return f" ({sides})" if sides else ""


def _open_direction(
    record: Record, change: LawChange, after: Outcome, evidence: Evidence, probabilities: tuple[float, float]
) -> Array | None:
    rng = np.random.default_rng(0)  # reading a result gives the same answer each time
    points = change.forward(evidence.points) if len(evidence.points) else evidence.points
    isolated = isolated_failures(evidence, record.failures, record.shape.directions, rng)
    share, safe = detectable_share(evidence, isolated, probabilities[0], rng), points[~evidence.failed]
    maps = change.forward, change.backward
    test = ModeTest(after.failures, safe, points[isolated], probabilities, share, *maps)
    return test.open_direction(change.columns, rng)
