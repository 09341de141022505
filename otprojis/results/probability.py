"""The result of a run on an event."""

import math
import warnings
from dataclasses import replace
from typing import Any

import openturns as ot

from ..core.analysis.design_points import DesignPoint
from ..core.analysis.influence import physical_mean
from ..core.arrays import Array
from ..core.estimation import sequential
from ..core.outcome import Outcome
from ..model.limit_state import LimitState
from . import graphs, tail, text
from .absent import absent_event
from .base import RunResult
from .design_point import DesignPointAccessors, of_event
from .indices import SobolAccessors
from .intervals import normal_quantile, reliability_index
from .modes import FailureMode
from .parts import Parts
from .points import named_point
from .record import Record
from .report import sections
from .report.page import Section
from .reweighting import reweight
from .run import UNNAMED, RunSummary
from .sensitivity import Sensitivity


class ProbabilityResult(RunResult, DesignPointAccessors, SobolAccessors, ot.ProbabilitySimulationResult):
    """An estimated probability, its verdict, and all that the run's points tell about the failure.

    It is an `openturns.ProbabilitySimulationResult`. None of its methods calls the model. It comes from
    an algorithm's ``getResult()`` or from `otprojis.load`.
    """

    _quantity = "probability"
    _ceiling = 1.0

    def __init__(self, event: ot.RandomVector | None, record: Record) -> None:
        ot.ProbabilitySimulationResult.__init__(
            self,
            absent_event(record) if event is None else event,
            min(float(record.outcome.estimate), 1.0),
            record.variance,
            record.outer_sampling,
            record.summary.block_size,
        )
        self.setTimeDuration(record.summary.seconds)
        self._record = record

    def getStandardDeviation(self) -> float:
        """The standard error of the estimate; infinite when the run could not tell."""
        return self._deviation()

    def getCoefficientOfVariation(self) -> float:
        """The standard error over the estimate; infinite when the estimate is 0."""
        return self._variation()

    def getConfidenceLength(self, level: float | None = None) -> float:
        """The length of the normal confidence interval, at most 1; by default at OpenTURNS' level, 0.95."""
        if level is None:
            level = ot.ResourceMap.GetAsScalar("ProbabilitySimulationResult-DefaultConfidenceLevel")
        return min(2 * normal_quantile(level) * self._deviation(), 1.0)

    def getProbabilityDistribution(self) -> ot.Distribution:
        """The estimator's distribution: normal, a Dirac with no error, uniform on [0, 1] if unknown."""
        estimate, deviation = self.getProbabilityEstimate(), self._deviation()
        if math.isinf(deviation):
            return ot.Distribution(ot.Uniform(0.0, 1.0))
        return ot.Distribution(ot.Normal(estimate, deviation) if deviation > 0 else ot.Dirac(estimate))

    def isBelowTarget(self) -> bool | None:
        """Whether the probability is below that of ``setTargetProbability``. It errs under 5% of the time.

        It is None if the estimate is too near the target for its error, or if the result cannot be trusted.
        A run that stopped far from its target vouches for this answer and for a one-sided
        `getConfidenceInterval`; its estimate is rough.

        Raises
        ------
        ValueError
            If the run had no target probability.
        """
        if not self._record.outcome.target_probability:
            raise ValueError("The run had no target: call setTargetProbability before run().")
        return self._record.is_below_target

    def getFailedRunBounds(self) -> ot.Interval:
        """The probability if the failed runs are all safe (lower bound) or all failures (upper bound)."""
        if self.getFailedRunsNumber():
            self._record.require_own_law("bound the effect of its failed runs")
        estimate, crashed = self.getProbabilityEstimate(), self._record.crashed_mass
        if self._record.summary.failed_run_policy == "failure":
            return ot.Interval(max(estimate - crashed, 0.0), estimate)
        return ot.Interval(estimate, min(estimate + crashed, 1.0))

    def getImportanceFactors(self) -> ot.PointWithDescription:
        """The share of each input in the failure. The shares sum to 1.

        An input counts as much as a failure moves its mean or changes its spread, in the standard space.
        On a linear problem these are FORM's factors; unlike those, they also see opposite modes and
        inputs that act through their square.

        With ``m`` and ``S`` the mean and the covariance of the failure points, they are the diagonal of
        ``m m^T + S - I - log S``, scaled. Outside the learned directions, noise is left out.
        """
        return named_point(self._record.importance_factors(), self._record.inputs.names)

    def getMeanPointInEventDomain(self) -> ot.PointWithDescription:
        """The mean of the inputs given a failure, in the physical space. Between two modes it may be safe."""
        record = self._record
        mean = physical_mean(record.failures, record.inputs.failure_points, record.shape)
        return named_point(mean, record.inputs.names)

    def getFailureModes(self) -> list[FailureMode]:
        """The failure modes, most probable first; empty if no failure was found."""
        if len(self._record.outcome.failures.values) == 0:
            return []
        return [FailureMode(self._record, label) for label in range(self._record.mode_labels.max() + 1)]

    def getPartProbabilities(self) -> ot.PointWithDescription:
        """For each component, the probability that it fails and the event occurs.

        The components are the members of a union or an intersection, the outputs of a vector, or the vertices
        of a process. Several can fail together, so their probabilities may add up to more than the event's.
        """
        return named_point(self._by_part(cumulative=False)[0], self._parts.names)

    def getPartProbabilitiesStandardDeviation(self) -> ot.PointWithDescription:
        """The standard error of each entry of `getPartProbabilities`.

        That of a rare component is at least about 1% of the event's probability: a run does not seek rarer
        modes.
        """
        return named_point(self._by_part(cumulative=False)[1] ** 0.5, self._parts.names)

    def getCumulativeProbabilities(self) -> ot.PointWithDescription:
        """For each component of a union, the probability that it or an earlier one fails.

        Raises
        ------
        ValueError
            If the event needs several components to fail.
        """
        return named_point(self._by_part(cumulative=True)[0], self._parts.names)

    def getCumulativeProbabilitiesStandardDeviation(self) -> ot.PointWithDescription:
        """The standard error of each entry of `getCumulativeProbabilities`."""
        return named_point(self._by_part(cumulative=True)[1] ** 0.5, self._parts.names)

    def getThresholdRange(self) -> ot.Interval:
        """The thresholds for which the run's points support `computeProbability`."""
        return ot.Interval(*tail.threshold_range(self._record))

    def computeProbability(self, threshold: float) -> float:
        """The probability of the same event with another threshold.

        Raises
        ------
        ValueError
            If `threshold` is outside `getThresholdRange`, or if the event has no single threshold.

        Warns
        -----
        UserWarning
            If the value is interpolated across thresholds that the run jumped over.
        DiagnosticWarning
            If the probability is so far below the event's that an unseen failure mode could dominate it.
        """
        return tail.probability_at(self._record, threshold)

    def computeThreshold(self, probability: float) -> float:
        """The threshold at which the event has the given probability: the inverse of `computeProbability`.

        Raises
        ------
        ValueError
            If the run's points do not support `probability`, or if the event has no single threshold.

        Warns
        -----
        UserWarning
            If the value is interpolated across thresholds that the run jumped over.
        DiagnosticWarning
            If the probability is so far below the event's that an unseen failure mode could dominate it.
        """
        return tail.threshold_at(self._record, probability)

    def getProbabilitySensitivity(self) -> ot.PointWithDescription:
        """The derivative of the probability with respect to each parameter of the input distribution.

        Names and order are those of the distribution's ``getParameterDescription()``; with more than 200
        inputs the correlations of a normal distribution or copula are left out. A parameter that moves the
        support, such as a uniform distribution's bound, gets NaN, and a warning names it.

        So do integer parameters, those tied to a dependent discrete input, and those of a marginal with over
        100. One at the end of its range gets its one-sided derivative. A sum, a product or a compound
        distribution is computed again for each parameter, which can take a minute.
        """
        found = self._sensitivity()
        if explanation := found.explain_missing():
            warnings.warn(explanation, stacklevel=2)
        return named_point(found.derivatives, found.names)

    def getProbabilitySensitivityStandardDeviation(self) -> ot.PointWithDescription:
        """The standard error of each entry of `getProbabilitySensitivity`."""
        found = self._sensitivity()
        return named_point(found.deviations, found.names)

    def reweight(self, distribution: Any, originalDistribution: Any = None) -> "ProbabilityResult":
        """The result under another input distribution, with its own error and verdict, and no new call.

        It is untrusted if the new distribution has a wider support, leaves too few effective points, or moves
        weight to a region that the run hardly sampled. It has no tail curve, convergence graph or auxiliary
        distribution.

        A saved file holds parametric families and copulas, and their truncations and mixtures. For any other
        distribution, and for files of release 1.0, give `originalDistribution`. The new result cannot be
        reweighted again, and has no bounds for failed runs.

        Parameters
        ----------
        distribution : openturns.Distribution
            With any parameters, families and dependence. Its variables are matched to the inputs by name if
            it has their names, and else by position.
        originalDistribution : openturns.Distribution, optional
            The distribution of the run. Only a loaded result may need it, and then says so.

        Warns
        -----
        DiagnosticWarning
            If the new result cannot be trusted.
        """
        return ProbabilityResult(
            None, reweight(self._record, distribution, originalDistribution, is_probability=True)
        )

    def drawProbabilityConvergence(self, level: float = 0.95) -> ot.Graph:
        """The estimate after each block of the estimation stage, between its bounds of confidence `level`."""
        return graphs.convergence(self._record, level, self._quantity, self._ceiling)

    def drawLevels(self) -> ot.Graph:
        """The level aimed at by each step of the adaptation, on the way to the limit state."""
        return graphs.levels(self._record)

    def drawImportanceFactors(self, count: int = 15) -> ot.Graph:
        """The `count` largest importance factors as bars, and the total of all the other inputs."""
        return graphs.importance_factors(self._record, count)

    def drawFailureModes(self) -> ot.Graph:
        """The failure points in a plane of the standard space's leading directions, one colour a mode."""
        return graphs.failure_modes(self._record)

    def drawTailCurve(self, level: float = 0.95) -> ot.Graph:
        """The probability against the threshold, where it is known, in a band of confidence `level`."""
        return tail.draw(self._record, level)

    def drawPartProbabilities(self, level: float = 0.95) -> ot.Graph:
        """Where the event occurs: `getPartProbabilities`, with intervals of confidence `level`."""
        return self._parts.draw(self._record.outcome, self._moments()[1], False, level)

    def drawCumulativeProbabilities(self, level: float = 0.95) -> ot.Graph:
        """By when it occurs: `getCumulativeProbabilities`, in a band of confidence `level`."""
        return self._parts.draw(self._record.outcome, self._moments()[1], True, level)

    @property
    def _parts(self) -> Parts:
        if self._record.parts is None:
            raise ValueError(
                "This result was saved by otprojis 1.0, which kept no components: run the study again."
            )
        return self._record.parts

    def _by_part(self, cumulative: bool) -> tuple[Array, Array]:
        return self._parts.probabilities(self._record.outcome, self._moments()[1], cumulative)

    def _probability(self) -> float:
        return self.getProbabilityEstimate()

    def _find_design_point(self) -> DesignPoint | str:
        return of_event(self._record)

    def _sensitivity(self) -> Sensitivity:
        self._record.require_no_data("give sensitivities")
        self._record.require_failures()
        return self._record.inputs.sensitivity

    def _interval(self, level: float) -> list[float]:
        if not self._record.outcome.is_rough:
            return super()._interval(level)
        estimate, error = self.getProbabilityEstimate(), self._variation()
        ratio = math.exp(max(sequential.margin(error), normal_quantile(level) * error))
        below = estimate < self._record.outcome.target_probability
        return [0.0, min(estimate * ratio, 1.0)] if below else [estimate / ratio, 1.0]

    def _moments(self) -> tuple[float, float]:
        return self.getProbabilityEstimate(), self.getVarianceEstimate()

    def _subject(self) -> ot.RandomVector:
        return self.getEvent()

    def _title(self) -> str:
        threshold = self._record.threshold
        if threshold is None:
            return "Probability of the event"
        return f"Probability of {self._record.output_name} {threshold.operator} {threshold.value:g}"

    def _analyses(self) -> list[Section]:
        return [*sections.failure(self), *super()._analyses()]

    def _against_target(self) -> str:
        target = text.number(self._record.outcome.target_probability)
        sides = {True: "the probability is BELOW it", False: "the probability is ABOVE it", None: "UNDECIDED"}
        return f"{target}: {sides[self._record.is_below_target]}"

    def _estimate_rows(self) -> list[tuple[str, str]]:
        rows = super()._estimate_rows()
        if self._record.outcome.is_rough:
            rows[0] = ("probability", f"roughly {self.getProbabilityEstimate():.1e}")
        rows.append(
            ("reliability index", text.number(reliability_index(self.getProbabilityEstimate()), ".3f"))
        )
        if self._record.outcome.target_probability:
            rows.insert(0, ("target probability", self._against_target()))
        if self.getFailedRunsNumber() and not self._record.reweighted:
            bounds = self.getFailedRunBounds()
            rows.append(("if failed runs are safe", text.number(bounds.getLowerBound()[0])))
            rows.append(("if they are failures", text.number(bounds.getUpperBound()[0])))
        return rows


def probability_result(
    event: ot.RandomVector, limit_state: LimitState, outcome: Outcome, summary: RunSummary
) -> ProbabilityResult:
    record = Record.of_run(limit_state, outcome, summary)
    if event.getName() != UNNAMED:
        record = replace(record, question={"name": event.getName(), **record.question})
    return ProbabilityResult(event, record)
