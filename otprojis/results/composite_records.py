"""Everything that the results of several probabilities, and of a fragility curve, are read from."""

from dataclasses import asdict, dataclass
from typing import Any

from .record import Record
from .run import RunSummary


@dataclass(frozen=True, eq=False)
class ProbabilitiesRecord:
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
