"""What the default adaptation knows."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices
from ..chains import FIRST_STEP
from ..estimation.checks import CheckSampler
from ..estimation.cost import Cost
from ..estimation.sampler import Integrand, log_indicator
from ..estimation.splitting import SubsetSampler
from ..surrogates.selection import Selection
from ..surrogates.surrogate import Surrogate
from ..weights import log_sum, normalised, reliability_index
from .adaptation import Adaptation

USUAL_INDEX = 4.0  # stands for the reliability index until it is known


@dataclass(frozen=True)
class Levelling:
    """None unless the user has set them. Either makes the run climb level by level."""

    step_size: int | None = None
    quantile_level: float | None = None

    def __bool__(self) -> bool:
        return bool(self.step_size or self.quantile_level)


@dataclass(frozen=True)
class Forecast:
    """What an estimate would give and cost, as one step saw it."""

    log_mass: float
    cost: Cost
    evidence: int  # how many real points it rests on


@dataclass(frozen=True, eq=False)
class Search:
    """The search for ways of failing that nothing leads to."""

    probes: Indices = field(default_factory=lambda: np.empty(0, dtype=int))  # rows of the history
    dismissed: Indices = field(default_factory=lambda: np.empty(0, dtype=int))  # those that led to nothing
    crashes: tuple[Array, ...] = ()  # probes at which the model did not run
    anchors: tuple[Array, ...] = ()  # likely failure points that the search has found
    reach: float | None = None  # the reliability index for which the probes were last completed
    descents: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class EngineState(Adaptation):
    integrand: Integrand
    settings: Levelling
    selection: Selection
    gradients: tuple[Array, ...] | None = ()  # of unit length; None once the model has shown it has none
    forecasts: tuple[Forecast, ...] = ()  # since the last surprise; the last is that of `law` and `sampler`
    misled: bool = False  # the surrogate has failed to lead to the event by itself, so levels must
    search: Search = Search()
    chain_step: float = FIRST_STEP
    splitting: SubsetSampler | None = None  # the fallback, unless it would miss a known mode
    audit: Array | None = None  # its failure points
    reopenings: int = 0
    opened: bool = False  # whether it has taken in what was evaluated before the run

    @property
    def is_event(self) -> bool:
        return self.integrand is log_indicator

    @property
    def dimension(self) -> int:
        return self.law.dimension

    @property
    def spent(self) -> int:
        return len(self.history) - self.history.given

    @property
    def evidence(self) -> int:
        return len(self.history) + (0 if self.audit is None else 1 + len(self.audit))

    @property
    def reached(self) -> bool:
        """Whether weighted real points show the event, and so can judge a way of estimating it."""
        return bool(self.levels) and self.levels[-1] >= 0

    @property
    def guide(self) -> Surrogate | None:
        """The surrogate, if it predicts an event. An expectation's only gives directions."""
        return self.selection.surrogate if self.is_event else None

    @property
    def accurate(self) -> bool:
        return self.guide is not None and self.guide.accurate

    @property
    def is_foreknown(self) -> bool:
        """Whether the surrogate is exact, or was taught by given points and agrees with the run's own."""
        return self.guide is not None and (self.guide.exact or (self.history.given > 0 and self.accurate))

    @property
    def checker(self) -> CheckSampler | None:
        return self.sampler if isinstance(self.sampler, CheckSampler) else None

    @property
    def anchors(self) -> Array:
        return np.reshape(self.search.anchors, (-1, self.dimension))

    @cached_property
    def log_terms(self) -> Array:
        """The part of each point of the history in the integral."""
        return self.history.log_weights + self.integrand(self.history.margins)

    @cached_property
    def log_height(self) -> float:
        """The usual log of the integrand at the points that make the integral: 0 for an event."""
        hit = self.log_terms > -np.inf
        return float(normalised(self.log_terms[hit]) @ self.integrand(self.history.margins[hit]))

    @property
    def log_observed(self) -> float:
        """The log probability of the event by the history; for an expectation, of one as hard to sample."""
        return float(log_sum(self.log_terms)) - self.log_height

    @property
    def log_mass(self) -> float:
        """The same, by the best evidence."""
        return self.forecasts[-1].log_mass if self.forecasts else self.log_observed

    @property
    def index(self) -> float:
        return reliability_index(self.log_mass) if self.log_mass > -np.inf else USUAL_INDEX

    @property
    def bar(self) -> float:
        """The margin from which a point counts as failing; for an expectation, as one that matters."""
        return 0.0 if self.is_event or self.log_observed == -np.inf else float(np.exp(self.log_height - 1))
