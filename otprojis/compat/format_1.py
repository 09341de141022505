"""The batches of a checkpoint of release 1.0, and the trials that they made. Release 1.1 added checks."""

from collections import deque
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ..core.arrays import Array
from ..core.batch import Batch, Draw, drive
from ..core.estimation.sampler import Trials
from ..core.estimation.subset import SubsetSampler
from ..model.evaluator import Evaluator
from ..model.record.checkpoint import CheckpointFile
from ..model.record.ledger import Entry, FileLedger


@dataclass(frozen=True, eq=False)
class Screened(Draw):
    """Each of so many `candidates` of the law was evaluated with a probability of its own."""

    candidates: int = 0
    log_chances: Array = field(default_factory=lambda: np.empty(0))


def read(entries: list[Entry], model: Evaluator) -> tuple[list[Batch], list[list[Batch]]]:
    """The batches that its run learned from, and those of each whole round of its last estimation."""
    assert isinstance(ledger := model.ledger, FileLedger)
    edges = [*_round_starts(entries, ledger.file, model.seed), len(entries)]
    batches = [_batch(_screened(entry, ledger.file), model) for entry in entries]
    if len(edges) > 1 and not entries[-1].known.all():
        edges.pop()
    return batches[: edges[0]] + batches[edges[-1] :], [batches[a:b] for a, b in pairwise(edges)]


def screened_trials(batch: Batch) -> Trials:
    """Screening adds to the variance: the candidates are a random sample too."""
    trials, draw = Trials.weigh(batch), batch.draw
    if not isinstance(draw, Screened):
        return trials
    log_weights = trials.log_weights + np.log(trials.count / draw.candidates) - draw.log_chances
    terms = np.exp(log_weights) * (batch.margins >= 0) / trials.count
    variance = np.exp(draw.log_chances) @ terms**2 - terms.sum() ** 2 / draw.candidates
    return replace(trials, log_weights=log_weights, pool_deviation=float(np.sqrt(max(variance, 0))))


def subset_levels(rounds: list[list[Batch]], margins: Array) -> Array | None:
    """Those of a recorded subset simulation, whose last round may have been cut short."""
    levels = _levels(rounds, margins)
    return _levels(rounds[:-1], margins) if levels is None and len(rounds) > 1 else levels


def subset_trials(levels: Array, batches: list[Batch]) -> Trials | None:
    """One round of subset simulation on these levels, if the batches are its own."""
    trials = _replayed(levels, unread := deque(batches))
    return None if unread else trials


def _batch(entry: Entry, model: Evaluator) -> Batch:
    """One that was cut short is worth finishing if its points have weights, which need all of them."""
    missing, draw = int((~entry.known).sum()), entry.draw
    weighted = draw.law is not None or draw.checks is not None
    is_left = missing > 0 and (not weighted or missing + entry.known.sum() > model.remaining_calls)
    return model.replay(entry) if is_left else model.finish(entry)


def _screened(entry: Entry, file: CheckpointFile) -> Entry:
    if "candidates" not in (arrays := file.read(entry.record)):
        return entry
    draw = Screened(
        **vars(entry.draw), candidates=int(arrays["candidates"]), log_chances=arrays["log_chances"]
    )
    return replace(entry, draw=draw)


def _round_starts(entries: list[Entry], file: CheckpointFile, seed: int) -> list[int]:
    first, stage = len(entries), entries[-1].draw.stage
    while first and entries[first - 1].draw.stage == stage:
        first -= 1
    places = range(first, len(entries))
    if stage == "check":
        return list(places)
    if stage == "estimation":  # an earlier estimation, that was given up, had another law
        return [place for place in places if _law(file, entries[place]) == _law(file, entries[-1])]
    # A round of subset simulation began with the first numbers of a stream of its own.
    streams = np.random.default_rng((seed, 1)).integers(2**63, size=len(entries))
    openings = {np.random.default_rng(stream).standard_normal() for stream in streams}
    return [place for place in places if stage == "search" and entries[place].draw.points[0, 0] in openings]


def _law(file: CheckpointFile, entry: Entry) -> list[bytes]:
    arrays = file.read(entry.record)
    return [arrays[name].tobytes() for name in arrays if name.startswith("law_")]


def _levels(rounds: list[list[Batch]], margins: Array) -> Array | None:
    """They are among the run's earlier `margins`, and a batch has a chain for each point above its level."""
    levels, candidates = np.empty(0), np.unique(margins[margins < 0])
    while True:
        fitting, is_last = candidates > levels.max(initial=-np.inf), True
        for batches in rounds:
            if (trials := _replayed(levels, unread := deque(batches))) is None:
                return None
            if unread:
                below = np.searchsorted(np.sort(trials.batch.margins), candidates)
                fitting &= len(trials.batch.margins) - below == len(unread[0].margins)
                is_last = False
        if is_last or not fitting.any():
            return levels if is_last else None
        levels = np.append(levels, candidates[fitting][fitting.sum() // 2])


def _replayed(levels: Array, unread: deque[Batch]) -> Trials | None:
    """It takes the batches that it uses from `unread`. None if they have other sizes than it asks for."""

    def recorded(draw: Draw) -> Batch:
        if not unread or len(unread[0].margins) != len(draw.points):
            raise LookupError
        return unread.popleft()

    count, dimension = unread[0].draw.points.shape
    sampler, rng = SubsetSampler.on(levels, dimension), np.random.default_rng(0)
    try:
        trials = drive(sampler.start(count, rng), recorded)
        for index in range(len(levels)):
            trials = drive(sampler.rise(trials, index, rng), recorded)
    except LookupError:
        return None
    return trials
