"""Everything that the results of several probabilities, and of a fragility curve, are read from."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..core.analysis.fragility import Axis, Curve
from .inputs import LiveInputs, SavedInputs
from .posterior import PosteriorSummary
from .record import Record
from .run import RunSummary

_CURVE_ARRAYS = ("intensities", "probabilities", "deviations", "correlations", "trusted")


class OfSameData:
    """What estimates that are given the same data say of them."""

    estimates: list[Record]

    @property
    def posterior(self) -> PosteriorSummary | None:
        """That of the event which knows the evidence best."""
        found = [each.posterior for each in self.estimates if each.posterior]
        return min(found, key=lambda each: each.error, default=None)

    @property
    def inputs(self) -> LiveInputs | SavedInputs:
        return self.estimates[0].inputs


@dataclass(frozen=True, eq=False)
class ProbabilitiesRecord(OfSameData):
    names: list[str]  # of the events
    summary: RunSummary
    estimates: list[Record]

    @property
    def warnings(self) -> list[str]:
        pairs = zip(self.names, self.estimates, strict=True)
        return [f"{name}: {warning}" for name, each in pairs for warning in each.outcome.warnings]

    def to_fields(self) -> dict[str, Any]:
        """All but the estimates, for JSON."""
        return {"names": self.names, "summary": asdict(self.summary)}

    @classmethod
    def from_fields(cls, saved: dict[str, Any], estimates: list[Record]) -> "ProbabilitiesRecord":
        return cls(saved["names"], RunSummary(**saved["summary"]), estimates)


@dataclass(frozen=True, eq=False)
class FragilityRecord(OfSameData):
    intensities: list[float]  # the user's, in their order
    curve: Curve
    warnings: list[str]
    between: list[str]  # those that bear on all intensities between the levels
    summary: RunSummary
    estimates: list[Record]  # at `intensities`

    def to_fields(self) -> dict[str, Any]:
        curve = {name: getattr(self.curve, name).tolist() for name in _CURVE_ARRAYS}
        curve |= {"axis": asdict(self.curve.axis), "scans": [scan.tolist() for scan in self.curve.scans]}
        plain = {"intensities": self.intensities, "warnings": self.warnings, "between": self.between}
        return plain | {"curve": curve, "summary": asdict(self.summary)}

    @classmethod
    def from_fields(cls, saved: dict[str, Any], estimates: list[Record]) -> "FragilityRecord":
        held, summary = saved["curve"], RunSummary(**saved["summary"])
        arrays = {name: np.array(held[name]) for name in _CURVE_ARRAYS}
        curve = Curve(Axis(**held["axis"]), scans=list(map(np.array, held["scans"])), **arrays)
        return cls(saved["intensities"], curve, saved["warnings"], saved["between"], summary, estimates)
