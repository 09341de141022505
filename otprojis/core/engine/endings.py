"""The steps that end the adaptation. None calls the model."""

from dataclasses import replace

import numpy as np

from ..acquisition.probes import log_misses
from ..arrays import Rng
from ..batch import Model
from ..estimation.cost import RULE_OF_THREE, Cost, subset_cost
from ..estimation.sampler import PlainSampler
from ..laws.gaussian import ProjectedGaussian
from .exploration import is_unresolved, thrown
from .state import EngineState

_TOLERATED_MISS = 0.03  # the chance that the probes miss a hidden mode, when a budget cuts them short

_UNRESOLVED = (
    "Far from the inputs that the levels led to, the model also fails, in a way that no auxiliary law could "
    "be fitted to: the estimate may lack its probability. Estimate each way of failing as its own event, or "
    "give the model an output that grows steadily toward each."
)


def estimate(state: EngineState, model: Model, rng: Rng) -> EngineState:
    warnings: tuple[str, ...] = (_UNRESOLVED,) if is_unresolved(state) else ()
    if log_misses(thrown(state), state.index).sum() > np.log(_TOLERATED_MISS):
        warnings += ("Too few calls were left to look for other ways of failing. Allow more.",)
    return replace(state, finished=True, warnings=warnings)


def monte_carlo(state: EngineState, model: Model, rng: Rng) -> EngineState:
    law = ProjectedGaussian.standard(state.dimension)
    cost = Cost(unseen=RULE_OF_THREE, least=0) if state.is_event else Cost()
    return replace(state, finished=True, law=law, sampler=PlainSampler(law, "Monte Carlo"), cost=cost)


def fall_back(state: EngineState, model: Model, rng: Rng) -> EngineState:
    law, cost = ProjectedGaussian.standard(state.dimension), subset_cost(state.log_observed)
    return replace(state, finished=True, law=law, sampler=state.splitting, cost=cost)


def give_up(state: EngineState, model: Model, rng: Rng) -> EngineState:
    history = state.history
    warning = (
        f"The event was not reached: the furthest value in {len(history)} points was "
        f"{history.outputs[history.margins.argmax()]:.6g}. The event may be impossible. Check the threshold "
        "and the comparison, and give the model an output that grows steadily toward failure."
    )
    if not state.is_event:
        warning = f"The output was 0 at all {len(history)} points. Check the model: its mean may really be 0."
    return replace(state, finished=True, hopeless=True, warnings=(warning,))
