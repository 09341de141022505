"""The probability of an event against an intensity."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import openturns as ot

from ..core.analysis.fragility import Axis
from ..core.engine.conclusion import advice_after
from ..core.engine.run import Run
from ..core.engine.state import State
from ..core.targets.fragility.level import ConditionalLevel, Level
from ..core.targets.fragility.target import NARROWEST, Fragility, FragilityProblem, Survey
from ..core.targets.shared import Subject
from ..core.targets.updating.joint import Likelihood
from ..model.cheap import check_cheap_model
from ..model.designs.evaluators import Member, SweepEvaluator
from ..model.designs.intensities import Intensities
from ..model.designs.sharing import SharedSample
from ..model.limit_state import LimitState
from ..model.observations.reading import observed
from ..results import text
from ..results.composite_records import FragilityRecord
from ..results.fragility import FragilityResult
from .composite import CompositeStudy, FamilyAlgorithm
from .settings import checked_dimension

_MOST_INTENSITIES = 1000  # each has a result of its own
_CLOSEST = 1e-9  # of their size: two intensities that are nearer differ only by rounding
_ROUGH = 2.0  # times the error of its levels: an interpolation that is still worse is not trusted


class ProjectedFragility(FamilyAlgorithm):
    """A fragility curve: the probability of an event against an intensity, or against any parameter.

    One surrogate serves neighbouring intensities, and each is checked on the model to the target error.
    Levels are added where the curve bends or jumps. It need not be lognormal, nor monotone.

    With `setObservations`, each level has a run of its own given the data, and they share the evidence. The
    observed vectors are the same at every intensity, and so must the input distribution be. Any input vector
    with that distribution stands for the event's.

    Parameters
    ----------
    eventOf : callable
        From an intensity, a float, to its event. The intensity may enter the model, the threshold and the
        input distribution. It is also called between the intensities given, and should not run the model.
    intensities : sequence of float
        At least two, in any order. The curve is known from the lowest to the highest.

    Examples
    --------
    >>> import otprojis
    >>> ot.RandomGenerator.SetSeed(0)
    >>> model = ot.SymbolicFunction(["resistance", "load"], ["resistance - load"])
    >>> def eventOf(load):
    ...     inputs = ot.RandomVector(ot.Normal([10.0, load], [0.6, 0.8]))
    ...     return ot.ThresholdEvent(ot.CompositeRandomVector(model, inputs), ot.Less(), 0.0)
    >>> algo = otprojis.ProjectedFragility(eventOf, [5, 6.5, 8, 9.5, 11])
    >>> algo.run()
    >>> round(algo.getResult().computeIntensity(1e-4), 1)
    6.3
    """

    _noun = "intensity"
    _conditional = ConditionalLevel

    def __init__(self, eventOf: Callable[[float], ot.RandomVector], intensities: Any) -> None:
        if not callable(eventOf):
            raise TypeError(
                f"eventOf must be a function from an intensity to its event, not a {type(eventOf).__name__}."
            )
        self._event_of, self._intensities = eventOf, _checked_intensities(intensities)
        family = Intensities(eventOf, sorted(set(self._intensities)))
        super().__init__(None, checked_dimension(family.references[0]))

    def _check_cheap_model(self, function: ot.Function) -> None:
        check_cheap_model(function, [self._limit_state], self._intensities[:1])

    def _target(self) -> Level:
        return Level()

    def _observed(self, observations: tuple[Any, ...], by_law: bool) -> list[LimitState]:
        """At the lowest intensity. Always by law, since `eventOf` may make a new input vector each time."""
        levels = sorted(set(self._intensities))
        event, state = Intensities(self._event_of, levels, observed=True).at(levels[0])
        return observed([event], [state], observations, by_law=True)

    def _execute(self) -> FragilityResult:
        self._require_target()
        if data := self._observations:
            self._require_conditional()
        levels = sorted(set(self._intensities))
        family, sample, events = Intensities(self._event_of, levels, bool(data)), SharedSample(), {}
        subject = f"the fragility curve at [{', '.join(f'{level:.10g}' for level in levels)}]"
        with CompositeStudy(self, subject, family.references[0]) as study:

            @cache
            def given(intensity: float) -> LimitState:
                event, state = family.at(intensity)
                return self._with_limits(observed([event], [state], data, by_law=True)[0])

            @cache
            def at(intensity: float, earlier: int) -> Subject:
                """The model is compared with the checkpoint at the lowest and the highest intensity."""
                events[intensity], state = family.at(intensity)
                member = Member(
                    given(intensity) if data else state,
                    study.common,
                    f"intensity {intensity:.12g}, run {earlier}",
                    sample if family.moves_threshold and family.has_first_model(state) else None,
                    label=f"the intensity {intensity:.6g}",
                    stage=f"intensity {intensity:.4g}",
                    verifies=intensity in (levels[0], levels[-1]),
                )
                added = study.add((intensity, earlier), member, [intensity])
                return replace(added, resume=_with_earlier) if data else added

            sweep = study.add("scan", SweepEvaluator(family, 0, study.common))
            axis, seed = Axis.of(np.array(levels)), study.common.seed
            problem = FragilityProblem(levels, axis, at, sweep, family.moves_threshold, seed)
            if data:
                study.verify(first := at(levels[0], 0).address)
                seed = study.member(first).seed  # a checkpoint changes it with the data
                problem = replace(problem, seed=seed, likelihood_at=lambda t: Likelihood(given(t).factors))
            run = Run(Fragility().start(problem), seed)
            stop = study.drive(run)
            record = self._record(study, run.answer(stop), stop)
        return FragilityResult([events[intensity] for intensity in self._intensities], record)

    def _record(self, study: CompositeStudy, survey: Survey, stop: str | None) -> FragilityRecord:
        records = {t: study.record(each.subject.address, each.outcome) for t, each in survey.levels.items()}
        doubts = {intensity: records[intensity].outcome.warnings for intensity in sorted(records)}
        curve = replace(survey.curve(), trusted=np.array([not each for each in doubts.values()]))
        warnings = [
            f"At {text.some([f'{t:.6g}' for t, own in doubts.items() if doubt in own])}: {doubt}"
            for doubt in dict.fromkeys(sum(doubts.values(), ()))
        ]
        between = []
        if stop is not None:
            between = [
                f"The run was stopped before it had looked between its levels: {stop}. {advice_after(stop)}"
            ]
        elif len(
            rough := np.flatnonzero((curve.excesses() > _ROUGH) & (np.diff(curve.positions) > NARROWEST))
        ):
            between = [
                f"The curve is too irregular to be interpolated from {curve.intensities[rough[0]]:.6g} to "
                f"{curve.intensities[rough[-1] + 1]:.6g}. Give more intensities there."
            ]
        estimates = [records[intensity] for intensity in self._intensities]
        return FragilityRecord(
            self._intensities, curve, warnings + between, between, study.summary(), estimates
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._event_of, self._intensities), super().__reduce__()[2]


def _with_earlier(state: State) -> Callable[[Member], State]:
    """The request for a first state with the evaluations that a checkpoint has from other data."""
    assert isinstance(target := state.target, Level)
    return lambda member: target.start(state.problem, member.given())


def _checked_intensities(intensities: Any) -> list[float]:
    try:
        values = np.array(intensities if hasattr(intensities, "__len__") else list(intensities))
        if values.dtype.kind not in "iuf":
            raise TypeError
    except (TypeError, ValueError):
        raise TypeError(f"intensities must be a sequence of numbers, not {intensities!r:.80}.") from None
    if values.ndim != 1 and values.shape[1:] != (1,):
        raise ValueError(f"intensities must be a sequence of numbers, but has shape {values.shape}.")
    if not np.isfinite(values := values.ravel().astype(float)).all():
        raise ValueError(f"intensities must be finite, and {values[~np.isfinite(values)][0]} is not.")
    if not 2 <= len(distinct := np.unique(values)) <= _MOST_INTENSITIES:
        raise ValueError(
            f"intensities must hold from 2 to {_MOST_INTENSITIES} distinct values, but "
            f"{f'holds {len(distinct)}' if len(distinct) else 'is empty'}."
        )
    if (gaps := np.diff(distinct) / np.maximum(np.abs(distinct[1:]), np.abs(distinct[:-1]))).min() < _CLOSEST:
        raise ValueError(
            f"Two intensities differ only by rounding, at {distinct[gaps.argmin()]:g}: drop one."
        )
    return values.tolist()
