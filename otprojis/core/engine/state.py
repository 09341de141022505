"""The state of a run that estimates one integral, and what it asks of its target."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..arrays import Array, Indices, Rng
from ..batch import Batch
from ..chains import FIRST_STEP
from ..classifier import Classifier
from ..estimation.checks import CheckSampler
from ..estimation.cost import NOMINAL_ERROR, Cost
from ..estimation.estimator import Estimator
from ..estimation.sampler import Sampler
from ..estimation.subset import SubsetSampler
from ..history import History
from ..laws.law import Law
from ..proposals.proposal import CandidatePool
from ..regimes.fitting import Regime
from ..surrogates.selection import Selection
from ..surrogates.training import TrainingSet
from ..weights import log_sum, normalised, reliability_index
from .problem import Problem
from .run import Target

USUAL_INDEX = 4.0  # stands for the reliability index until it is known
_BELIEVED_COST = 500  # calls at the nominal error, below which a forecast is of the right order


class Integral(Target, Protocol):
    """A target that the default policy serves. `targets/probability.py` documents each method."""

    def log_integrand(self, margins: Array) -> Array: ...
    def allowed_error(self, state: "State") -> float: ...
    def training_set(self, state: "State", training: TrainingSet) -> TrainingSet: ...
    def classifier(self, state: "State") -> Classifier | None: ...
    def directions(self, state: "State", learned: Array, rng: Rng) -> Array: ...
    def failure_margin(self, state: "State") -> float: ...
    def with_next_level(self, state: "State") -> "State": ...
    def unseen_share(self, state: "State", log_probability: float) -> float: ...
    def monte_carlo_cost(self) -> Cost: ...
    def start(self, problem: Problem) -> "State": ...
    def plain_target(self) -> "Integral": ...


@dataclass(frozen=True, eq=False)
class Levels:
    """The way from the input law to the failure domain, as in subset simulation."""

    margins: tuple[float, ...] = ()  # of each level; 0 is the limit state
    required: bool = False  # whether the surrogate may not go straight to the limit state
    is_bounded: bool | None = None  # whether the supports keep the margin below 0; None until that is tried
    step: float = FIRST_STEP  # of the Markov chains
    fallback: SubsetSampler | None = None  # None if it would miss a known mode
    audit: Array | None = None  # failure points of an independent subset simulation


@dataclass(frozen=True)
class Forecast:
    log_probability: float
    cost: Cost


@dataclass(frozen=True, eq=False)
class Plan:
    """How the estimate would be made now: by checks of the surrogate, or else by draws of the law."""

    law: Law
    checks: CheckSampler | None = None
    forecasts: tuple[Forecast, ...] = ()  # of each plan since the last new mode, this one last
    evaluations: int = 0  # that it knows of


@dataclass(frozen=True, eq=False)
class Search:
    """For failure modes that the surrogate and the levels do not lead to."""

    probes: Indices = field(default_factory=lambda: np.empty(0, dtype=int))  # rows of the history
    dismissed: Indices = field(default_factory=lambda: np.empty(0, dtype=int))  # those that led to no mode
    points: tuple[Array, ...] = ()  # of all probes, before their discrete inputs were given states
    crashes: tuple[Array, ...] = ()  # probes at which the model did not run
    mode_points: tuple[Array, ...] = ()  # likely failure points of the modes found
    reach: float | None = None  # the reliability index for which the probes were last completed
    descents: int = 0
    screened: tuple[Indices, ...] = ()  # the rows of each kind of screening point
    screened_index: float | None = None  # the reliability index for which they were chosen
    is_cut_short: bool = False  # whether the budget left some out
    explained: Indices = field(default_factory=lambda: np.empty(0, dtype=int))  # outliers traced to a cause
    smooth_regimes: int = 2  # that may still be made: with more, the rise is the model's ordinary behaviour
    smooth_outliers: int = 0  # those that were only errors of the surrogate
    smooth_rises: int = 0  # of those, the ones toward failure


@dataclass(frozen=True, eq=False)
class Estimation:
    sampler: Sampler
    estimator: Estimator  # the one thing that a step changes in place
    is_pilot: bool = False  # it precedes the search for other modes, and can only show a target to be passed


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """What a run on the cheap model alone has left."""

    pool: CandidatePool  # at which the cheap model's values are known
    is_learnable: bool  # whether a surrogate explained the cheap model, and so may explain the real one


@dataclass(frozen=True, eq=False)
class State:
    problem: Problem
    target: Integral
    history: History  # every evaluation but those of the estimation
    selection: Selection = Selection()
    regimes: tuple[Regime, ...] = ()
    levels: Levels = Levels()
    plan: Plan | None = None
    search: Search = Search()
    estimation: Estimation | None = None
    restarts: int = 0  # estimations given up, whose points went to the history
    inherited: int = 0  # points of the history that were chosen for another event
    rehearsal: Rehearsal | None = None

    def extended(self, batch: Batch) -> "State":
        return replace(self, history=self.history.extend(batch))

    def searched(self, **changes: Any) -> "State":
        return replace(self, search=replace(self.search, **changes))

    @property
    def dimension(self) -> int:
        return self.problem.dimension

    @property
    def spent(self) -> int:
        return len(self.history) - self.history.given - self.inherited

    @property
    def evaluations(self) -> int:
        """A count that grows with each point that a plan could use."""
        return len(self.history) + (0 if self.levels.audit is None else 1 + len(self.levels.audit))

    @property
    def reached(self) -> bool:
        """Whether weighted real points show the failure domain, and so can judge a plan."""
        return bool(self.levels.margins) and self.levels.margins[-1] >= 0

    @property
    def classifier(self) -> Classifier | None:
        return self.target.classifier(self)

    @property
    def is_accurate(self) -> bool:
        return self.classifier is not None and self.classifier.accurate

    @property
    def is_led_by_cheap_model(self) -> bool:
        return bool(self.classifier and self.classifier.surrogate.is_cheap_model and not self.regimes)

    @property
    def checks(self) -> CheckSampler | None:
        return self.plan.checks if self.plan else None

    @property
    def forecasts(self) -> tuple[Forecast, ...]:
        return self.plan.forecasts if self.plan else ()

    @property
    def cost(self) -> Cost:
        """Predicted, of the planned estimate."""
        return self.forecasts[-1].cost

    @property
    def planned_error(self) -> float:
        """A looser target would not repay a poorer surrogate, whose errors could go unseen.

        A distant target probability does: half the error that would settle it is enough, once levels or a
        good surrogate show where the probability lies.
        """
        usual = min(self.target.allowed_error(self) or NOMINAL_ERROR, NOMINAL_ERROR)
        if not (self.reached or (self.forecasts and self.cost.calls() < _BELIEVED_COST)):
            return usual
        return max(usual, self.problem.rule.settling_error(self.estimate) / 2)

    @property
    def mode_points(self) -> Array:
        return np.reshape(self.search.mode_points, (-1, self.dimension))

    @cached_property
    def residuals(self) -> Array:
        """Of the history, by the classifier. Shape (n, q)."""
        assert self.classifier is not None
        return self.classifier.residuals(self.history.points, self.history.margins, self.history.parts)

    @cached_property
    def log_terms(self) -> Array:
        """The part of each point of the history in the integral."""
        return self.history.log_weights + self.target.log_integrand(self.history.margins)

    @cached_property
    def log_height(self) -> float:
        """The usual log of the integrand at the points that make the integral: 0 for a probability."""
        hit = self.log_terms > -np.inf
        return float(normalised(self.log_terms[hit]) @ self.target.log_integrand(self.history.margins[hit]))

    @property
    def log_observed(self) -> float:
        """The log probability by the history; for a mean, that of an event as hard to sample."""
        return float(log_sum(self.log_terms)) - self.log_height

    @property
    def log_probability(self) -> float:
        """The same, by the plan if there is one."""
        return self.forecasts[-1].log_probability if self.forecasts else self.log_observed

    @property
    def estimate(self) -> float:
        """Of the integral, by the best evidence so far."""
        by_trials = self.estimation.estimator.estimate if self.estimation else 0.0
        return by_trials or math.exp(self.log_probability + self.log_height)

    @property
    def index(self) -> float:
        return reliability_index(self.log_probability) if self.log_probability > -np.inf else USUAL_INDEX

    def __str__(self) -> str:
        """For the log."""
        if self.estimation and (sums := self.estimation.estimator).count:
            return f"{sums.calls} calls give {sums.estimate:.4g}, with an error of {sums.error:.3g}"
        text = f"{self.spent} calls"
        if best := self.selection.best:
            text += f"; {best.surrogate.name} errs by {best.noise:.2g} ({best.error:.2g} overall)"
        if self.forecasts:
            way = type(self.checks.pool.proposal).__name__ if self.checks else "plain draws"
            text += (
                f"; {way}: about {math.exp(self.log_probability):.3g} for {self.cost.calls():.0f} calls at 5%"
            )
        return text
