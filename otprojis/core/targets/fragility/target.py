"""Estimate each level from its neighbour; then scan between the levels, and add some where needed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...analysis.fragility import Axis, Curve
from ...arrays import Array, Rng
from ...batch import Calls
from ...engine.run import Decision
from ...outcome import Outcome
from ..shared import InnerRun, Subject
from ..updating.conclusion import Posterior
from ..updating.joint import Likelihood
from ..updating.sharing import compared, evidence_correlations, most_precise
from .comparison import lacking_mode
from .continuation import Chain, Continued
from .level import ConditionalLevel, Level, Neighbour, mechanisms_of
from .scan import RESOLUTION, Reference, scan

_MOST_ADDED = 24  # levels: enough to close in on a few jumps or peaks
NARROWEST = 1 / 256  # of the range: an interval that is not split, whatever happens in it
_TRIES, _PAUSE = 2, 4  # after so many continuations in a row have failed, one in so many levels tries
_OTHER_SEED = "Run the curve again with another seed, or with a smaller target error."


@dataclass(frozen=True, eq=False)
class FragilityProblem:
    intensities: list[float]  # the user's, rising
    axis: Axis
    at: Callable[[float, int], Subject]  # from an intensity, and the number of runs that it has had
    sweep: Subject  # each point is an intensity and then a standard point
    moves_threshold: bool  # and nothing else, so that each evaluation serves all levels as it is
    seed: int
    likelihood_at: Callable[[float], Likelihood] | None = None  # of the data, as a level's outputs give it


@dataclass(frozen=True, eq=False)
class Estimate:
    """Of one level."""

    subject: Subject
    outcome: Outcome
    reference: Reference | None = None
    chain: Chain | None = None
    mechanisms: tuple[Array, ...] = ()  # that it has found
    was_warned: bool = False  # of those of other levels
    leans_on: tuple[float, float] | None = None  # the level whose checks count here too, and their overlap


@dataclass(frozen=True, eq=False)
class Survey:
    problem: FragilityProblem
    target: "Fragility"
    waiting: tuple[float, ...]
    levels: Mapping[float, Estimate] = field(default_factory=dict)  # in the order of their runs
    scans: Mapping[tuple[float, float], Array] = field(default_factory=dict)
    # For each level that is estimated again, points of the failure mode that it lacked.
    lacking: Mapping[float, tuple[Array, ...]] = field(default_factory=dict)
    run: InnerRun | None = None  # at the first of `waiting`
    runs: tuple[float, ...] = ()  # the intensity of each run so far
    failures: int = 0  # of continuations, in a row
    evidence: Posterior | None = None  # the most precise that a level has checked

    @property
    def progress(self) -> float:
        return len(self.levels) / (len(self.levels) + len(self.waiting) + 1)

    def neighbours(self, intensity: float) -> list[float]:
        """The nearest levels below and above."""
        below, above = [t for t in self.levels if t < intensity], [t for t in self.levels if t > intensity]
        return sorted(below)[-1:] + sorted(above)[:1]

    def width(self, low: float, high: float) -> float:
        return float(abs(self.problem.axis.positions(high) - self.problem.axis.positions(low)))

    def level(self, intensity: float, **known: Any) -> Level:
        """The target of an ordinary run."""
        if (likelihood_at := self.problem.likelihood_at) is None:
            return Level(**known)
        return ConditionalLevel(likelihood=likelihood_at(intensity), offered=self.evidence, **known)

    def curve(self) -> Curve:
        order, intensities = {t: row for row, t in enumerate(sorted(self.levels))}, sorted(self.levels)
        correlations = np.eye(len(order))
        for intensity, estimate in self.levels.items():
            if estimate.leans_on:
                row, (other, overlap) = order[intensity], estimate.leans_on
                correlations[row] = correlations[:, row] = overlap * correlations[order[other]]
                correlations[row, row] = 1
        outcomes = [self.levels[intensity].outcome for intensity in intensities]
        return Curve(
            self.problem.axis,
            np.array(intensities),
            np.array([min(each.estimate, 1.0) for each in outcomes]),
            np.array([each.variance**0.5 if each.estimate else np.inf for each in outcomes]),
            np.maximum(correlations, evidence_correlations(outcomes)),
            np.array([not each.warnings for each in outcomes]),
            [self.scans.get(pair, np.empty(0)) for pair in pairwise(intensities)],
        )

    def __str__(self) -> str:
        """For the log."""
        return f"{len(self.levels)} levels are estimated" + "".join(f"; next {t:g}" for t in self.waiting[:1])


class Fragility:
    def start(self, problem: FragilityProblem) -> Survey:
        return Survey(problem, self, tuple(problem.intensities))

    def update(self, survey: Survey, rng: Rng) -> Survey:
        return survey

    def next_step(self, survey: Survey) -> Decision:
        if survey.run:
            return estimate_level, "its run is ready"
        if survey.waiting:
            return begin_level, "a level has no estimate"
        if _unscanned(survey):
            return scan_intervals, "the output may jump or peak between two levels"
        return (add_level, "the interpolation is too uncertain") if _worst_interval(survey) else None

    def answer(self, survey: Survey, stop: str | None, rng: Rng) -> Survey:
        """With an outcome at each of the user's intensities, if only of an estimate that was not made."""
        levels = dict(survey.levels)
        for intensity in survey.waiting:
            run = survey.run if intensity == survey.waiting[0] else None
            if intensity in survey.problem.intensities or intensity in levels:
                count = survey.runs.count(intensity)
                run = run or InnerRun(survey.problem.at(intensity, count), survey.level(intensity), 0)
                levels[intensity] = Estimate(run.subject, run.outcome(stop))
        outcomes = compared([each.outcome for each in levels.values()], _OTHER_SEED)
        levels = {t: replace(levels[t], outcome=each) for t, each in zip(levels, outcomes, strict=True)}
        return replace(survey, levels=levels)


def begin_level(survey: Survey, rng: Rng) -> Survey:
    """By continuation if a neighbour allows it, and no run has been tried at this intensity."""
    problem, intensity = survey.problem, survey.waiting[0]
    target = survey.level(intensity, is_zero=intensity == 0)
    others, count = survey.neighbours(intensity), survey.runs.count(intensity)
    if mechanisms := sum(
        (survey.levels[other].mechanisms for other in others), survey.lacking.get(intensity, ())
    ):
        target = survey.level(intensity, mechanisms=mechanisms)
    elif (other := _leader(survey, intensity)) is not None and not count:
        leader = survey.levels[other]
        neighbour = Neighbour(survey.width(other, intensity), leader.outcome.estimate)
        if problem.moves_threshold:
            target = Level(neighbour)
        elif leader.chain and (survey.failures < _TRIES or len(survey.levels) % _PAUSE == 0):
            target = Continued(
                neighbour, chain=leader.chain, position=float(problem.axis.positions(intensity))
            )
    subject = problem.at(intensity, count)
    if mechanisms:  # the points that traced them elsewhere would hinder their tracing here
        subject = replace(subject, shared=list)
    run = InnerRun(subject, target, problem.seed + 1 + len(survey.runs))
    return replace(survey, run=run, runs=(*survey.runs, intensity))


def estimate_level(survey: Survey, rng: Rng) -> Calls[Survey]:
    """A neighbour that knew nothing of a mechanism which is found here is estimated again."""
    assert (run := survey.run) is not None and isinstance(first := run.state.target, Level)
    intensity, *waiting = survey.waiting
    yield from run.calls(len(waiting), rng)
    state, failures = run.state, survey.failures
    if isinstance(first, Continued):
        if run.run.is_over and not first.has_held(state):
            return replace(survey, run=None, failures=failures + 1)
        failures = 0
    outcome, position = run.outcome(None), float(survey.problem.axis.positions(intensity))
    estimate = Estimate(
        run.subject, outcome, was_warned=bool(first.mechanisms), mechanisms=mechanisms_of(state)
    )
    if isinstance(last := state.target, ConditionalLevel):  # with no chain, it leads no other level
        survey = replace(survey, evidence=most_precise([survey.evidence, last.posterior]))
        if not outcome.warnings:
            estimate = replace(estimate, reference=Reference.given(last.likelihood, state, outcome, rng))
    elif not (outcome.warnings or outcome.updated):
        estimate = replace(estimate, reference=Reference.of(state), chain=Chain.after(state, position))
    if first.neighbour and (other := _leader(survey, intensity)) is not None:
        estimate = replace(estimate, leans_on=(other, first.neighbour.overlap(outcome.estimate)))
    for other in survey.neighbours(intensity) if estimate.mechanisms else ():
        if not (survey.levels[other].mechanisms or survey.levels[other].was_warned or other in waiting):
            waiting.insert(0, other)
    levels = {**survey.levels, intensity: estimate}
    survey = replace(survey, levels=levels, waiting=tuple(waiting), run=None, failures=failures)
    for other in survey.neighbours(intensity):
        survey = _compared(_compared(survey, intensity, other, rng), other, intensity, rng)
    return survey


def _compared(survey: Survey, intensity: float, other: float, rng: Rng) -> Survey:
    """A level that lacks a failure mode of its neighbour is estimated again, once."""
    own, theirs = survey.levels[intensity], survey.levels[other].outcome
    if own.reference is None or theirs.warnings or intensity in survey.lacking:
        return survey
    if not (points := lacking_mode(own.reference.classifier, own.outcome, theirs, rng)):
        return survey
    waiting = tuple(dict.fromkeys((intensity, *survey.waiting)))
    return replace(survey, waiting=waiting, lacking={**survey.lacking, intensity: points})


def scan_intervals(survey: Survey, rng: Rng) -> Calls[Survey]:
    axis, intervals = survey.problem.axis, _unscanned(survey)
    lines = []
    for pair, reference in intervals.items():
        low, high = axis.positions(np.array(pair))
        count = int(np.ceil(RESOLUTION * (high - low) - 1e-9)) + 1
        lines.append((axis.intensities(np.linspace(low, high, count)), reference))
    found = yield from scan(survey.problem.sweep, lines)
    return replace(survey, scans={**survey.scans, **dict(zip(intervals, found, strict=True))})


def add_level(survey: Survey, rng: Rng) -> Survey:
    """In the middle of the worst interval, rounded so that a checkpoint knows it on any machine."""
    assert (interval := _worst_interval(survey)) is not None
    axis = survey.problem.axis
    middle = float(axis.intensities(axis.positions(np.array(interval)).mean()))
    return replace(survey, waiting=(round(middle, 5 - int(np.floor(np.log10(interval[1] - interval[0])))),))


def _leader(survey: Survey, intensity: float) -> float | None:
    """The nearest neighbour that one surrogate has served."""
    served = [other for other in survey.neighbours(intensity) if survey.levels[other].chain]
    return served[0] if served else None


def _unscanned(survey: Survey) -> dict[tuple[float, float], Reference]:
    """The wide intervals between trusted levels, each with the reference of its rarer end."""
    found = {}
    for pair in pairwise(sorted(survey.levels)):
        rarer, other = sorted((survey.levels[end] for end in pair), key=lambda each: each.outcome.estimate)
        is_wide = RESOLUTION * survey.width(*pair) > 1 + 1e-6
        if is_wide and pair not in survey.scans and rarer.reference and not other.outcome.warnings:
            found[pair] = rarer.reference
    return found


def _worst_interval(survey: Survey) -> tuple[float, float] | None:
    if len(survey.levels) >= len(survey.problem.intensities) + _MOST_ADDED:
        return None
    curve = survey.curve()
    widths, excesses = np.diff(curve.positions), curve.excesses()
    sizes = np.where((excesses > 1) & (widths > NARROWEST), widths, 0)
    cell = int(sizes.argmax())
    return (float(curve.intensities[cell]), float(curve.intensities[cell + 1])) if sizes[cell] else None
