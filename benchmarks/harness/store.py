"""Raw measurements on disk: a file for each method, so that one can be redone alone."""

import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path

from .runs import Run

STORE = Path(__file__).parents[1] / "runs"


@dataclass
class Series:
    """The runs of one method on one problem."""

    conditions: str  # the machine and the versions
    first_seed: int = 0
    runs: list[Run] = field(default_factory=list)


@dataclass(frozen=True)
class Store:
    folder: Path

    def _path(self, method: str) -> Path:
        return self.folder / (re.sub(r"\W+", "-", method.lower()) + ".json")

    def load(self, method: str) -> dict[str, Series]:
        """By problem."""
        path = self._path(method)
        entries = json.loads(path.read_text("utf-8")) if path.exists() else {}
        return {
            problem: Series(**entry | {"runs": [Run(**run) for run in entry["runs"]]})
            for problem, entry in entries.items()
        }

    def save(self, method: str, problem: str, series: Series) -> None:
        """Add or replace one series. An interrupted benchmark keeps what it measured."""
        entries = {name: _entry(each) for name, each in (self.load(method) | {problem: series}).items()}
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self._path(method).with_suffix(".tmp")
        draft.write_text(
            json.dumps(entries).replace('{"calls"', '\n{"calls"') + "\n", "utf-8"
        )  # a run a line
        draft.replace(self._path(method))


def _entry(series: Series) -> dict:
    def brief(run: Run) -> dict:
        kept = {key: value for key, value in asdict(run).items() if value != getattr(Run, key, None)}
        return {key: float(f"{x:.5g}") if isinstance(x, float) else x for key, x in kept.items()}

    return asdict(series) | {"runs": [brief(run) for run in series.runs]}
