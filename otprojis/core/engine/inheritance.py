"""Going on from a checkpoint of release 1.0, whose steps were other than today's."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from ..acquisition.probes import informative, is_usual
from ..arrays import Array, Rng
from ..batch import Batch, Model, Recorded
from ..chains import join
from ..estimation.cost import Cost
from ..estimation.estimator import Estimator
from ..estimation.sampler import PlainSampler, Sampler, Trials
from ..estimation.splitting import SubsetSampler
from ..history import History
from ..laws.gaussian import is_standard
from ..laws.mixture import SubspaceMixture
from ..weights import log_sum
from .leads import is_missed
from .state import EngineState, Forecast

_LESSON_VALUES = 20_000_000  # 160 MB of points and parts that follow no law
_LESSON_POINTS = 20_000  # more would teach no more
_SAMPLE_ROUNDS = 5  # of a subset simulation, some ten thousand calls, show which levels it had


@dataclass(frozen=True, eq=False)
class Replay:
    """A `Sampler` that gives recorded trials first."""

    rounds: deque[Recorded]
    then: Sampler

    @property
    def method(self) -> str:
        return self.then.method

    def run(self, model: Model, calls: int, rng: Rng) -> Trials:
        while self.rounds:
            batches = self.rounds.popleft()()
            if not isinstance(self.then, SubsetSampler):
                return Trials.weigh(batches[0])
            if (trials := _replayed(self.then.levels, batches)) is not None:
                return trials
        return self.then.run(model, calls, rng)


def inherit(state: EngineState, model: Model) -> EngineState:
    """Learn from every recorded point, and take up the estimation stage if there was one."""
    training, rounds = model.inherited()
    batches = training()
    state = replace(state, history=_taught(state.history, batches))
    if not rounds:
        return state
    sample = [read() for read in rounds[:_SAMPLE_ROUNDS]]
    queue = deque([*((lambda read=read: read) for read in sample), *rounds[_SAMPLE_ROUNDS:]])
    if (law := sample[0][0].draw.law) is None:
        levels = _levels(sample, state.history.margins)
        if levels is None and len(sample) > 1:  # the last round may have been cut short
            levels = _levels(sample[:-1], state.history.margins)
        if levels is not None:
            sampler = Replay(queue, SubsetSampler.on(levels))
            return replace(state, finished=True, sampler=sampler, cost=Cost(), levels=(*levels, 0.0))
    elif isinstance(law, SubspaceMixture) or is_standard(law):
        trials = Trials.weigh(sample[0][0])
        log_mass = log_sum(trials.log_weights + state.integrand(trials.batch.margins)) - np.log(trials.count)
        ready = replace(state, law=law, forecasts=(Forecast(float(log_mass), Cost(), 0),))
        if not _hides_a_mode(ready, batches):
            plain = PlainSampler(law, "Monte Carlo") if is_standard(law) else PlainSampler(law)
            return replace(ready, finished=True, sampler=Replay(queue, plain), levels=(0.0,))
    return replace(state, history=_taught(state.history, chain.from_iterable(read() for read in queue)))


def is_outgrown(state: EngineState, replay: Replay, estimator: Estimator) -> bool:
    """Whether recorded draws have run out so far from the target that checks of a surrogate are cheaper."""
    if replay.rounds or not state.is_event or isinstance(replay.then, SubsetSampler):
        return False
    return estimator.cost.calls(state.goal.error) > 2 * estimator.count


def _taught(history: History, batches: Iterable[Batch]) -> History:
    others, size = [], 0
    for batch in batches:
        if batch.draw.law is not None:
            history = history.extend(batch)
        elif size < min(_LESSON_POINTS, _LESSON_VALUES / (history.points.shape[1] + history.parts.shape[1])):
            others.append(informative(batch))
            size += len(batch.margins)
    return history.extend(join(others)) if others else history


def _hides_a_mode(state: EngineState, batches: list[Batch]) -> bool:
    """The file holds no verdict, so ask again whether a probe failed where the law hardly goes."""
    failed = [batch.draw.points[batch.margins >= 0] for batch in batches if batch.draw.is_remote]
    points = np.vstack([np.empty((0, state.dimension)), *failed])
    return state.is_event and bool(is_missed(state, points[is_usual(points, state.index)]).any())


def _levels(rounds: list[list[Batch]], margins: Array) -> Array | None:
    """They are among the adaptation's `margins`, and a batch has a chain for each point above its level."""
    levels, candidates = np.empty(0), np.unique(margins[margins < 0])
    while True:
        fitting, is_last = candidates > levels.max(initial=-np.inf), True
        for batches in rounds:
            unread = deque(batches)
            if (trials := _replayed(levels, unread, whole=False)) is None:
                return None
            if unread:
                below = np.searchsorted(np.sort(trials.batch.margins), candidates)
                fitting &= len(trials.batch.margins) - below == len(unread[0].margins)
                is_last = False
        if is_last or not fitting.any():
            return levels if is_last else None
        levels = np.append(levels, candidates[fitting][fitting.sum() // 2])


def _replayed(levels: Array, batches: Iterable[Batch], whole: bool = True) -> Trials | None:
    """One round of subset simulation on these levels, if the batches are its own. A deque is consumed."""
    unread = batches if isinstance(batches, deque) else deque(batches)

    def recorded(points: Array) -> Batch:
        if not unread or len(unread[0].margins) != len(points):
            raise LookupError
        return unread.popleft()

    count, dimension = unread[0].draw.points.shape
    try:
        rises = SubsetSampler.on(levels).rises(recorded, dimension, count, np.random.default_rng(0))
        trials = next(islice(rises, len(levels), None))
    except LookupError:
        return None
    return None if whole and unread else trials
