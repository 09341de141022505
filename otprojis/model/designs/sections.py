"""The checkpoint of a study of several events: one file, with an ordinary one in each section."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ..limit_state import LimitState
from ..record import study
from ..record.checkpoint import UPGRADE, Arrays, CheckpointFile

_CHECK = re.compile(r"event 0, (check \d+ at (\[.*\]))/study")
_NEAR = 0.02  # of each variable's range: searches with other rounding or random numbers end this close


def open_sections(path: Path, subject: str, reference: LimitState, seed: int) -> tuple[CheckpointFile, int]:
    """The file, and the seed of its study. The sections compare their own laws and events."""
    file = CheckpointFile(path)
    try:
        if file.is_new:
            file.append("study", {**study.describe(reference, seed), "event": np.array(subject)})
        recorded = [arrays for _, kind, _, arrays in file.records() if kind == "study"][0]
        if str(recorded["event"]) != subject:
            raise file.refusal(f"is from another study: its subject is {recorded['event']}, not {subject}")
    except BaseException:
        file.close()
        raise
    return file, int(recorded["seed"])


class RecordedChecks:
    """The designs at which a checkpoint holds checks. Each serves one check of the present run."""

    def __init__(self, file: CheckpointFile | None) -> None:
        found = filter(None, (_CHECK.fullmatch(kind) for _, kind, _ in file.outline())) if file else ()
        self._unused = {match[1]: np.array(json.loads(match[2])) for match in found}

    def take(self, number: int, design: Array) -> tuple[str, Array]:
        """The name and the design of the nearest one, if it is near; else those of a new check."""
        gaps = {name: np.abs(at - design).max() for name, at in self._unused.items()}
        if gaps and gaps[name := min(gaps, key=gaps.__getitem__)] <= _NEAR:
            return name, self._unused.pop(name)
        return f"check {number} at {design.tolist()}", design


class Section(CheckpointFile):
    """The records whose kind starts with a name and a slash. The whole file was checked as it was opened."""

    def __init__(self, file: CheckpointFile, name: str) -> None:
        self._file, self._prefix = file, f"{name}/"
        self.path, self.format = file.path, file.format
        self.is_new = all(kind == UPGRADE for _, kind, _ in self.outline())

    def close(self) -> None:
        """The file stays open for the other sections."""

    def append(self, kind: str, arrays: Arrays, parent: int = 0) -> int:
        return self._file.append(self._prefix + kind, arrays, parent)

    def read(self, record: int) -> Arrays:
        return self._file.read(record)

    def outline(self) -> list[tuple[int, str, int]]:
        return [
            (record, kind.removeprefix(self._prefix), parent)
            for record, kind, parent in self._file.outline()
            if kind.startswith(self._prefix) or kind == UPGRADE
        ]

    def records(self) -> Iterator[tuple[int, str, int, Arrays]]:
        return ((record, kind, parent, self.read(record)) for record, kind, parent in self.outline())
