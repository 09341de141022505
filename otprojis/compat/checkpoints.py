"""Going on from a checkpoint of an earlier release, whose run took other steps than today's would."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from ..core.acquisition.probes import is_usual
from ..core.batch import Batch, join
from ..core.engine import estimating, exploration
from ..core.engine.state import Forecast, Levels, Plan, State
from ..core.engine.suspects import is_missed
from ..core.estimation.cost import Cost
from ..core.estimation.sampler import PlainSampler
from ..core.estimation.subset import SubsetSampler
from ..core.laws.gaussian import is_standard
from ..core.laws.mixture import SubspaceMixture
from ..core.targets.mean import Mean
from ..core.targets.quantile.target import Quantile
from ..model.evaluator import Evaluator
from . import format_1, format_2

_TRAINING_VALUES = 20_000_000  # 160 MB of points and components that follow no law
_TRAINING_POINTS = 20_000  # more would teach no more
_SAMPLE_ROUNDS = 5  # of a subset simulation, some ten thousand calls, show which levels it had


def resume(state: State, model: Evaluator) -> State:
    """Train on every recorded point, and take up the estimation if there was one."""
    if not (recorded := model.ledger.take_older()):
        return state
    learning, rounds = format_1.read(recorded, model)
    state = _trained(state, learning)
    if not rounds:
        return state
    law, is_quantile = rounds[0][0].draw.law, isinstance(state.target, Quantile)
    if rounds[0][0].draw.checks is not None or (is_quantile and law is not None):
        state, batches = format_2.explored(state, model), list(chain.from_iterable(rounds))
        if (taken := format_2.taken_up(state, batches)) is not None:
            return taken
        state = _trained(state, (format_2.read(state, batch) for batch in batches))
        return replace(state, plan=None, restarts=1)
    if law is None and not is_quantile:
        levels = format_1.subset_levels(rounds[:_SAMPLE_ROUNDS], state.history.margins)
        if levels is not None:
            state = replace(state, levels=Levels((*levels, 0.0)))
            state = estimating.begin(state, SubsetSampler.on(levels, state.dimension), Cost())
            return _with_trials(state, (format_1.subset_trials(levels, batches) for batches in rounds))
    elif law is not None and (isinstance(law, SubspaceMixture) or is_standard(law)):
        sampler = PlainSampler(law, "Monte Carlo") if is_standard(law) else PlainSampler(law)
        ready = estimating.begin(replace(state, plan=Plan(law), levels=Levels((0.0,))), sampler, Cost())
        ready = _with_trials(ready, (format_1.screened_trials(batches[0]) for batches in rounds))
        if isinstance(state.target, Mean) or not (_hides_a_mode(ready, learning) or _is_outgrown(ready)):
            return ready
    return replace(_trained(state, chain.from_iterable(rounds)), restarts=1)


def _with_trials(state: State, recorded: Iterable) -> State:
    assert state.estimation is not None
    for trials in filter(None, recorded):
        state.estimation.estimator.add(trials)
    return state


def _is_outgrown(state: State) -> bool:
    """Whether the recorded draws are so far from the target that checks of a surrogate are cheaper."""
    assert state.estimation is not None
    estimator = state.estimation.estimator
    return estimating.progress(state) < 1 and estimator.cost.calls(state.planned_error) > 2 * estimator.count


def _trained(state: State, batches: Iterable[Batch]) -> State:
    others, size = [], 0
    for batch in batches:
        if batch.draw.law is not None and not isinstance(batch.draw, format_1.Screened):
            state = state.extended(batch)
        elif batch.draw.stage == "design":
            state = exploration.with_probed(state, batch, batch.draw.points)
        elif size < min(
            _TRAINING_POINTS, _TRAINING_VALUES / (state.dimension + state.history.parts.shape[1])
        ):
            others.append(batch.informative())
            size += len(batch.margins)
    return state.extended(join(others)) if others else state


def _hides_a_mode(state: State, batches: list[Batch]) -> bool:
    """The file holds no verdict, so ask again whether a probe failed where the law hardly goes."""
    assert state.plan is not None
    forecast = Forecast(float(np.log(state.estimate + 1e-300)), Cost())
    state = replace(state, plan=replace(state.plan, forecasts=(forecast,)))
    failed = [batch.draw.points[batch.margins >= 0] for batch in batches if batch.draw.is_remote]
    points = np.vstack([np.empty((0, state.dimension)), *failed])
    return bool(is_missed(state, points[is_usual(points, state.index)]).any())
