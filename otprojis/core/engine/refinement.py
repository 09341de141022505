"""The steps that make the estimate cheaper once there is a way to make it, and that test that way."""

from dataclasses import replace

import numpy as np

from ..arrays import Rng
from ..batch import Batch, Draw, Model
from ..estimation.checks import CheckSampler, Shares
from ..estimation.cost import subset_cost
from ..surrogates.subspace.surrogate import WHOLE_SPACE
from .levels import resurvey, spread
from .sampling import draw
from .state import EngineState

_SHARES: Shares = (0.75, 0.15, 0.0, 0.1)  # a refinement is for the surrogate's doubt
_LEAST_SIZE = 10
_GROWTH = (0.15, 0.3)  # of the calls so far: more while the estimate would cost many times as much
_PILOT_SIZE = 150  # at least, where real points must shape the law
_COMMON = 0.4  # chains in so likely an event would teach no more than draws
_AUDIT_SIZE = 3000  # calls; they leave some twenty unrelated families of failure points at 1e-4
_AUDIT_COORDINATES = 20_000_000  # 160 MB


def refinement_size(state: EngineState) -> int:
    growth = np.clip(state.cost.calls(state.goal.error) / state.spent / 20, *_GROWTH)
    return state.settings.step_size or max(
        int(growth * state.spent), _LEAST_SIZE if state.checker else _PILOT_SIZE
    )


def refine(state: EngineState, model: Model, rng: Rng) -> EngineState:
    """Evaluate points where the surrogate's doubt carries probability, or else draws from the law."""
    size, history = min(refinement_size(state), model.remaining_calls), state.history
    if state.reached:
        surrogate = state.selection.surrogate
        if state.splitting and state.dimension > WHOLE_SPACE and surrogate and surrogate.uninformative:
            # The law fits nothing but its own points, whose weights its draws would only spoil.
            return resurvey(spread(state, 0.0, size, model, rng), model, rng)
        poor = state.cost.calls() > subset_cost(state.log_mass).calls() / 10
        if poor and -np.inf < history.log_probability(0.0) < np.log(_COMMON):
            size = (size + 1) // 2
            state = spread(state, 0.0, size, model, rng)
        state = resurvey(state, model, rng)
    if state.checker is None:
        return draw(state, state.law, size, model, rng)
    law = replace(state.checker, shares=_SHARES)
    batch = model.evaluate(Draw("refinement", law.sample(max(1, min(size, model.remaining_calls)), rng)))
    return replace(state, history=state.history.extend(weighted(batch, law, state)))


def weighted(batch: Batch, chooser: CheckSampler | None, state: EngineState) -> Batch:
    """The batch as draws of the law that chose its points, where weights would be worth having.

    Until levels have shown the event, they would only repeat the surrogate's view of it. And an exact
    surrogate's doubt is a band too thin for the candidates to give its density.
    """
    if chooser is None or chooser.surrogate.exact or not state.reached:
        return batch
    return replace(batch, draw=replace(batch.draw, law=chooser))


def audit(state: EngineState, model: Model, rng: Rng) -> EngineState:
    """Keep the failure points of a new subset simulation, to judge laws by and never to fit them to."""
    assert state.splitting is not None
    calls = min(max(_AUDIT_SIZE, state.spent // 2), _AUDIT_COORDINATES // model.dimension)
    batch = state.splitting.run(model, calls, rng).batch
    return replace(state, audit=batch.draw.points[batch.margins >= 0])
