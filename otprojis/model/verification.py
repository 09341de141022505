"""Checking that the model is still the one whose values a checkpoint holds."""

import math

import numpy as np

from ..core.arrays import Array, Indices
from .caller import Caller
from .errors import CheckpointError, summary
from .limit_state import LimitState
from .record.checkpoint import CheckpointFile
from .record.evaluations import Evaluations
from .record.ledger import FileLedger
from .record.noise import chance_of_same_model
from .record.study import agree, other_cause, value_tolerance
from .running.dispatch import FREE

_JITTER = 1e-10  # of an output's spread: two runs on one machine that differ by more show noise
_DISCRETE_RUNS = 8  # of a point, to see the noise of counts and the like, which often repeat by chance
_LOOKS = (12, 24, 48, 96)  # points of a noisy model compared so far, each run twice
_REFUSAL = 2.5e-4  # the p-value, at any look: they refuse an unchanged model at most once in 1,000
_DOUBT = 0.5  # the p-value under which to look further
_SHARE = 0.02  # of the recorded calls: what may go on looking further with no such doubt
_FAINT = 0.02  # of an output's spread: noise that can hide no change that matters
_OUTLYING = 100  # times the widest gap between runs: more than such noise explains, even at one point


def verify(ledger: FileLedger, state: LimitState, caller: Caller) -> None:
    """Raise `CheckpointError` if the model has changed. For an external one, only its formulas can have."""
    if caller.replay is None or caller.replay.is_verifiable:
        _Check(ledger.file, state, caller).run()


class _Check:
    def __init__(self, file: CheckpointFile, state: LimitState, caller: Caller) -> None:
        self._file, self._state, self._caller = file, state, caller
        self._held = Evaluations(file)

    def run(self) -> None:
        """At most three points settle it for a model without noise: the first, and the latest extremes."""
        if (first := next(self._held.batches(), None)) is None:
            return
        (start, first_rows, population), (end, rows, latest) = first, next(self._held.batches(True))
        extremes = [latest[:, 0].argmin(), latest[:, -1].argmax()]
        points = np.vstack([self._held.points(start, first_rows[:1]), self._held.points(end, rows[extremes])])
        points, distinct = np.unique(points, axis=0, return_index=True)
        recorded = np.vstack([population[:1], latest[extremes]])[distinct]
        (values,) = self._evaluate(points, 1)
        tolerance = value_tolerance(self._state, self._file.read(1))
        # One failed run says nothing against a model that fails now and then.
        differs = ~np.isnan(values).any(axis=1, keepdims=True) & ~agree(
            values, recorded, population, tolerance
        )
        if not (odd := differs.any(axis=1)).any():
            return
        discrete = _looks_discrete(recorded[differs], latest[:, differs.any(axis=0)])
        again = self._evaluate(points[odd], _DISCRETE_RUNS // odd.sum() if discrete else 1)
        steady = _is_steady(again, values[odd], population)
        if discrete or not steady:
            repeats = self._compare_noisy()
            steady = steady and _is_steady(repeats, repeats[0], population)
            # A change far out in a tail shows at the extremes alone.
            with np.errstate(invalid="ignore"):
                noise = np.fmax.reduce(np.abs(np.vstack([*(again - values[odd]), *(repeats - repeats[0])])))
                outlying = differs & (np.abs(values - recorded) > _OUTLYING * noise)
            if not steady and (discrete or not outlying.any() or not _is_faint(repeats, population)):
                return
        raise self._refusal(
            f"the model no longer gives the recorded values "
            f"({float(values[differs][0])!r} for {float(recorded[differs][0])!r})"
        )

    def _compare_noisy(self) -> Array:
        """On points drawn afresh: the extremes were chosen for their noise. Returns the new runs."""
        records, rows, population = self._all_held()
        order = np.random.default_rng(0).permutation(len(rows))
        runs = max(2, math.ceil(2 * _LOOKS[0] / len(rows)))
        repeats = np.empty((runs, 0, population.shape[1]))
        for size in _LOOKS:
            fresh, recorded = order[repeats.shape[1] : size], population[order[:size]]
            points = np.array([self._held.points(records[index], rows[index]) for index in fresh])
            repeats = np.concatenate([repeats, self._evaluate(points, runs)], axis=1)
            ran = ~np.isnan(repeats).any(axis=(0, 2))
            chance = _chance(recorded[ran], repeats[:, ran], population) if ran.any() else _DOUBT / 2
            if chance < _REFUSAL:
                raise self._refusal(
                    f"the model no longer gives the recorded values, at {ran.sum()} points and allowing "
                    "for any noise of its own"
                )
            affordable = 2 * runs * size <= _SHARE * len(rows)
            worthwhile = chance < _DOUBT or (affordable and not _is_faint(repeats[:, ran], population))
            if size >= len(rows) or not worthwhile:
                break
        return repeats[:, ran]

    def _all_held(self) -> tuple[Indices, Indices, Array]:
        """The batch, the row and the outputs of each recorded run."""
        records, rows, values = zip(*self._held.batches(), strict=True)
        return np.repeat(records, list(map(len, rows))), np.concatenate(rows), np.vstack(values)

    def _evaluate(self, points: Array, runs: int) -> Array:
        """Shape (runs, points, outputs), NaN where a run fails."""
        physical = np.tile(self._state.transform.to_physical(points), (runs, 1))
        values = np.full((len(physical), len(self._state.pipeline.outputs)), np.nan)
        errors: list[BaseException] = []
        for rows, chunk in self._caller.run("values", physical, np.arange(len(physical)), FREE, halt=False):
            values[rows] = self._state.pipeline.split(chunk.values)[0]
            errors += chunk.errors.values()
        if np.isnan(values).any(axis=1).all():
            cause = (
                summary(errors[0])
                if errors
                else "its solver gets other inputs"
                if self._caller.replay
                else "NaN"
            )
            raise self._file.refusal(f"holds values at points where the model now fails ({cause})")
        return values.reshape(runs, len(points), -1)

    def _refusal(self, evidence: str) -> CheckpointError:
        cause = other_cause(self._state, self._file.read(1))
        return self._file.refusal(f"is from another model{cause}: {evidence}")


def _chance(recorded: Array, repeats: Array, population: Array) -> float:
    """Where all runs agree, what is left is rounding, which may well differ from the recording machine's."""
    runs = np.concatenate([recorded[None], repeats])
    exact = agree(runs.max(axis=0), runs.min(axis=0), population)
    return chance_of_same_model(recorded, np.where(exact, recorded, repeats))


def _looks_discrete(values: Array, population: Array) -> bool:
    ordered = np.sort(population, axis=0)
    return bool((values == np.round(values)).any() or (ordered[1:] == ordered[:-1]).any())


def _is_steady(repeats: Array, values: Array, population: Array) -> bool:
    return bool((np.isnan(repeats) | agree(repeats, values, population, _JITTER)).all())


def _is_faint(repeats: Array, population: Array) -> bool:
    return bool(agree(repeats[0], repeats[1], population, _FAINT).all())
