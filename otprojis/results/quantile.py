"""The result of a run on a quantile."""

import math
import warnings

import openturns as ot

from ..core.outcome import QuantileEstimate
from ..core.targets.quantile.superquantile import HEAVY_SHAPE, MEANLESS_SHAPE
from . import text
from .absent import absent_output, event_on
from .base import RunResult
from .errors import DiagnosticWarning
from .intervals import normal_quantile
from .probability import ProbabilityResult
from .record import Record
from .report.page import Section

_SPARE_DIGITS = 2  # printed beyond the first uncertain one


class QuantileResult(RunResult, ot.SimulationResult):
    """An estimated quantile, the mean beyond it, and the verdict.

    It comes from ``ProjectedQuantile.getResult()`` or from `otprojis.load`.
    """

    _quantity = "quantile"

    def __init__(self, vector: ot.RandomVector | None, record: Record) -> None:
        ot.SimulationResult.__init__(self, record.outer_sampling, record.summary.block_size)
        self.setTimeDuration(record.summary.seconds)
        self._vector, self._record = vector, record

    def getRandomVector(self) -> ot.RandomVector:
        """The output whose quantile is estimated."""
        return absent_output(self._record) if self._vector is None else self._vector

    def getQuantileEstimate(self) -> float:
        """The quantile. On a count or a plateau it is a value that the output takes."""
        return self._output(self._quantile.within(0))

    def getConfidenceInterval(self, level: float = 0.95) -> ot.Interval:
        """The thresholds whose probability may be the one asked for. It may be one value of a count.

        Parameters
        ----------
        level : float
            The confidence level, strictly between 0 and 1.
        """
        low, high = self._bounds(level)
        return ot.Interval([low], [high], [math.isfinite(low)], [math.isfinite(high)])

    def getStandardDeviation(self) -> float:
        """The standard error of the quantile; infinite when the run could not tell."""
        return self._quantile.deviation

    def getCoefficientOfVariation(self) -> float:
        """That of the probability beyond the quantile, which the run's target applies to."""
        if not self._quantile.errors.any():
            return 0.0  # the output ends on a plateau
        estimate = self._record.outcome.estimate
        return math.sqrt(self._record.variance) / estimate if estimate > 0 else math.inf

    def getSuperquantileEstimate(self) -> float:
        """The mean beyond the quantile, on its rarer side: the expected shortfall.

        Where the quantile has a probability of its own, as much of that counts as makes up the tail.

        Warns
        -----
        DiagnosticWarning
            If the tail is too heavy for its mean to have an error bar. One that seems to have no mean gives
            an infinite value. The quantile and its verdict do not depend on this.
        """
        if warning := self._superquantile_warning():
            warnings.warn(warning, DiagnosticWarning, stacklevel=2)
        return self._output(self._quantile.superquantile)

    def getSuperquantileStandardDeviation(self) -> float:
        """The standard error of the superquantile; infinite if the tail is too heavy to give one.

        A tail is too heavy if its fitted Pareto shape is above 0.6. The error allows for an unseen failure
        mode with 1% of the probability, ten mean excesses beyond the quantile.
        """
        return float(self._quantile.superquantile_deviation)

    def getProbabilityResult(self) -> ProbabilityResult:
        """The run as that of an event: the output passes the last threshold aimed at, near the quantile.

        It has the tail curve, the importance factors and the failure modes.
        """
        vector = self.getRandomVector()
        return ProbabilityResult(
            event_on(vector, self._record) if vector.isComposite() else None, self._record
        )

    @property
    def _quantile(self) -> QuantileEstimate:
        assert self._record.outcome.quantile is not None
        return self._record.outcome.quantile

    def _output(self, value: float) -> float:
        return float(self._record.sign * value) + 0.0  # never -0.0

    def _bounds(self, level: float) -> list[float]:
        half = normal_quantile(level)
        return sorted(self._output(self._quantile.within(side * half)) for side in (-1, 1))

    def _superquantile_warning(self) -> str:
        """Why the superquantile cannot be relied on, if it cannot."""
        shape = self._quantile.tail_shape
        if shape > HEAVY_SHAPE:
            finding = "to have a mean" if shape > MEANLESS_SHAPE else "for its mean to have an error bar"
            return (
                f"The superquantile cannot be trusted: the tail seems too heavy {finding} (Pareto shape "
                f"{shape:.2g}). Use the quantile, or cap the output at the largest value that has a meaning."
            )
        return "" if self.isTrusted() else "The superquantile cannot be trusted: see getWarnings()."

    def _subject(self) -> ot.RandomVector:
        return self.getRandomVector()

    def _title(self) -> str:
        side = "upper" if self._record.sign > 0 else "lower"
        return (
            f"Quantile of {self._record.output_name} with {self._quantile.probability:.6g} in the {side} tail"
        )

    def _analyses(self) -> list[Section]:
        near = self.getProbabilityResult()
        return [Section("The event above, whose threshold is near the quantile", near._analyses())]

    def _estimate_rows(self) -> list[tuple[str, str]]:
        quantile, estimate = self._quantile, self.getQuantileEstimate()
        style = _style(estimate, quantile.deviation)
        mean, error = self._output(quantile.superquantile), quantile.superquantile_deviation
        beyond = f"{text.number(mean, _style(mean, error))}, standard deviation {error:.2g}"
        return [
            ("quantile", text.number(estimate, style)),
            ("95% interval", "[" + ", ".join(text.number(end, style) for end in self._bounds(0.95)) + "]"),
            ("error of its probability", text.number(self.getCoefficientOfVariation(), ".1%")),
            (
                "superquantile",
                "NOT TRUSTED: the tail is too heavy" if quantile.tail_shape > HEAVY_SHAPE else beyond,
            ),
        ]


def _style(value: float, deviation: float) -> str:
    """A format with the digits that the deviation leaves a meaning."""
    if not (0 < deviation < math.inf and 0 < abs(value) < math.inf):
        return ".6g"
    return f".{max(math.ceil(math.log10(abs(value) / deviation)), 1) + _SPARE_DIGITS}g"
