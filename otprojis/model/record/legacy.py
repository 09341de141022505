"""The batches of a checkpoint of format 1, sorted into what taught its run and what made its estimate."""

from itertools import pairwise
from typing import Protocol, TypeVar

import numpy as np

from ...core.arrays import Array
from .checkpoint import CheckpointFile


class Indexed(Protocol):
    record: int
    kind: str
    first_point: Array


T = TypeVar("T", bound=Indexed)


def split_stages(batches: list[T], file: CheckpointFile, seed: int) -> tuple[list[T], list[list[T]]]:
    """The batches of the adaptation, and those of each round of the last estimation stage."""
    first = end = len(batches)
    while first and batches[first - 1].kind == batches[-1].kind:
        first -= 1
    starts = []
    if batches and batches[-1].kind == "estimation":
        law = _law(file, batches[-1])  # an earlier stage, that was given up, had another
        starts = [place for place in range(first, end) if _law(file, batches[place]) == law]
    elif batches and batches[-1].kind == "search":
        # A round of subset simulation began with the first numbers of a stream of its own.
        streams = np.random.default_rng((seed, 1)).integers(2**63, size=end)
        openings = {np.random.default_rng(stream).standard_normal() for stream in streams}
        starts = [place for place in range(first, end) if batches[place].first_point[0] in openings]
    edges = [*starts, end]
    return batches[: edges[0]], [batches[a:b] for a, b in pairwise(edges)]


def _law(file: CheckpointFile, batch: Indexed) -> list[bytes]:
    arrays = file.read(batch.record)
    return [arrays[name].tobytes() for name in arrays if name.startswith("law_")]
