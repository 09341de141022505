"""The threshold that an output passes with a given probability."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import openturns as ot

from ..core.outcome import Outcome
from ..core.targets.quantile.target import Quantile
from ..core.targets.updating.joint import Likelihood
from ..core.targets.updating.quantile import ConditionalQuantile
from ..model.events.conditions import Part, Threshold
from ..model.limit_state import LimitState
from ..results.quantile import QuantileResult
from ..results.record import Record
from ..results.run import RunSummary
from .base import Algorithm
from .settings import Levelled, checked_number

_SMALLEST = 1e-30  # over 11 standard deviations: input laws are not known further


@dataclass(frozen=True)
class _Tail(Part):
    """Its threshold only gives the side. A checkpoint knows its study by this text."""

    probability: float

    def __str__(self) -> str:
        return f"y{self.column} {self.threshold.operator} its quantile for {self.probability:.12g}"


class ProjectedQuantile(Levelled, Algorithm):
    """A quantile of an output, however far in its tail, and the mean beyond it.

    It runs as `ProjectedCrossEntropy` does, with a threshold that it updates itself, and costs about as much.
    The target coefficient of variation is that of the probability at the quantile. The target standard
    deviation is that of the quantile, in the unit of the output.

    Parameters
    ----------
    vector : openturns.CompositeRandomVector
        One output of a function of random inputs.
    probability : float
        Strictly between 0 and 1.
    tail : bool, optional
        As in ``computeQuantile``. By default the quantile is the least value that the output stays at or
        below with `probability`. With True, it is the least that the output exceeds with at most that.

    Examples
    --------
    >>> import otprojis
    >>> ot.RandomGenerator.SetSeed(0)
    >>> model = ot.SymbolicFunction(["resistance", "load"], ["resistance - load"])
    >>> inputs = ot.JointDistribution([ot.Normal(10, 3), ot.Normal(-20, 4)])
    >>> algo = otprojis.ProjectedQuantile(ot.CompositeRandomVector(model, ot.RandomVector(inputs)), 1e-6)
    >>> algo.run()
    >>> round(algo.getResult().getQuantileEstimate())
    6
    """

    _conditional = ConditionalQuantile

    def __init__(self, vector: ot.RandomVector, probability: float, tail: bool = False) -> None:
        if not 0 < checked_number("The probability", probability) < 1:
            raise ValueError(f"The probability must lie strictly between 0 and 1, not {probability}.")
        if probability < _SMALLEST:
            raise ValueError(f"The probability must be at least {_SMALLEST:g}, not {probability}.")
        if not isinstance(tail, int | np.bool_ | np.integer) or tail not in (True, False):
            raise TypeError(f"tail must be True or False, not {tail!r}.")
        self._arguments = float(probability), bool(tail)
        side = Threshold(0.0, ">=" if bool(tail) == (probability <= 0.5) else "<=")
        self._tail = _Tail(0, side, float(min(probability, 1 - probability)))
        super().__init__(vector, replace(LimitState.from_vector(vector, "vector"), condition=self._tail))

    def getRandomVector(self) -> ot.RandomVector:
        """The output whose quantile is estimated."""
        return self._subject

    def setMaximumStandardDeviation(self, maximumStandardDeviation: float) -> None:
        """Stop once the standard deviation of the quantile is this small. Default 0: no such target."""
        super().setMaximumStandardDeviation(maximumStandardDeviation)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._subject, *self._arguments), super().__reduce__()[2]

    def _target(self) -> Quantile:
        return Quantile(self._tail.probability, self._tail.threshold.sign)

    def _given_data(self, likelihood: Likelihood) -> Quantile:
        return ConditionalQuantile(self._tail.probability, self._tail.threshold.sign, likelihood=likelihood)

    def _use_gradient(self) -> bool | None:
        return None

    def _wrap(self, outcome: Outcome, summary: RunSummary) -> Any:
        assert outcome.quantile is not None
        side = self._tail.threshold
        aimed = Part(0, replace(side, value=side.sign * outcome.quantile.threshold))
        return QuantileResult(
            self._subject, Record.of_run(replace(self._limit_state, condition=aimed), outcome, summary)
        )
