"""The run at one intensity by continuation: one surrogate, on the inputs joined with the intensity.

The points of the earlier levels train it, and their probes count. The level still has its own screening and
its own checks, so its estimate is unbiased. It gives up where the model does not follow that surrogate.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...acquisition.probes import MISS, log_misses
from ...arrays import Array, Rng
from ...batch import Batch, Calls, Draw, join
from ...classifier import Classifier
from ...engine import estimating, explanation, exploration, refinement, screening
from ...engine.outliers import outliers
from ...engine.planning import replan
from ...engine.run import Decision
from ...engine.state import State
from ...engine.suspects import probing_index
from ...history import History
from ...laws.reduction import remoteness
from ...logic import combined
from ...surrogates.encoding import encoded
from ...surrogates.selection import FITTERS, Selection
from ...surrogates.training import TrainingSet
from ..design.joint import at_design
from ..shared import evaluations_of
from .level import Level

_SPAN = 10.0  # of the range of intensities, for the surrogate: about that of an input
_ROWS = (200, 4)  # the latest points are fitted: a base, and more for each input
_PILOT = (2, 10, 60)  # points that show the effect of the intensity: least, most, and for the whole range
_SPARE_CHECKS = 2
_MOST_RESTARTS = 2
_SAVING = 15  # checks, from which a refinement may pay
_MISFIT = 2.0  # of the checks' residuals, over what is predicted or too small to matter
_SLACK = 0.05  # a residual that does not matter, at most; and the share of a margin that does not


@dataclass(frozen=True, eq=False)
class Chain:
    """What a level hands on to the next."""

    batch: Batch
    positions: Array  # (n,), of each point's intensity in the range studied
    probes: tuple[Array, ...]  # that count at the last level
    calls: int  # that an ordinary run took
    selection: Selection | None = None  # on the inputs joined with the intensity

    @classmethod
    def after(cls, state: State, position: float) -> "Chain | None":
        """None unless one surrogate serves all of this level."""
        own = evaluations_of(state)
        if not (state.checks and state.is_accurate) or state.regimes or state.search.mode_points:
            return None
        if not np.isfinite(own.margins).all():
            return None
        chain = cls(own, np.full(len(own.margins), position), state.search.points, len(own.margins))
        if isinstance(state.target, Continued):
            last = state.target.chain
            positions = np.append(last.positions, chain.positions)
            chain = replace(last, batch=join([last.batch, own]), positions=positions, probes=chain.probes)
        rows = np.arange(len(chain.positions))[-np.dot(_ROWS, [1, state.dimension]) :]
        return replace(chain, batch=chain.batch.select(rows), positions=chain.positions[rows])


@dataclass(frozen=True, eq=False)
class Continued(Level):
    """The first rows of its history are the chain's points, with their values moved to this intensity."""

    chain: Chain = field(kw_only=True)
    position: float = field(kw_only=True)

    def update(self, state: State, rng: Rng) -> State:
        if state.estimation or not state.spent or state.regimes or state.search.mode_points:
            return state
        if state.plan and state.plan.evaluations == state.evaluations:
            return state
        state = self._fitted(state, rng)
        return replan(state, rng) if state.is_accurate else replace(state, plan=None)

    def next_step(self, state: State) -> Decision:
        if not state.spent:
            return None if state.history.given else (pilot, "the effect of the intensity is not known")
        if state.estimation:
            return self._while_estimating(state)
        if state.checks is None or state.regimes or state.search.mode_points:
            return None
        if _should_refine(state) and state.spent < self.chain.calls / 2:
            return refinement.refine, "a better surrogate should save more calls than it costs"
        if state.cost.calls(state.planned_error) > self.chain.calls:
            return None
        if not exploration.is_probed(state):
            return probe, "other failure modes may be hidden"
        if not screening.is_screened(state):
            return screen, "a state or a tail of an input may change the model's behaviour"
        if explanation.can_explain(state):
            return explanation.explain, "an output is far from its prediction"
        return None if exploration.is_unresolved(state) else (begin_checks, "the plan is cheap")

    def has_held(self, state: State) -> bool:
        """Of a run that is over: whether it made its estimate."""
        return state.estimation is not None and not _is_misjudged(state) and estimating.is_over(state)

    def _while_estimating(self, state: State) -> Decision:
        if _is_misjudged(state) or (not estimating.is_over(state) and estimating.is_disproved(state)):
            may_restart = state.restarts < _MOST_RESTARTS
            return (estimating.restart, "the checks disagree with the surrogate") if may_restart else None
        return None if estimating.is_over(state) else (estimating.estimate, "the error is still too large")

    def _fitted(self, state: State, rng: Rng) -> State:
        chain, problem, own = self.chain, state.problem, evaluations_of(state)
        if not np.isfinite(own.margins).all():
            return replace(state, selection=replace(state.selection, best=None))
        batch, here = join([chain.batch, own]), np.array([_SPAN * (self.position - 0.5)])
        column = np.append(_SPAN * (chain.positions - 0.5), np.repeat(here, len(own.margins)))
        joined = replace(batch, draw=Draw("search", np.column_stack([batch.draw.points, column])))
        rows = np.arange(len(column))
        history = replace(History.empty(state.dimension + 1).extend(joined), independent=rows >= 0)
        training = TrainingSet.of(history, problem.logic, state.index, rows)
        training = replace(
            training, remoteness=remoteness(batch.draw.points, state.index), inputs=state.dimension
        )
        selection = (chain.selection or Selection(encoded(FITTERS, problem.discrete))).refitted(training, rng)
        state = replace(state, target=replace(self, chain=replace(chain, selection=selection)))
        if selection.best is None:
            return replace(state, selection=replace(state.selection, best=None))
        best = at_design(selection.best, here, problem)
        moved = _moved(joined.select(rows[: len(chain.positions)]), selection.best, best)
        history = replace(History.empty(state.dimension).extend(moved).extend(own), given=len(moved.margins))
        return replace(state, history=history, selection=replace(state.selection, best=best, size=len(rows)))


def pilot(state: State, rng: Rng) -> Calls[State]:
    """Evaluate again some of the latest points that were near the limit state."""
    assert isinstance(target := state.target, Continued) and target.neighbour
    batch, (least, most, pace) = target.chain.batch, _PILOT
    latest = np.flatnonzero(target.chain.positions == target.chain.positions[-1])
    near = latest[np.argsort(np.abs(batch.margins[latest]), kind="stable")[: max(len(latest) // 2, most)]]
    rows = rng.permutation(near)[: int(np.clip(pace * target.neighbour.distance, least, most))]
    given = len(batch.margins)
    state = replace(state, history=replace(state.history.extend(batch), given=given))
    return state.searched(explained=np.arange(given)).extended(
        (yield Draw("refinement", batch.draw.points[rows]))
    )


def probe(state: State, rng: Rng) -> Calls[State]:
    """Complete the neighbour's probes, which do a share of the search. A surprise calls for a new fit."""
    assert isinstance(target := state.target, Continued) and target.neighbour
    if state.search.reach is None:
        newest = np.reshape(target.chain.probes[::-1], (-1, state.dimension))
        covered = np.cumsum(log_misses(newest, probing_index(state))) / np.log(MISS)
        kept = 1 + np.searchsorted(covered, target.neighbour.overlap(state.estimate))
        state = state.searched(points=tuple(newest[:kept][::-1]))
    state = yield from exploration.probe(state, rng)
    return state if outliers(state) or exploration.is_unresolved(state) else _with_same_plan(state)


def screen(state: State, rng: Rng) -> Calls[State]:
    return _with_same_plan((yield from screening.screen(state, rng)))


def begin_checks(state: State, rng: Rng) -> State:
    """The first batch allows for the candidates' own error: a second would double so few checks."""
    assert state.checks is not None
    unseen = state.cost.unseen + _SPARE_CHECKS * state.planned_error
    return estimating.begin(state, state.checks, replace(state.cost, unseen=unseen))


def _with_same_plan(state: State) -> State:
    assert state.plan is not None
    return replace(state, plan=replace(state.plan, evaluations=state.evaluations))


def _should_refine(state: State) -> bool:
    cost, error = state.cost, state.planned_error
    return cost.calls(error) - replace(cost, variance=0.0).calls(error) > _SAVING and refinement.is_improving(
        state
    )


def _moved(batch: Batch, joint: Classifier, here: Classifier) -> Batch:
    """The points without their intensity. Each has the value predicted here, plus its own residual."""
    points, fit = batch.draw.points[:, :-1], here.surrogate
    offsets = np.subtract(*joint.scaled(batch.draw.points, batch.margins, batch.columns))
    values = np.nan_to_num(fit.unscale(fit.predict(here.coordinates(points))[0] + offsets))
    margins = combined(fit.logic, values)
    return Batch(
        Draw("search", points), margins, margins, batch.crashed, values if fit.by_part else batch.parts
    )


def _is_misjudged(state: State) -> bool:
    """Whether the values of the checks, which tell far more than their signs, are not those predicted."""
    assert state.estimation is not None and (classifier := state.classifier) is not None
    if not state.estimation.estimator.batches:
        return False
    batch = join(state.estimation.estimator.batches)
    logic = classifier.surrogate.logic if classifier.surrogate.by_part else None
    real, predicted = (
        combined(logic, v) for v in classifier.scaled(batch.draw.points, batch.margins, batch.columns)
    )
    deviations = classifier.predict(classifier.coordinates(batch.draw.points))[1]
    harmless = min(state.planned_error / (2 * max(state.index, 1e-3)), _SLACK) + _SLACK * np.abs(predicted)
    return bool(np.mean(((real - predicted) / np.hypot(deviations, harmless)) ** 2) > _MISFIT**2)
