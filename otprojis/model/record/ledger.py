"""A run's memory of its evaluations: what it writes, and how recorded batches answer a new run."""

from collections import defaultdict, deque
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array, Indices, Mask
from ...core.batch import REMOTE_STAGES, Checks, Draw
from ...core.laws.storage import law_from_arrays, law_to_arrays
from ..events.pipeline import Pipeline
from ..limit_state import LimitState
from . import plans, study
from .checkpoint import ASKED, FORMAT, TOLD, UPGRADE, VARIANT, Arrays, CheckpointFile

_SAME_POINT = 1e-7  # BLAS rounds differently with another number of threads, and the fits amplify it
# Requests of these kinds are answered by the next batch recorded, whatever its points.
_DRAWN = ("level", "estimation", "refinement", "check", "design", "tails", "states")
_TRIALS = ("estimation", "check")  # but these only by one of a like plan
_SEARCHES = ("level", "search", *REMOTE_STAGES)  # these may show a failure mode that was not known
_CHECKS = "checks_"
_LAW = "law_"


@dataclass(frozen=True, eq=False)
class Entry:
    """A draw and the values known so far."""

    draw: Draw
    values: Array  # (n, width), NaN where unknown or failed
    known: Mask  # (n,)
    record: int = 0  # in the file; 0 if it is not there
    extras: list[tuple[Indices, Array]] = field(default_factory=list)  # rows, and the pipeline's extras there

    @classmethod
    def blank(cls, draw: Draw, width: int, record: int = 0) -> "Entry":
        size = len(draw.points)
        return cls(draw, np.full((size, width), np.nan), np.zeros(size, dtype=bool), record)

    def columns(self, pipeline: Pipeline) -> Array:
        """The values, then the extras. A checkpoint holds those only if its own run had the same."""
        extras = np.full((len(self.known), len(pipeline.extras)), np.nan)
        for rows, values in self.extras:
            if values.shape[1] == extras.shape[1]:
                extras[rows] = values
        return np.hstack([self.values, extras])


class Ledger:
    """Without a checkpoint: nothing is remembered."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def find(self, kind: str, draw: Draw, width: int) -> Entry:
        """A recorded batch that answers this request, else a blank one."""
        return Entry.blank(draw, width)

    def begin(self, kind: str, entry: Entry) -> Entry:
        """Make sure that the draw is recorded, before any of its values."""
        return entry

    def note(self, entry: Entry, rows: Indices, values: Array, extras: Array | None = None) -> None:
        entry.values[rows], entry.known[rows] = values, True
        if extras is not None:
            entry.extras.append((rows, extras))

    def take_older(self) -> list[Entry]:
        """The batches that an earlier release recorded. `find` will not answer with them any more."""
        return []

    def earlier(self) -> list[tuple[Array, Array]]:
        """The points and all recorded columns of each study of the same event under other data."""
        return []

    def close(self) -> None:
        """Let go of the file."""


@dataclass(eq=False)
class _Index:
    record: int
    kind: Any
    first_point: Array
    chunks: list[int] = field(default_factory=list)


class FileLedger(Ledger):
    def __init__(self, file: Path | CheckpointFile, state: LimitState, seed: int) -> None:
        super().__init__(seed)
        self.file = file if isinstance(file, CheckpointFile) else CheckpointFile(file)
        self._unread: dict[str, deque[_Index]] = defaultdict(deque)
        self._older: list[_Index] = []
        self._earlier: list[list[_Index]] = []
        self._searched = 0  # the latest record of a search that this run knows of
        self._width, self._variant = len(state.pipeline.outputs), ""
        try:
            if self.file.is_new:
                self.file.append("study", study.describe(state, seed))
            else:
                self._load(state)
            if state.variant != self._variant:
                self._vary(state.variant, self.file.append(VARIANT, {"text": np.array(state.variant)}))
        except BaseException:
            self.close()
            raise

    def find(self, kind: str, draw: Draw, width: int) -> Entry:
        return self._noted(kind, self._find(kind, draw, width))

    def _noted(self, kind: str, entry: Entry) -> Entry:
        if kind in _SEARCHES:
            self._searched = max(self._searched, entry.record)
        return entry

    def _find(self, kind: str, draw: Draw, width: int) -> Entry:
        unread = self._unread[kind]
        while kind in _DRAWN and unread:
            entry = self._entry(unread.popleft(), width)
            if kind not in _TRIALS or plans.are_alike(entry.draw, draw, entry.record < self._searched):
                return entry
        for index in unread if len(draw.points) else ():
            if _same(index.first_point, draw.points[0]) and _same(
                self.file.read(index.record)["points"], draw.points
            ):
                unread.remove(index)
                return self._filled(Entry.blank(draw, width, index.record), index)
        return Entry.blank(draw, width)

    def begin(self, kind: str, entry: Entry) -> Entry:
        if entry.record:
            return entry
        return self._noted(kind, replace(entry, record=self.file.append(kind, _to_arrays(entry.draw))))

    def note(self, entry: Entry, rows: Indices, values: Array, extras: Array | None = None) -> None:
        if len(rows):
            arrays = {"rows": rows, "values": values} | ({} if extras is None else {"extras": extras})
            self.file.append("values", arrays, parent=entry.record)
        super().note(entry, rows, values, extras)

    def take_older(self) -> list[Entry]:
        taken, self._older = [index for index in self._older if index.kind != "gradient"], []
        for index in taken:
            self._unread[index.kind].remove(index)
        return [self._entry(index, self._width) for index in taken if index.chunks]

    def earlier(self) -> list[tuple[Array, Array]]:
        tables: dict[tuple[int, int], list[tuple[Array, Array]]] = defaultdict(list)
        for number, indices in enumerate(self._earlier):
            for index in indices:
                points = self.file.read(index.record)["points"]
                for arrays in map(self.file.read, index.chunks):
                    table = np.hstack([arrays[name] for name in ("values", "extras") if name in arrays])
                    ran = ~np.isnan(arrays["values"]).any(axis=1)
                    if ran.any():
                        tables[number, table.shape[1]].append((points[arrays["rows"][ran]], table[ran]))
        return [
            (np.vstack([x for x, _ in each]), np.vstack([y for _, y in each])) for each in tables.values()
        ]

    def close(self) -> None:
        self.file.close()

    def _vary(self, variant: str, record: int) -> None:
        """What was recorded answers no request any more. With a new seed, no point is drawn again."""
        self._unread.pop("gradient", None)
        self._earlier.append([index for unread in self._unread.values() for index in unread])
        self._unread.clear()
        self._older, self._variant = [], variant
        self.seed += record * bool(self._earlier[-1])

    def _load(self, state: LimitState) -> None:
        batches: dict[int, _Index] = {}
        for record, kind, parent, arrays in self.file.records():
            if kind == "study":
                if (difference := study.difference(state, arrays)) is not None:
                    raise self.file.refusal(f"is from another study: {difference}")
                self.seed = int(arrays["seed"])
            elif kind == "values":
                batches[parent].chunks.append(record)
            elif kind == VARIANT:
                self._vary(str(arrays["text"]), record)
            elif kind == UPGRADE:
                self._older = list(batches.values())
            elif kind not in (ASKED, TOLD):
                batches[record] = _Index(record, kind, arrays["points"][0].copy())
                self._unread[kind].append(batches[record])
        if self.file.format < FORMAT:
            self._older = list(batches.values())

    def _entry(self, index: _Index, width: int) -> Entry:
        draw = _from_arrays(index.kind, self.file.read(index.record))
        return self._filled(Entry.blank(draw, width, index.record), index)

    def _filled(self, entry: Entry, index: _Index) -> Entry:
        for arrays in map(self.file.read, index.chunks):
            Ledger.note(self, entry, arrays["rows"], arrays["values"], arrays.get("extras"))
        return entry


def _same(recorded: Array, points: Array) -> bool:
    return recorded.shape == points.shape and np.abs(recorded - points).max() <= _SAME_POINT


def _to_arrays(draw: Draw) -> Arrays:
    arrays = {"points": draw.points}
    if draw.law is not None:
        arrays |= {_LAW + name: array for name, array in law_to_arrays(draw.law).items()}
    if draw.checks is not None:
        arrays |= {
            _CHECKS + part.name: np.asarray(getattr(draw.checks, part.name)) for part in fields(Checks)
        }
    return arrays


def _from_arrays(kind: Any, arrays: Arrays) -> Draw:
    def starting(prefix: str) -> dict[str, Any]:
        return {name.removeprefix(prefix): arrays[name][()] for name in arrays if name.startswith(prefix)}

    law, checks = starting(_LAW), starting(_CHECKS)
    return Draw(
        kind, arrays["points"], law_from_arrays(law) if law else None, Checks(**checks) if checks else None
    )
