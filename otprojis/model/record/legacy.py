"""The batches of a checkpoint of format 1, sorted into what taught its run and what made its estimate."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ...core.arrays import Array

T = TypeVar("T")


def split_stages(
    records: Sequence[T], kinds: Sequence[str], first_point: Callable[[T], Array], seed: int
) -> tuple[list[T], list[list[T]]]:
    """The records of the adaptation, and those of each round of the last estimation stage."""
    last = max((place for place, kind in enumerate(kinds) if kind != kinds[-1]), default=-1) + 1
    starts: list[int] = []
    if kinds[-1:] == ["estimation"]:
        starts = list(range(last, len(kinds)))
    elif kinds[-1:] == ["search"]:
        # A round of subset simulation began with the first numbers of a stream of its own.
        streams = np.random.default_rng((seed, 1)).integers(2**63, size=len(kinds))
        openings = {np.random.default_rng(stream).standard_normal() for stream in streams}
        starts = [place for place in range(last, len(kinds)) if first_point(records[place])[0] in openings]
    edges = [*starts, len(kinds)]
    return list(records[: edges[0]]), [list(records[a:b]) for a, b in zip(edges, edges[1:], strict=False)]
