"""The probabilities of several events of one model."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..core.engine.run import Run
from ..core.targets.event import Event
from ..core.targets.several import Several
from ..core.targets.shared import Addressed, Subject
from ..core.targets.updating.target import Conditional
from ..model.cheap import check_cheap_model
from ..model.designs.evaluators import Member
from ..model.designs.sharing import groups_of, inputs_of, read_groups, samples_for
from ..model.events.vectors import is_random_vector
from ..model.limit_state import LimitState
from ..model.observations.reading import observed_groups
from ..results.probabilities import ProbabilitiesRecord, ProbabilitiesResult
from ..results.run import UNNAMED
from .base import Algorithm
from .composite import CompositeStudy
from .samples import InitialSample
from .settings import Targeted, checked_dimension, checked_probability


class ProjectedProbabilities(Targeted, Algorithm):
    """The probabilities of several limit states of one model, from shared calls.

    The model runs once for each point, and every run trains the surrogate of every event. Each event has the
    whole search for failure modes, its own checks to the target error, and its own verdict. With
    `setObservations`, all are given the same data, and share the estimate of the evidence.

    Parameters
    ----------
    events : sequence of openturns.RandomVector
        Events on one input vector, of any kind that `ProjectedCrossEntropy` takes.

    Examples
    --------
    >>> import otprojis
    >>> ot.RandomGenerator.SetSeed(0)
    >>> model = ot.SymbolicFunction(["a", "b"], ["a + b", "a - b"])
    >>> outputs = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(2)))
    >>> events = [ot.ThresholdEvent(outputs.getMarginal(i), ot.Greater(), 3.3 + 3.4 * i) for i in range(2)]
    >>> algo = otprojis.ProjectedProbabilities(events)
    >>> algo.run()
    >>> [f"{each.getProbabilityEstimate():.0e}" for each in algo.getResult().getProbabilityResults()]
    ['1e-02', '1e-06']
    """

    _conditional = Conditional

    def __init__(self, events: Iterable[ot.RandomVector]) -> None:
        events = _checked_events(events)
        first = checked_dimension(LimitState.from_event(events[0]))
        alone = [LimitState.from_event(event, lambda law: first.transform) for event in events]
        self._read(events, groups_of(events, alone), first)

    def _read(self, events: list[ot.RandomVector], groups: list[list[int]], first: LimitState) -> None:
        self._events, self._groups = events, groups
        self._states = read_groups(events, groups, lambda law: first.transform)
        super().__init__(None, self._states[0])

    def getEvents(self) -> list[ot.RandomVector]:
        """The events whose probabilities are estimated."""
        return list(self._events)

    def setTargetProbability(self, probability: Any) -> None:
        """Stop each event once it is known to be below or above this: one number, or one for each event."""
        if not isinstance(probability, Iterable):
            super().setTargetProbability(probability)
            return
        targets = tuple(checked_probability("A target probability", each) for each in probability)
        if len(targets) != len(self._events):
            raise ValueError(
                f"There are {len(targets)} target probabilities, but {len(self._events)} events."
            )
        self._settings.target_probability = targets

    def setKeepSample(self, keepSample: bool) -> None:
        """Keep the points of the next runs, with the outputs of all events. Default False."""
        if keepSample:
            self._require_one_model()
        super().setKeepSample(keepSample)

    def _target(self) -> Event:
        return Event()

    def _observed(self, observations: tuple[Any, ...], by_law: bool) -> list[LimitState]:
        return observed_groups(self._events, self._states, self._groups, observations, by_law)

    def _given(self, sample: InitialSample | None, warn: bool = False) -> tuple[Array, Array] | None:
        self._require_one_model()
        return super()._given(sample, warn)

    def _require_one_model(self) -> None:
        if len(self._groups) > 1:
            raise ValueError(
                f"These events are on {len(self._groups)} models, which run at different points, so they "
                "have no common sample. Make them outputs of one function."
            )

    def _check_cheap_model(self, function: ot.Function) -> None:
        check_cheap_model(function, self._states)

    def _execute(self) -> ProbabilitiesResult:
        count, sample = len(self._events), self._initial_sample
        questions = self._questions() if self._observations else [(s, self._target()) for s in self._states]
        states, several = [state for state, _ in questions], Several([target for _, target in questions])
        with CompositeStudy(self, f"the probabilities of {count} event(s)", self._limit_state) as study:
            samples = samples_for(self._groups)
            members = [
                Member(
                    state,
                    study.common,
                    f"event {index}",
                    samples[index],
                    sample.for_data(state, self._states[index]) if sample else None,
                )
                for index, state in enumerate(states)
            ]
            subjects = [study.add(index, member, ()) for index, member in enumerate(members)]
            if isinstance(targets := self._settings.target_probability, tuple):
                subjects = list(map(_with_target, subjects, targets))
            for index in range(count):
                study.verify(index)
            seed = members[0].seed  # a checkpoint changes it with the data
            run = Run(several.start(subjects, seed), seed)

            def take_given() -> None:
                given = [replace(s, given=study.answer(Addressed(Member.given, s.address))) for s in subjects]
                run.state = several.start(given, seed)

            try:
                stop = study.drive(run, take_given)
            finally:  # an error of the model loses nothing
                if kept := [member.kept.arrays() for member in members if member.kept]:
                    self._keep(states[0], *map(np.vstack, zip(*kept, strict=True)))
            records = [study.record(index, outcome) for index, outcome in enumerate(run.answer(stop))]
        return ProbabilitiesResult(self._events, ProbabilitiesRecord(self._names(), study.summary(), records))

    def _names(self) -> list[str]:
        """The user's, or else those of the outputs, with a number where two are alike."""
        names = [
            state.output_name if event.getName() == UNNAMED else event.getName()
            for event, state in zip(self._events, self._states, strict=True)
        ]
        return [name if name and names.count(name) == 1 else f"{name} #{i}" for i, name in enumerate(names)]

    def __reduce__(self) -> tuple[Any, ...]:
        state = {name: value for name, value in super().__reduce__()[2].items() if name != "_states"}
        return partial(_rebuilt, type(self)), (self._events, self._groups), state


def _with_target(subject: Subject, probability: float) -> Subject:
    rule = replace(subject.problem.rule, target_probability=probability)
    return replace(subject, problem=replace(subject.problem, rule=rule))


def _rebuilt(kind: type[ProjectedProbabilities], events: list[Any], groups: list[list[int]]) -> Any:
    """Pickling gives each event its own copy of the input vector, which the constructor would refuse."""
    algorithm = kind.__new__(kind)
    algorithm._read(events, groups, LimitState.from_event(events[0]))
    return algorithm


def _checked_events(events: Any) -> list[ot.RandomVector]:
    if is_random_vector(events) or isinstance(events, str) or not isinstance(events, Iterable):
        raise TypeError(f"events must be a list of OpenTURNS events, not a {type(events).__name__}.")
    if not (events := list(events)):
        raise ValueError("events is empty: give at least one event.")
    for index, event in enumerate(events):
        if not is_random_vector(event) or not event.isEvent():
            raise TypeError(
                f"events[{index}] must be an OpenTURNS event, such as a ThresholdEvent, not a "
                f"{type(event).__name__} that is no event."
            )
    inputs = list(map(inputs_of, events))
    if len(set(inputs)) > 1:
        raise ValueError(
            f"Events 0 and {[each == inputs[0] for each in inputs].index(False)} are on different input "
            "vectors. Build all events from the same openturns.RandomVector of the inputs."
        )
    return events
