"""Markov chains that sample the standard normal law above a level, equally well in any dimension."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Indices, Rng, squared_norms
from .batch import Batch, Draw, Model

# The share of accepted moves at which chains above a level forget their past soonest.
_ACCEPTANCE = 0.4
FIRST_STEP = 0.8  # suits a level of probability about 0.2
_SHORT_STEP = 0.15  # a half-space needs none so short

Evaluate = Callable[[Array], Batch]


@dataclass(frozen=True, eq=False)
class Walk:
    moves: Batch  # every move tried, accepted or not: length * chains points
    # Where each chain stood after each move, as a position among the seeds followed by the moves.
    states: Indices  # (length, chains)
    ends: Array  # (chains, d)
    step: float  # as tuned by the end


def searching(model: Model) -> Evaluate:
    return lambda points: model.evaluate(Draw("search", points))


def walk(
    evaluate: Evaluate, seeds: Array, level: float, length: int, step: float, rng: Rng, crossing: bool = False
) -> Walk:
    """Move each seed `length` times by preconditioned Crank-Nicolson steps, keeping its margin >= `level`.

    The move ``sqrt(1 - step^2) u + step * noise`` leaves the standard normal law unchanged, so only the
    margin decides whether it is accepted. With `crossing`, and once steps are short, every other move is
    along the gap between two other chains: that follows a thin region, but ties the chains together.
    """
    chains = len(seeds)
    points, state = seeds, np.arange(chains)
    batches, states = [], []
    for move in range(1, length + 1):
        likely = np.ones(chains, dtype=bool)
        if crossed := crossing and step < _SHORT_STEP and move % 2:
            gaps = points[rng.permutation(chains)] - points[rng.permutation(chains)]
            tried = points + gaps * rng.uniform(0, 2 / np.sqrt(points.shape[1]), (chains, 1))
            likely = squared_norms(tried) - squared_norms(points) < 2 * rng.exponential(size=chains)
        else:
            tried = np.sqrt(1 - step**2) * points + step * rng.standard_normal(points.shape)
        batch = evaluate(tried)
        accepted = likely & (batch.margins >= level)
        points = np.where(accepted[:, None], tried, points)
        state = np.where(accepted, move * chains + np.arange(chains), state)
        if not crossed:  # a few chains measure the acceptance badly, and so change the step little
            step = min(1.0, step * np.exp((accepted.mean() - _ACCEPTANCE) * chains / (chains + 20)))
        batches.append(batch)
        states.append(state)
    return Walk(join(batches), np.array(states), points, step)


def join(batches: list[Batch]) -> Batch:
    """Several batches as one that follows no law."""
    parts = [batch.parts for batch in batches if batch.parts is not None]
    return Batch(
        Draw("search", np.concatenate([batch.draw.points for batch in batches])),
        np.concatenate([batch.margins for batch in batches]),
        np.concatenate([batch.outputs for batch in batches]),
        np.concatenate([batch.crashed for batch in batches]),
        np.concatenate(parts) if parts else None,
    )


def select(batch: Batch, indices: Indices) -> Batch:
    """Some points of a batch, as one that follows no law."""
    draw = Draw("search", batch.draw.points[indices])
    parts = None if batch.parts is None else batch.parts[indices]
    return Batch(draw, batch.margins[indices], batch.outputs[indices], batch.crashed[indices], parts)
