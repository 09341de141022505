"""Everything a result is read from, and the analyses of it, each made when first asked for."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.analysis import influence
from ..core.analysis.modes import label_modes
from ..core.analysis.tail import Tail, tail_curve
from ..core.arrays import Array, Indices
from ..core.estimation import sequential
from ..core.outcome import Outcome
from ..core.weighted import Weighted, select, shares
from ..model.limit_state import LimitState, Threshold
from .accuracy import accuracy_warnings
from .descriptions import describe_observations, describe_question
from .figures import NOT_A_RUN, LiveFigures, SavedFigures
from .inputs import LiveInputs, SavedInputs
from .parts import Parts
from .posterior import PosteriorSummary
from .run import RunSummary


@dataclass(frozen=True, eq=False)
class Record:
    outcome: Outcome
    summary: RunSummary
    inputs: LiveInputs | SavedInputs
    output_name: str
    threshold: Threshold | None
    parts: Parts | None = None  # None for a mean, and in the files of format 1
    reweighted: bool = False  # to another input law than the run's
    question: dict[str, str] = field(default_factory=dict)  # the event and the model, in words
    saved_figures: SavedFigures | None = None
    posterior: PosteriorSummary | None = None  # if the result is given data

    @classmethod
    def of_run(cls, limit_state: LimitState, outcome: Outcome, summary: RunSummary) -> "Record":
        doubts = accuracy_warnings(limit_state.transform, outcome, limit_state.condition is not None)
        outcome = replace(outcome, warnings=(*outcome.warnings, *doubts))
        inputs = LiveInputs(limit_state.transform, outcome.failures)
        parts = None if limit_state.condition is None else Parts.of_run(limit_state, outcome)
        updated, outcome = outcome.updated, replace(outcome, parts=None, updated=None)
        name, threshold, question = (
            limit_state.output_name,
            limit_state.threshold,
            describe_question(limit_state) | describe_observations(updated),
        )
        record = cls(outcome, summary, inputs, name, threshold, parts, question=question)
        if updated is None:
            return record
        figures = SavedFigures.refusing(
            "this result is given observations, which change the law of the inputs"
        )
        posterior = PosteriorSummary.of_run(updated, limit_state.transform)
        return replace(record, saved_figures=figures, posterior=posterior)

    @property
    def sign(self) -> float:
        """1 if large outputs fail, -1 if small ones do."""
        return -1.0 if self.threshold is not None and self.threshold.operator.startswith("<") else 1.0

    @property
    def levels(self) -> Array:
        """The adaptation's levels, in the units of the output if the event has a threshold."""
        if self.threshold is None:
            return self.outcome.levels
        return self.threshold.value + self.sign * self.outcome.levels

    @property
    def variance(self) -> float:
        """Of the estimate. Finding nothing does not show that there is nothing: its error is unknown."""
        found_nothing = self.outcome.estimate == 0 and self.outcome.warnings
        return np.inf if found_nothing else float(self.outcome.variance)

    @property
    def crashed_mass(self) -> float:
        """The probability of the inputs on which the model crashed."""
        mass, outputs = float(self.outcome.crashed_mass), self.outcome.outputs
        if self.summary.failed_run_policy != "safe" or not self.summary.crashed_calls:
            return mass
        # The estimation stage shuns safe points, so it misses most of these. Their output is infinitely safe.
        seen = float(np.exp(outputs.log_weights[self.sign * outputs.values == -np.inf]).sum())
        return self.summary.crash_rate or max(mass, seen)

    @property
    def is_below_target(self) -> bool | None:
        outcome = self.outcome
        if outcome.warnings or not (outcome.estimate and outcome.target_probability):
            return None
        return sequential.is_below(
            outcome.estimate, self.variance**0.5 / outcome.estimate, outcome.target_probability
        )

    @property
    def doubt(self) -> str:
        """About every analysis of the failure points, if there is one."""
        if self.outcome.is_rough:
            return "The run only settled on which side of its target it is, so its analyses are rough."
        return "The result cannot be trusted: see getWarnings()." if self.outcome.warnings else ""

    @property
    def outer_sampling(self) -> int:
        convergence = self.outcome.convergence
        return -(-int(convergence[-1, 0]) // self.summary.block_size) if len(convergence) else 0

    def require_own_law(self, action: str) -> None:
        if self.reweighted:
            raise ValueError(
                f"A reweighted result cannot {action}: that takes the run's own input law. Use the original "
                "result, or run the study with the new law."
            )

    def require_no_data(self, action: str) -> None:
        if self.posterior:
            raise ValueError(
                f"A result given observations cannot {action}: the evidence depends on the input law too. "
                "Run the study with each law."
            )

    def require_failures(self) -> None:
        if len(self.outcome.failures.values) == 0:
            raise ValueError(
                "The run found no failure point, so there is none to analyse; see getWarnings()."
            )

    @property
    def failures(self) -> Weighted:
        """The failure points, for the analyses that need at least one."""
        self.require_failures()
        return self.outcome.failures

    @cached_property
    def figures(self) -> LiveFigures | SavedFigures:
        if self.saved_figures is None and isinstance(self.inputs, LiveInputs):
            return LiveFigures(replace(self), self.inputs.transform)  # a copy, or no memory is freed at once
        return self.saved_figures or SavedFigures.refusing(NOT_A_RUN)

    @cached_property
    def shape(self) -> influence.Shape:
        return influence.describe(self.failures, self.outcome.directions)

    @cached_property
    def mode_labels(self) -> Indices:
        if self.outcome.witnesses == 0:
            raise ValueError(
                "The model failed at no point that this input law can give, so no mode is known."
            )
        along = self.failures.values @ self.shape.directions.T
        return label_modes(along, shares(self.failures), self.outcome.witnesses)

    def mode_point(self, mode: int) -> int:
        """The index of the mode's real failure point that is most likely in the directions that matter."""
        members = np.flatnonzero(self.mode_labels[: self.outcome.witnesses] == mode)
        directions = self.shape.directions
        points = self.failures.values[members]
        along = points @ directions.T if len(directions) else points
        return int(members[np.argmin((along**2).sum(axis=1))])

    def importance_factors(self, mode: int | None = None) -> Array:
        """The inputs' shares, in all failures or in one mode's."""
        shape, failures = self.shape, self.failures
        if mode is not None and self.mode_labels.any():
            shape = influence.describe(
                failures := select(failures, self.mode_labels == mode), shape.directions
            )
        if self.posterior:
            shape = self.posterior.shape_of(failures, shape.directions)
        importance = np.where(self.inputs.constant, 0, influence.importance(shape))
        return importance / (importance.sum() or 1)

    @property
    def event_threshold(self) -> Threshold:
        """The threshold, for the analyses that need one."""
        if self.threshold is None:
            raise ValueError(
                "This event has no tail curve: it does not compare one output with one threshold."
            )
        return self.threshold

    @cached_property
    def tail(self) -> Tail:
        """The tail of ``sign * output``, in which large values fail."""
        self.require_own_law("give other thresholds")
        anchor = self.sign * self.event_threshold.value
        outputs = self.outcome.outputs
        errors = self.outcome.tail_errors * [self.sign, 1]
        return tail_curve(replace(outputs, values=self.sign * outputs.values), anchor, errors)
