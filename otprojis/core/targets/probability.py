"""The probability that the margin is at least 0. The other targets of one integral derive from it."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Rng
from ..batch import Batch, Calls
from ..classifier import Classifier
from ..engine import deciding, explanation, exploration, levels, policy, screening
from ..engine.conclusion import conclude, with_budget_advice
from ..engine.fitting import fit
from ..engine.planning import replan
from ..engine.problem import Problem
from ..engine.run import Decision
from ..engine.sampling import design_size
from ..engine.state import Levels, State
from ..estimation.cost import RULE_OF_THREE, Cost
from ..estimation.subset import SubsetSampler
from ..history import History
from ..outcome import Outcome
from ..surrogates.cheap import fit_cheap
from ..surrogates.encoding import encoded
from ..surrogates.selection import FITTERS, Selection
from ..surrogates.training import TrainingSet


@dataclass(frozen=True, eq=False)
class Probability:
    def start(self, problem: Problem, given: Batch | None = None) -> State:
        """The first state. `given` evaluations train the surrogate, and enter no estimate."""
        history = History.empty(problem.dimension)
        if given is not None:
            history = replace(history.extend(given), given=len(given.margins))
        selection = Selection(encoded(FITTERS, problem.discrete) + (fit_cheap,) * bool(problem.cheap))
        return State(
            problem,
            self,
            history,
            selection,
            levels=Levels(required=bool(problem.step_size or problem.quantile_level)),
        )

    def update(self, state: State, rng: Rng) -> Calls[State] | State:
        return _updated(state, rng) if needs_update(state) else state

    def next_step(self, state: State) -> Decision:
        return policy.next_step(state)

    def answer(self, state: State, stop: str | None, rng: Rng) -> Outcome:
        below = deciding.by_trials(state) if state.estimation else deciding.by_levels(state)
        if state.estimation or below is not None:
            is_moot = below is False and deciding.is_rough(state)  # other modes would only add to it
            searches = (exploration, screening, explanation) if state.forecasts and not is_moot else ()
            warnings: tuple[str, ...] = sum((search.warnings(state) for search in searches), ())
        else:
            warnings = () if stop else (self.not_reached(state),)
        return with_budget_advice(conclude(state, stop, warnings, rng), state)

    def log_integrand(self, margins: Array) -> Array:
        return np.where(margins >= 0, 0.0, -np.inf)

    def allowed_error(self, state: State) -> float:
        """The coefficient of variation at which the estimation ends; 0 if only a budget ends it."""
        return state.problem.rule.allowed_error(state.estimate)

    def training_set(self, state: State, training: TrainingSet) -> TrainingSet:
        """What the surrogates are fitted to, given the history's margins as they are."""
        return training

    def classifier(self, state: State) -> Classifier | None:
        """The prediction of the integrand. With None, the estimate is made by plain draws."""
        return state.selection.best

    def directions(self, state: State, learned: Array, rng: Rng) -> Array:
        """Those of the auxiliary law, given the surrogate's."""
        return learned

    def failure_margin(self, state: State) -> float:
        """From which a point matters to the integral."""
        return 0.0

    def with_next_level(self, state: State) -> State:
        """Once the levels reach 0, subset simulation on them is the fallback."""
        state = levels.with_next_level(state)
        if state.reached and not (state.search.mode_points or state.regimes):
            return replace(state, levels=replace(state.levels, fallback=SubsetSampler.along(state.history)))
        return state

    def unseen_share(self, state: State, log_probability: float) -> float:
        """Below 1 if the checks of another run also show that the surrogate lacks no region."""
        return 1.0

    def monte_carlo_cost(self) -> Cost:
        """An indicator has no heavy weight to wait for."""
        return Cost(unseen=RULE_OF_THREE, least=0)

    def plain_target(self) -> "Probability":
        """That of a rehearsal on the cheap model."""
        return Probability()

    def not_reached(self, state: State) -> str:
        """The warning of a run that ends with no estimation."""
        history = state.history
        return (
            f"The event was not reached: the furthest value in {len(history)} points was "
            f"{history.outputs[history.margins.argmax()]:.6g}. The event may be impossible. Check the "
            "threshold and the comparison, and give the model an output that grows steadily toward failure."
        )


def _updated(state: State, rng: Rng) -> Calls[State]:
    return replan((yield from fit(state, rng)), rng)


def needs_update(state: State) -> bool:
    """Whether the next decision could use evaluations that the plan does not know of."""
    planned = state.plan is not None and state.plan.evaluations == state.evaluations
    return bool(state.history.laws) and not (planned or state.estimation or design_size(state))
