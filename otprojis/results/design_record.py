"""Everything that the result of a design study is read from."""

from dataclasses import asdict, dataclass, fields
from typing import Any

from .composite_records import OfSameData
from .record import Record
from .run import RunSummary


@dataclass(frozen=True)
class SavedIterate:
    """The best design at one moment of the search."""

    calls: int
    design: list[float]
    cost: float  # the variable itself, when sizing
    probabilities: list[float]  # one for each event
    errors: list[float] | None  # relative; None where the probabilities are only the surrogates'


@dataclass(frozen=True, eq=False)
class DesignRecord(OfSameData):
    names: list[str]  # of the design variables
    cost_name: str | None  # None when sizing
    targets: list[float]
    design: list[float]
    cost: float
    feasible: bool
    warnings: list[str]
    path: list[SavedIterate]
    summary: RunSummary
    estimates: list[Record]  # of each event, at `design`

    def to_fields(self) -> dict[str, Any]:
        """All but the estimates, for JSON."""
        plain = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "estimates"}
        return plain | {"path": list(map(asdict, self.path)), "summary": asdict(self.summary)}

    @classmethod
    def from_fields(cls, saved: dict[str, Any], estimates: list[Record]) -> "DesignRecord":
        path, summary = [SavedIterate(**point) for point in saved["path"]], RunSummary(**saved["summary"])
        saved = saved | {"path": path, "summary": summary, "estimates": estimates}
        return cls(**{field.name: saved[field.name] for field in fields(cls)})
