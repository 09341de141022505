"""The checkpoint of a design study: one file, with an ordinary checkpoint in each of its sections."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..record import study
from ..record.checkpoint import UPGRADE, Arrays, CheckpointFile
from .family import Family


def open_sections(path: Path, family: Family, seed: int) -> tuple[CheckpointFile, int]:
    """The file, and the seed of its study. The sections compare their own laws and events."""
    bounds, file = family.bounds, CheckpointFile(path)
    subject = (
        f"the design of {len(family.references)} event(s) between {bounds.lower.tolist()} and "
        f"{bounds.upper.tolist()}"
    )
    try:
        if file.is_new:
            file.append("study", {**study.describe(family.references[0], seed), "event": np.array(subject)})
        recorded = [arrays for _, kind, _, arrays in file.records() if kind == "study"][0]
        if str(recorded["event"]) != subject:
            raise file.refusal(f"is from another study: its subject is {recorded['event']}, not {subject}")
    except BaseException:
        file.close()
        raise
    return file, int(recorded["seed"])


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
