"""The result of a fragility study."""

import numbers
import warnings
from collections.abc import Iterator

import numpy as np
import openturns as ot
from scipy import optimize

from ..core.arrays import Array
from ..core.estimation.stopping import LOOSEST_ERROR
from . import drawing, text
from .composite import CompositeResult, in_one_line
from .composite_records import FragilityRecord
from .errors import DiagnosticWarning, warn_if_untrusted
from .intervals import normal_interval
from .posterior import GivenData
from .probability import ProbabilityResult
from .report import sections
from .report.page import Section, Table
from .risk import risk

_PLACES = 12  # in each interval between two levels, at which the curve is drawn and searched
_ROUNDING = 1e-12  # of the range, by which an intensity may lie outside it
_LOG_RATIO = 100  # of the probabilities, from which they are drawn on a logarithmic scale


class FragilityResult(CompositeResult, GivenData):
    """The probability of an event at the intensities given, and as a curve between them.

    It comes from ``ProjectedFragility.getResult()`` or from `otprojis.load`. None of its methods calls the
    model, and none goes beyond the range of the intensities.
    """

    _record: FragilityRecord
    _quantity = "fragility"

    def getIntensities(self) -> ot.Point:
        """The intensities given, in the order of `getProbabilityResults`."""
        return ot.Point(self._record.intensities)

    def computeProbability(self, intensity: float) -> float:
        """The probability at any intensity of the range studied.

        Raises
        ------
        ValueError
            If `intensity` is outside that range.

        Warns
        -----
        DiagnosticWarning
            If the curve cannot be trusted there, or jumps there.
        """
        self._warn_at(place := self._checked(intensity))
        return float(self._record.curve.at(place)[0][0])

    def computeStandardDeviation(self, intensity: float) -> float:
        """The standard error of `computeProbability`, that of the interpolation included."""
        return float(self._record.curve.deviations_at(self._checked(intensity))[0])

    def computeIntensity(self, probability: float) -> float:
        """The lowest intensity at which the curve has, or jumps over, this probability.

        Raises
        ------
        ValueError
            If the curve does not reach `probability` in the range studied.

        Warns
        -----
        UserWarning
            If it does so at several intensities.
        DiagnosticWarning
            If the curve cannot be trusted there, or jumps there.
        """
        curve, grid, probability = self._record.curve, self._grid(), _number("probability", probability)
        values = curve.at(grid)[0]
        signs = np.sign(values - probability)
        cells = np.flatnonzero((signs[:-1] * signs[1:] <= 0) & np.isfinite(curve.deviations_at(grid)[:-1]))
        if not len(cells) or not 0 < probability < 1:
            raise ValueError(
                f"The probability {probability:g} is outside the range studied, in which the curve goes from "
                f"{values.min():.3g} to {values.max():.3g}. Run again with a wider range of intensities."
            )
        if (np.diff(cells) > 1).any():
            others = text.some([f"{each:.4g}" for each in grid[cells[1:][np.diff(cells) > 1]]])
            warnings.warn(
                f"The curve is not monotone: it has this probability near {others} too.", stacklevel=2
            )
        low, high = grid[cells[0] : cells[0] + 2]
        found = optimize.brentq(
            lambda t: curve.at(np.array([t]))[0][0] - probability, low, high, xtol=1e-9 * (high - low)
        )
        self._warn_at(np.array([found]))
        return float(found)

    def computeRisk(self, distribution: ot.Distribution) -> ProbabilityResult:
        """The probability of the event when the intensity is random, with its error and verdict.

        Beyond the range studied, a monotone curve is taken to stay so, and any other may have any value.
        What this leaves open is part of the error. The result has no failure points to analyse.

        Parameters
        ----------
        distribution : openturns.Distribution
            Of the intensity, independent of the inputs: for instance that of its yearly maximum.

        Raises
        ------
        ValueError
            If most of the risk may come from intensities outside the range studied.

        Warns
        -----
        DiagnosticWarning
            If the result cannot be trusted.
        """
        result = ProbabilityResult(None, risk(self._record, distribution))
        warn_if_untrusted(result.getWarnings(), stacklevel=2)
        return result

    def draw(self, level: float = 0.95, logScale: bool | None = None) -> ot.Graph:
        """The curve in a band of confidence `level`; by default on a log scale if it spans two decades."""
        curve, grid = self._record.curve, self._grid()
        values, known = curve.at(grid)[0], curve.probabilities > 0
        lower, upper = normal_interval(values, curve.deviations_at(grid) ** 2, level)
        floor = curve.probabilities[known].min(initial=1.0) / 3
        is_log = curve.probabilities.max() > 3 * _LOG_RATIO * floor if logScale is None else logScale
        if is_log:
            lower, upper, values = np.maximum([lower, upper, values], floor)
        graph = drawing.graph(self._title(), "intensity", "probability", log="y" * bool(is_log))
        graph.add(drawing.band(grid, lower, upper, f"{100 * level:g}% interval"))
        graph.add(drawing.curve(grid, values, "curve"))
        for shown, legend, color in (
            (curve.trusted, "estimates", drawing.MAIN),
            (~curve.trusted, "not trusted", drawing.ACCENT),
        ):
            if shown.any():
                heights = np.maximum(curve.probabilities[shown], floor * is_log)
                graph.add(drawing.marks(curve.intensities[shown], heights, legend, color))
        is_rising = values[-1] >= values[0]
        graph.setLegendPosition("lower right" if is_rising else "lower left")
        return graph

    def _grid(self) -> Array:
        """It holds the levels themselves."""
        curve = self._record.curve
        places = np.linspace(curve.positions[:-1], curve.positions[1:], _PLACES + 1)[1:-1]
        return np.union1d(curve.intensities, curve.axis.intensities(places))

    def _checked(self, intensity: float) -> Array:
        axis, intensity = self._record.curve.axis, _number("intensity", intensity)
        slack = _ROUNDING * (axis.high - axis.low)
        if not axis.low - slack <= intensity <= axis.high + slack:
            raise ValueError(
                f"The intensity {intensity:g} is outside the range studied, [{axis.low:g}, {axis.high:g}]."
            )
        return np.clip([intensity], axis.low, axis.high)

    def _warn_at(self, place: Array) -> None:
        curve = self._record.curve
        probability, _, error = curve.at(place)
        if not curve.is_trusted_at(place)[0] or (self._record.between and place[0] not in curve.intensities):
            cause = "cannot be trusted; see getWarnings()"
        elif error[0] > LOOSEST_ERROR * probability[0]:
            cause = "jumps, or changes too fast to be interpolated; see computeStandardDeviation"
        else:
            return
        warnings.warn(f"At the intensity {place[0]:.6g} the curve {cause}.", DiagnosticWarning, stacklevel=3)

    def _levels(self) -> list[tuple[float, ProbabilityResult]]:
        """The distinct intensities given, rising, with their results."""
        return sorted(dict(zip(self._record.intensities, self._results, strict=True)).items())

    def _title(self) -> str:
        return "Fragility curve"

    def _rows(self) -> list[tuple[str, str]]:
        pairs = self._levels()
        rows = [
            (f"at {t:.6g}", in_one_line(each) + ", NOT TRUSTED" * (not each.isTrusted())) for t, each in pairs
        ]
        added = len(self._record.curve.intensities) - len(pairs)
        return [
            *rows,
            *[("levels added", str(added))] * bool(added),
            *self._evidence_rows(),
            *self._last_rows(),
        ]

    def _sections(self) -> Iterator[Section]:
        yield Section("Curve", [self.draw(logScale=False), self.draw(logScale=True)])
        yield from self._data_sections()
        pairs = self._levels()
        for intensity, result in (pairs[0], pairs[-1]):
            blocks = [Table(result._rows()), *sections.study(result._record), *sections.failure(result)]
            yield Section(f"At the intensity {intensity:.6g}", blocks)


def _number(name: str, value: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be one number, not a {type(value).__name__}.")
    return float(value)
