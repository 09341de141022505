"""A run's memory of its evaluations: what it writes, and how recorded batches answer a new run."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...core.arrays import Array, Indices, Mask
from ...core.batch import Draw
from ...core.laws.storage import law_from_arrays, law_to_arrays
from ..limit_state import LimitState
from . import study
from .checkpoint import Arrays, CheckpointFile

_SAME_POINT = 1e-7  # BLAS rounds differently with another number of threads, and the fits amplify it
_DRAWN = ("level", "estimation")
_LAW = "law_"


@dataclass(frozen=True, eq=False)
class Entry:
    """A draw and the values known so far."""

    draw: Draw
    values: Array  # (n, width), NaN where unknown or failed
    known: Mask  # (n,)
    record: int = 0  # in the file; 0 if it is not there

    @classmethod
    def blank(cls, draw: Draw, width: int, record: int = 0) -> "Entry":
        size = len(draw.points)
        return cls(draw, np.full((size, width), np.nan), np.zeros(size, dtype=bool), record)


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

    def note(self, entry: Entry, rows: Indices, values: Array) -> None:
        entry.values[rows], entry.known[rows] = values, True

    def close(self) -> None:
        """Let go of the file."""


@dataclass(eq=False)
class _Index:
    record: int
    first_point: Array | None  # of a batch that only equal points can ask for
    chunks: list[int] = field(default_factory=list)


class FileLedger(Ledger):
    def __init__(self, path: Path, state: LimitState, seed: int) -> None:
        super().__init__(seed)
        self.file = CheckpointFile(path)
        self._unread: dict[str, deque[_Index]] = defaultdict(deque)
        try:
            if self.file.is_new:
                self.file.append("study", study.describe(state, seed))
            else:
                self._load(state)
        except BaseException:
            self.close()
            raise

    def find(self, kind: str, draw: Draw, width: int) -> Entry:
        unread = self._unread[kind]
        if kind in _DRAWN and unread:
            return self._entry(unread.popleft(), draw, width)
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
        return Entry(entry.draw, entry.values, entry.known, self.file.append(kind, _to_arrays(entry.draw)))

    def note(self, entry: Entry, rows: Indices, values: Array) -> None:
        if len(rows):
            self.file.append("values", {"rows": rows, "values": values}, parent=entry.record)
        super().note(entry, rows, values)

    def close(self) -> None:
        self.file.close()

    def samples(self, width: int) -> list[tuple[Array, Array]]:
        """The sound points and values of the first and the last recorded batches that have any."""
        indices = [index for kind in (*_DRAWN, "search") for index in self._unread[kind] if index.chunks]
        indices.sort(key=lambda index: index.record)
        found = []
        for order in (indices, indices[::-1]):
            for index in order:
                points = self.file.read(index.record)["points"]
                values = self._filled(Entry.blank(Draw("search", points), width), index).values
                if (sound := ~np.isnan(values).any(axis=1)).any():
                    found.append((points[sound], values[sound]))
                    break
        return found

    def _load(self, state: LimitState) -> None:
        batches: dict[int, _Index] = {}
        for record, kind, parent, arrays in self.file.records():
            if kind == "study":
                if (difference := study.difference(state, arrays)) is not None:
                    raise self.file.refusal(f"is from another study: {difference}")
                self.seed = int(arrays["seed"])
            elif kind == "values":
                batches[parent].chunks.append(record)
            else:
                batches[record] = _Index(record, None if kind in _DRAWN else arrays["points"][0].copy())
                self._unread[kind].append(batches[record])

    def _entry(self, index: _Index, request: Draw, width: int) -> Entry:
        arrays = self.file.read(index.record)
        law = law_from_arrays({name[len(_LAW) :]: arrays[name] for name in arrays if name.startswith(_LAW)})
        candidates = int(arrays["candidates"]) if "candidates" in arrays else None
        draw = Draw(request.stage, arrays["points"], law, candidates, arrays.get("log_chances"))
        return self._filled(Entry.blank(draw, width, index.record), index)

    def _filled(self, entry: Entry, index: _Index) -> Entry:
        for arrays in map(self.file.read, index.chunks):
            Ledger.note(self, entry, arrays["rows"], arrays["values"])
        return entry


def _same(recorded: Array | None, points: Array) -> bool:
    return (
        recorded is not None
        and recorded.shape == points.shape
        and np.abs(recorded - points).max() <= _SAME_POINT
    )


def _to_arrays(draw: Draw) -> Arrays:
    arrays = {"points": draw.points}
    if draw.law is not None:
        arrays |= {_LAW + name: array for name, array in law_to_arrays(draw.law).items()}
    if draw.candidates is not None and draw.log_chances is not None:
        arrays |= {"candidates": np.array(draw.candidates), "log_chances": draw.log_chances}
    return arrays
