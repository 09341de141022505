"""The loop that leads from the standard normal law to an auxiliary law, whatever the strategy."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar, cast

from ..arrays import Rng
from ..batch import Model
from ..estimation.cost import NOMINAL_ERROR, Cost
from ..estimation.estimator import Estimator
from ..estimation.sampler import Sampler
from ..history import History
from ..laws.gaussian import ProjectedGaussian
from ..laws.law import Law


@dataclass(frozen=True)
class Goal:
    """What the adaptation plans for."""

    error: float = NOMINAL_ERROR
    budget: int = 10**9  # of calls


@dataclass(frozen=True, eq=False)
class Adaptation:
    """Where an adaptation stands. A strategy that remembers more subclasses it."""

    history: History
    law: Law
    levels: tuple[float, ...] = ()  # the margin that each step aimed at
    finished: bool = False
    sampler: Sampler | None = None  # how to estimate, if not by plain draws from `law`
    cost: Cost = Cost()  # of that estimate, as far as it is foreseen
    goal: Goal = Goal()
    hopeless: bool = False  # the event was not reached, so an estimation stage would waste its calls
    warnings: tuple[str, ...] = ()

    @classmethod
    def start(cls: type["State"], dimension: int) -> "State":
        return cls(History.empty(dimension), ProjectedGaussian.standard(dimension))


State = TypeVar("State", bound=Adaptation)


class Strategy(Generic[State]):
    """One way of choosing the auxiliary law. It must finish after a bounded number of steps."""

    takes_given: ClassVar[bool] = False  # whether it learns from `Model.given`

    def start(self, dimension: int) -> State:
        """The input law and no point. A strategy whose state subclasses `Adaptation` overrides this."""
        return cast(State, Adaptation.start(dimension))

    def advance(self, state: State, model: Model, rng: Rng) -> State:
        """Evaluate more points and learn from them."""
        raise NotImplementedError

    def reopen(self, state: State, estimator: Estimator, model: Model) -> State | None:
        """Take up the adaptation again if the estimation stage so far shows a poor law; else None."""
        return None

    def least_budget(self, state: State) -> int | None:
        """About the calls that a trusted result would take, if the strategy can tell."""
        return None


def adapt(strategy: Strategy[State], state: State, model: Model, rng: Rng) -> Iterator[State]:
    """Yield the state after each step."""
    while not state.finished:
        state = strategy.advance(state, model, rng)
        yield state
