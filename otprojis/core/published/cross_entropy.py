"""The published ways of adapting a parametric law, with no safeguard: the verdict reports a collapse."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Rng
from ..batch import Calls
from ..engine.problem import Problem
from ..estimation.sampler import Trials
from ..laws.projection import Fit
from ..targets.mean import Mean
from ..weights import effective_size
from .coverage import check_modes, is_too_narrow
from .target import Adaptation

# The sizes of the published study. A level then keeps a quarter of its points; a tenth collapses more often.
STEP_SIZE = 2000
FIT_SIZE = 500
KEPT_SHARE = FIT_SIZE / STEP_SIZE

# A healthy run gains a factor of about 4 a level; one that needs more steps than this has stalled.
_MAX_STEPS = 50
_MAX_STALLED_STEPS = 5  # levels in a row that may fail to beat the best one, as they do by chance on a count
_MAX_REFITS = 8  # for an expectation, whose fit stops improving after a few
_EQUALISED_SHARE = 0.2  # of the size of its last fit: a rough law is enough to explore with
_KEPT_COORDINATES = 30_000_000  # 240 MB of history; later levels only shape the next law


@dataclass(frozen=True)
class CrossEntropy:
    """Fit each law to the best `share` of the last law's points, weighted by ``f / q``."""

    fit: Fit
    share: float
    step_size: int

    def advance(self, state: Adaptation, problem: Problem, rng: Rng) -> Calls[Adaptation]:
        batch = yield state.level_draw(self.step_size, rng)
        level = min(0.0, float(np.sort(batch.margins)[-max(1, round(self.share * len(batch.margins)))]))
        state = replace(state.recorded(batch, _KEPT_COORDINATES), levels=(*state.levels, level))
        kept = batch.margins >= level
        points, log_weights = batch.draw.points[kept], Trials.weigh(batch).log_weights[kept]
        if level == 0:
            state = replace(state, finished=True).refitted(self.fit, points, log_weights)
            if not state.failed and is_too_narrow(state.law, batch.draw.points, batch.margins):
                state = state.warned("The auxiliary law has shrunk too much to cover the event")
            first = slice(state.history.laws[0][0])
            return check_modes(state, state.history.points[first], state.history.margins[first])
        steps = len(state.levels)
        if steps >= _MAX_STEPS or steps - np.argmax(state.levels) > _MAX_STALLED_STEPS:
            return state.given_up(f"The cross-entropy levels stalled short of the event after {steps} steps")
        return state.refitted(self.fit, points, log_weights)


@dataclass(frozen=True)
class WeightedCrossEntropy:
    """For an expectation, which has no levels: fit once the points, weighted by output, are worth `size`.

    Until then, the points come from laws that `explore` fits with the largest weights made equal (Koblents
    and Miguez). Without that truncation, a fit would rest on a handful of points.
    """

    fit: Fit
    explore: Fit
    size: int
    step_size: int

    def advance(self, state: Adaptation, problem: Problem, rng: Rng) -> Calls[Adaptation]:
        history = state.history.extend((yield state.level_draw(self.step_size, rng)))
        state = replace(state, history=history)
        log_weights = history.log_weights + Mean().log_integrand(history.margins)
        points, log_weights = history.points[log_weights > -np.inf], log_weights[log_weights > -np.inf]
        equalised = max(2, round(_EQUALISED_SHARE * self.size))
        exhausted = len(history.laws) >= _MAX_STEPS or history.points.size >= _KEPT_COORDINATES
        if len(points) < equalised and not exhausted:
            return state
        if len(points) == 0:
            return state.given_up(f"The output was 0 at all of {len(history)} points")
        state = replace(state, levels=(*state.levels, 0.0))
        if effective_size(log_weights) < self.size:
            log_weights = np.minimum(log_weights, np.sort(log_weights)[-min(equalised, len(points))])
            if not exhausted and len(state.levels) < _MAX_REFITS:
                return state.refitted(self.explore, points, log_weights)
        return replace(state, finished=True).refitted(self.fit, points, log_weights)
