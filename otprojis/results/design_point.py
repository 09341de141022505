"""The figures that design codes ask for, of an event or of one of its failure modes."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot

from ..core.analysis.design_points import ACCURATE, TIE, DesignPoint
from ..core.weighted import shares
from .errors import DiagnosticWarning
from .intervals import reliability_index
from .points import named_point
from .record import Record

_RIVAL = (
    0.5  # a mode whose reliability index is within this of a design point's distance may hold a nearer one
)


class DesignPointAccessors:
    """A subclass gives `_probability` and `_find_design_point`."""

    _record: Record

    def getGeneralisedReliabilityIndex(self) -> float:
        """The standard normal quantile that is passed with the estimated probability."""
        return reliability_index(self._probability())

    def getStandardSpaceDesignPoint(self) -> ot.PointWithDescription:
        """The failure point nearest to the origin of the standard normal space, as FORM would find it.

        It comes from the run's evaluations, with no new call. With several modes it is the nearest of theirs.

        Raises
        ------
        ValueError
            If there is no such point, or the run does not locate it. The message gives the cause.

        Warns
        -----
        DiagnosticWarning
            If it may be off by more than 0.05, if another point is as near, or if the result is not trusted.
        """
        return named_point(self._design_point().standard, self._record.inputs.names)

    def getPhysicalSpaceDesignPoint(self) -> ot.PointWithDescription:
        """The values of the inputs at `getStandardSpaceDesignPoint`."""
        return named_point(self._design_point().physical, self._record.inputs.names)

    def getDirectionCosines(self) -> ot.PointWithDescription:
        """`getStandardSpaceDesignPoint` over its length: positive for a load, negative for a resistance."""
        point = self._design_point()
        return named_point(point.standard / point.distance, self._record.inputs.names)

    def computePartialFactors(self, characteristicValues: Any) -> ot.PointWithDescription:
        """The design values over the characteristic ones. For a resistance, codes quote the inverse.

        Parameters
        ----------
        characteristicValues : sequence of float
            One for each input, none of them 0. Values that bear the inputs' names are matched by name.
        """
        names = self._record.inputs.names
        values = _characteristic(characteristicValues, names)
        return named_point(self._design_point().physical / values, names)

    def _probability(self) -> float:
        raise NotImplementedError

    def _find_design_point(self) -> DesignPoint | str:
        """Or the reason why there is none."""
        raise NotImplementedError

    def _design_point(self) -> DesignPoint:
        if isinstance(point := self._find_design_point(), str):
            raise ValueError(f"No design point can be given: {point}.")
        if doubts := doubts_about(point, self._record):
            warnings.warn(doubts, DiagnosticWarning, stacklevel=3)
        return point


def doubts_about(point: DesignPoint, record: Record) -> str:
    doubts = {
        f"The design point may be off by {1.5 * point.error:.2f} in the standard space: ask for a smaller "
        "error of the estimate.": point.error > ACCURATE,
        "The design point is not unique: another point is as near to the origin.": point.has_twin,
        record.doubt: bool(record.doubt),
    }
    return " ".join(doubt for doubt, holds in doubts.items() if holds)


def of_mode(record: Record, mode: int) -> DesignPoint | str:
    points = record.figures.design_points
    return points if isinstance(points, str) else points[mode]


def of_event(record: Record) -> DesignPoint | str:
    """The nearest of the modes', unless a mode that has none may be nearer."""
    if isinstance(points := record.figures.design_points, str):
        return points
    found = sorted((each for each in points if not isinstance(each, str)), key=lambda each: each.distance)
    probabilities = record.outcome.estimate * np.bincount(record.mode_labels, shares(record.failures))
    for mode, (reason, probability) in enumerate(zip(points, probabilities, strict=True), 1):
        if isinstance(reason, str) and not (
            found and reliability_index(probability) > found[0].distance + _RIVAL
        ):
            return f"in mode {mode} of getFailureModes(), {reason}" if len(points) > 1 else reason
    tied = len(found) > 1 and found[1].distance < found[0].distance + TIE
    return replace(found[0], has_twin=True) if tied else found[0]


def _characteristic(given: Any, names: list[str]) -> np.ndarray:
    if hasattr(given, "getDescription"):
        given = (
            dict(zip(labels, given, strict=True))
            if sorted(labels := list(given.getDescription())) == sorted(set(names))
            else given
        )
    if hasattr(given, "keys") and set(given.keys()) == set(names):
        given = [given[name] for name in names]
    try:
        values = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        raise TypeError("characteristicValues must be a sequence of numbers, one for each input.") from None
    if len(values) != len(names):
        raise ValueError(f"There are {len(values)} characteristic values, but {len(names)} inputs.")
    if (wrong := ~np.isfinite(values) | (values == 0)).any():
        name, value = names[wrong.argmax()], values[wrong.argmax()]
        raise ValueError(f"The characteristic value of {name} must be finite and not 0, but is {value}.")
    return values
