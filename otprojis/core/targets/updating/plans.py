"""The state of a run given data, and its plan: checks of candidates from the predicted posterior."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...arrays import Array
from ...classifier import Classifier
from ...engine.state import Forecast, Plan, State
from ...laws.reduction import reduce
from ...surrogates.surrogate import Surrogate
from .checks import PosteriorChecks, PosteriorPool

_SURE = 40.0  # a scaled margin


@dataclass(frozen=True, eq=False)
class Updating(State):
    """Data may move the points that matter further out than their probability tells."""

    reach: float = 0.0

    @property
    def index(self) -> float:
        return max(super().index, self.reach)


def planned(state: State, pool: PosteriorPool, forecasts: tuple[Forecast, ...]) -> State:
    checks = PosteriorChecks.cheapest(pool, state)
    forecast = Forecast(min(pool.log_probability, 0.0), checks.cost)
    return replace(state, plan=Plan(pool.proposal.law, checks, (*forecasts, forecast), state.evaluations))


def outdated(state: State) -> Plan | None:
    """Its plan, which the next update makes again."""
    return state.plan and replace(state.plan, forecasts=state.forecasts[:-1], evaluations=-1)


def unweighted(state: State) -> State:
    """The history's weights and levels are those of the input law, so they must have no say in an answer."""
    history = replace(state.history, counts=np.zeros(len(state.history)))
    return replace(state, history=history, levels=replace(state.levels, margins=()))


def pool_of(state: State) -> PosteriorPool:
    assert state.checks is not None
    return cast(PosteriorPool, state.checks.pool)


def on_points(classifier: Classifier, noise: float) -> Classifier:
    """With the points themselves as coordinates, and at least this noise."""
    inner = classifier.surrogate
    if (directions := inner.directions) is not None:
        outer = replace(
            inner, directions=None, planes=None, predict=lambda x: inner.predict(reduce(x, directions))
        )
        classifier = replace(classifier, surrogate=outer)
    return replace(classifier, noise=max(classifier.noise, noise))


def certain() -> Classifier:
    """Of an event that always occurs."""

    def predict(points: Array) -> tuple[Array, Array]:
        return np.full((len(points), 1), _SURE), np.ones(len(points))

    none = np.empty((0, 1))
    surrogate = Surrogate(
        "constant",
        None,
        predict,
        np.ones(1),
        np.positive,
        np.positive,
        np.empty(0, int),
        none,
        (none, none[:, 0]),
    )
    return Classifier(surrogate, 0.0, 0.0, 1.0, 0.0, none[:, 0], none)
