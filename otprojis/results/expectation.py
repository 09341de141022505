"""The result of a run on an expectation."""

import math
from typing import Any

import openturns as ot

from ..core.outcome import Outcome
from ..model.limit_state import LimitState
from . import graphs
from .absent import absent_output
from .base import RunResult
from .record import Record
from .reweighting import reweight
from .run import RunSummary


class ExpectationResult(RunResult, ot.ExpectationSimulationResult):
    """An estimated mean and its verdict.

    It is an `openturns.ExpectationSimulationResult`, and comes from ``ProjectedExpectation.getResult()``
    or from `otprojis.load`.
    """

    _quantity = "expectation"
    _ceiling = math.inf

    def __init__(self, vector: ot.RandomVector | None, record: Record) -> None:
        ot.ExpectationSimulationResult.__init__(
            self,
            absent_output(record) if vector is None else vector,
            ot.Point([float(record.outcome.estimate)]),
            record.outer_sampling,
            record.summary.block_size,
        )
        self.setVarianceEstimate(ot.Point([record.variance]))
        self.setTimeDuration(record.summary.seconds)
        self._record = record

    def getStandardDeviation(self) -> ot.Point:
        """The standard error of the estimate; infinite when the run could not tell."""
        return ot.Point([self._deviation()])

    def getCoefficientOfVariation(self) -> ot.Point:
        """The standard error over the estimate; infinite when the estimate is 0."""
        return ot.Point([self._variation()])

    def reweight(self, distribution: Any, originalDistribution: Any = None) -> "ExpectationResult":
        """The result under another input distribution, with its own error and verdict, and no new call.

        See `ProbabilityResult.reweight`.
        """
        return ExpectationResult(
            None, reweight(self._record, distribution, originalDistribution, is_probability=False)
        )

    def drawExpectationConvergence(self, level: float = 0.95) -> ot.Graph:
        """The estimate after each block of the estimation stage, between its bounds of confidence `level`."""
        return graphs.convergence(self._record, level, self._quantity, self._ceiling)

    def _moments(self) -> tuple[float, float]:
        return self.getExpectationEstimate()[0], self.getVarianceEstimate()[0]

    def _subject(self) -> ot.RandomVector:
        return self.getRandomVector()

    def _title(self) -> str:
        return f"Expectation of {self._record.output_name}"


def expectation_result(
    random_vector: ot.RandomVector, limit_state: LimitState, outcome: Outcome, summary: RunSummary
) -> ExpectationResult:
    return ExpectationResult(random_vector, Record.of_run(limit_state, outcome, summary))
