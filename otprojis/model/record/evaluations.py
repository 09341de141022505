"""The model's values that a checkpoint holds, batch by batch."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, Indices
from ...core.batch import REMOTE_STAGES
from .checkpoint import VARIANT, CheckpointFile


class Evaluations:
    """Those that did not fail. Probes, where a model may be erratic, count only if there is nothing else."""

    def __init__(self, file: CheckpointFile) -> None:
        self._file, self._kinds = file, {}
        self._chunks: dict[int, list[int]] = defaultdict(list)  # by batch
        for record, kind, parent in file.outline():
            self._kinds[record] = kind
            if kind == VARIANT:
                self._chunks.clear()
            if kind == "values" and self._kinds[parent] != "gradient":
                self._chunks[parent].append(record)

    def batches(self, latest_first: bool = False) -> Iterator[tuple[int, Indices, Array]]:
        """The record of each batch that has values, the rows that have one, and these values."""
        records, found = sorted(self._chunks, reverse=latest_first), False
        for probes in (False, True):
            for record in (record for record in records if (self._kinds[record] in REMOTE_STAGES) == probes):
                rows, values = self._values(record)
                if len(rows):
                    found = True
                    yield record, rows, values
            if found:
                return

    def points(self, record: int, rows: Indices) -> Array:
        return self._file.read(int(record))["points"][rows]

    def _values(self, record: int) -> tuple[Indices, Array]:
        chunks = [dict(self._file.read(chunk)) for chunk in self._chunks[record]]
        rows, values = (np.concatenate([chunk[name] for chunk in chunks]) for name in ("rows", "values"))
        sound = np.flatnonzero(~np.isnan(values).any(axis=1))
        sound = sound[np.argsort(rows[sound])]  # chunks are recorded as they complete
        return rows[sound], values[sound]
