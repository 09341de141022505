"""Problems as engineers write them: named inputs in their own units, and an output for each component."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..model.events.exceedance import ExceedanceEvent
from ._problem import ArrayFunction, EventProblem, output_of


class PhysicalProblem(EventProblem):
    """The event that at least `at_least` of the model's `outputs` reach their `limits`."""

    def __init__(
        self,
        name: str,
        inputs: ot.Distribution,
        model: ArrayFunction,
        outputs: Sequence[str],
        limits: float | Array,
        probability: float,
        at_least: int = 1,
    ) -> None:
        self._distribution, self._model, self._outputs, self._at_least = inputs, model, outputs, at_least
        self._limits = np.full(len(outputs), limits)
        margin = partial(_deciding_margin, model, self._limits, at_least)
        super().__init__(name, inputs.getDimension(), margin, probability)

    def _inputs(self) -> ot.Distribution:
        return self._distribution

    def getEvent(self) -> ot.RandomVector:
        """The event, on a new model whose call counter starts at zero."""
        vector = output_of(self._model, self._distribution, self._outputs)
        if len(self._outputs) == 1:
            return ot.ThresholdEvent(vector, ot.GreaterOrEqual(), self._limits[0])
        if self._at_least < len(self._outputs):
            return ExceedanceEvent(vector, ot.GreaterOrEqual(), self._limits, self._at_least)
        parts = [
            ot.ThresholdEvent(vector.getMarginal(index), ot.GreaterOrEqual(), limit)
            for index, limit in enumerate(self._limits)
        ]
        return ot.IntersectionEvent(parts)

    def getScalarEvent(self) -> ot.ThresholdEvent:
        """The same event on a model with one output, which hides any components."""
        return super().getEvent()


def _deciding_margin(model: ArrayFunction, limits: Array, at_least: int, points: Array) -> Array:
    margins = model(points).reshape(len(points), len(limits)) - limits
    return margins.max(axis=1) if at_least == 1 else np.partition(margins, -at_least, axis=1)[:, -at_least]


def independent(marginals: dict[str, ot.Distribution]) -> ot.JointDistribution:
    inputs = ot.JointDistribution(list(marginals.values()))
    inputs.setDescription(list(marginals))
    return inputs


def numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}{number}" for number in range(1, count + 1)]


def alike(names: Iterable[str], law: ot.Distribution) -> dict[str, ot.Distribution]:
    return dict.fromkeys(names, law)


def lognormal(mean: float, variation: float) -> ot.Distribution:
    return ot.LogNormalMuSigmaOverMu(mean, variation).getDistribution()
