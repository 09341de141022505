"""Markov chains that sample the standard normal law above a level, equally well in any dimension."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, Indices, Rng, squared_norms
from .batch import Batch, Calls, Draw, join

_ACCEPTANCE = 0.4  # the share of accepted moves at which these chains mix fastest
FIRST_STEP = 0.8  # suits a level of probability about 0.2
_SHORT_STEP = 0.15  # a half-space needs none so short


@dataclass(frozen=True, eq=False)
class Walk:
    moves: Batch  # every move tried, accepted or not: length * chains points
    # Where each chain stood after each move, as a position among the seeds followed by the moves.
    states: Indices  # (length, chains)
    ends: Array  # (chains, d)
    step: float  # as tuned by the end


def walk(
    seeds: Array, level: float, length: int, step: float, rng: Rng, differential: bool = False
) -> Calls[Walk]:
    """Move each seed `length` times by preconditioned Crank-Nicolson steps, keeping its margin >= `level`.

    The move ``sqrt(1 - step^2) u + step * noise`` leaves the standard normal law unchanged, so only the
    margin decides whether it is accepted. With `differential`, and once steps are short, every other move is
    one of differential evolution: that follows a thin region, but makes the chains depend on each other.
    """
    chains = len(seeds)
    points, state = seeds, np.arange(chains)
    batches, states = [], []
    for move in range(1, length + 1):
        likely = np.ones(chains, dtype=bool)
        if crossed := differential and step < _SHORT_STEP and move % 2:
            gaps = points[rng.permutation(chains)] - points[rng.permutation(chains)]
            tried = points + gaps * rng.uniform(0, 2 / np.sqrt(points.shape[1]), (chains, 1))
            likely = squared_norms(tried) - squared_norms(points) < 2 * rng.exponential(size=chains)
        else:
            tried = np.sqrt(1 - step**2) * points + step * rng.standard_normal(points.shape)
        batch = yield Draw("search", tried)
        accepted = likely & (batch.margins >= level)
        points = np.where(accepted[:, None], tried, points)
        state = np.where(accepted, move * chains + np.arange(chains), state)
        if not crossed:  # a few chains measure the acceptance badly, and so change the step little
            step = min(1.0, step * np.exp((accepted.mean() - _ACCEPTANCE) * chains / (chains + 20)))
        batches.append(batch)
        states.append(state)
    return Walk(join(batches), np.array(states), points, step)
