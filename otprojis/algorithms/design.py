"""The cheapest design that is safe enough."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..core.estimation.cost import NOMINAL_ERROR
from ..core.targets.probability import Probability
from ..core.targets.updating.target import Conditional
from ..model.cheap import check_cheap_model
from ..model.designs.family import Family
from ..model.limit_state import LimitState
from ..model.observations.reading import observed_groups
from ..results.design import DesignResult
from .composite import CompositeStudy, FamilyAlgorithm
from .design_arguments import cost_at, read_bounds, read_cost, read_targets
from .design_study import DesignStudy
from .settings import checked_dimension


class ProjectedDesign(FamilyAlgorithm):
    """The cheapest design whose failure probabilities are at most their targets.

    One surrogate for each event serves all designs. The design that it proposes is checked on the model with
    new points, and the search goes on until a check agrees. The target coefficient of variation, 0.05 by
    default, is that of the check, and so sets how closely the design meets its targets.

    With `setObservations`, each check is a run given the data, and corrects the search. There must then be no
    cost, and the design must not change the input distribution. The observed vectors are the same for every
    design, and any input vector with that distribution stands for the events'.

    A check agrees if no estimate exceeds its target by over 1.7 standard errors, and none that limits the
    design falls that far short. There are at most 8 checks. An event that cannot occur has an untrusted
    estimate of 0, which leaves the design trusted if the check shows it to be far below its target.

    Parameters
    ----------
    eventOf : callable
        From a design, an `openturns.Point`, to its event or to a list of events. The design may enter the
        model, the threshold and the input distribution. It is called for many designs, and should not run the
        model. Events on one input vector and one model share their calls. An event that does not depend on
        the inputs is a plain constraint: it must not occur.
    bounds : openturns.Interval
        The designs to choose from. Equal bounds fix a variable.
    probability : float or sequence of float
        The target of all events, or that of each.
    cost : openturns.Function, optional
        Of the design; it is called thousands of times, and names the variables. Without it there must be one
        variable, and the answer is where the probability equals the target.

    Examples
    --------
    >>> import otprojis
    >>> ot.RandomGenerator.SetSeed(0)
    >>> model = ot.SymbolicFunction(["resistance", "load"], ["resistance - load"])
    >>> def eventOf(design):
    ...     inputs = ot.RandomVector(ot.Normal([design[0], 4.0], [0.6, 0.8]))
    ...     return ot.ThresholdEvent(ot.CompositeRandomVector(model, inputs), ot.Less(), 0.0)
    >>> algo = otprojis.ProjectedDesign(eventOf, ot.Interval(5.0, 15.0), 1e-4)
    >>> algo.run()
    >>> round(algo.getResult().getOptimalPoint()[0], 1)
    7.7
    """

    _noun = "design"
    _conditional = Conditional

    def __init__(
        self,
        eventOf: Callable[[ot.Point], Any],
        bounds: ot.Interval,
        probability: Any,
        cost: ot.Function | None = None,
    ) -> None:
        if not callable(eventOf):
            raise TypeError(
                f"eventOf must be a function from a design to its event, not a {type(eventOf).__name__}."
            )
        self._event_of, self._cost = eventOf, read_cost(cost)
        self._bounds = read_bounds(bounds, self._cost)
        references = list(map(checked_dimension, Family(eventOf, self._bounds).references))
        self._targets = read_targets(probability, len(references))
        cost_at(self._cost, self._bounds, np.full(self._bounds.size, 0.5))
        super().__init__(None, max(references, key=lambda state: state.dimension))
        self._settings.coefficient_of_variation = NOMINAL_ERROR

    def _check_cheap_model(self, function: ot.Function) -> None:
        check_cheap_model(function, Family(self._event_of, self._bounds).references, self._bounds.lower)

    def _target(self) -> Probability:
        return Probability()

    def _require_conditional(self) -> None:
        if self._cost is not None:
            raise NotImplementedError(
                "A ProjectedDesign with a cost cannot condition on observations: its search follows the "
                "probabilities without the data, and the checks cannot tell whether a design is the "
                "cheapest. Size one variable at a time, with no cost."
            )
        super()._require_conditional()

    def _observed(self, observations: tuple[Any, ...], by_law: bool) -> list[LimitState]:
        """At the middle design. Always by law, since `eventOf` may make a new input vector each time."""
        family = Family(self._event_of, self._bounds, observed=True)
        family.read(np.zeros(self._bounds.size))  # refuses a distribution that changes
        events, states = zip(*family.read(self._bounds.middle), strict=True)
        return observed_groups(events, states, family.groups, observations, by_law=True)

    def _execute(self) -> DesignResult:
        self._require_target()
        data, bounds = self._observations, self._bounds
        family = Family(self._event_of, bounds, bool(data))
        subject = (
            f"the design of {len(self._targets)} event(s) between {bounds.lower.tolist()} and "
            f"{bounds.upper.tolist()}"
        )

        def given(events: Sequence[ot.RandomVector], states: Sequence[LimitState]) -> list[LimitState]:
            return list(map(self._with_limits, observed_groups(events, states, family.groups, data, True)))

        if data:  # the checks that were made under other data would lead the search astray
            self._require_conditional()
            subject += f", given the observations {self._observed(data, by_law=True)[0].variant[:12]}"
        with CompositeStudy(self, subject, family.references[0]) as study:
            return DesignStudy(study, family, self._targets, self._cost, given if data else None).execute()

    def __reduce__(self) -> tuple[Any, ...]:
        bounds = ot.Interval(self._bounds.lower, self._bounds.upper)
        return type(self), (self._event_of, bounds, self._targets, self._cost), super().__reduce__()[2]
