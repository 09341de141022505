"""A threshold that moves, as the model and the knowledge of a run see it.

A value is the output, negated if small outputs are the rare ones. A margin is a value less the threshold.
"""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ...arrays import Array, rounded
from ...batch import Batch, Draw, Model
from ...engine.state import EngineState
from ...estimation.splitting import SubsetSampler


@dataclass(frozen=True, eq=False, kw_only=True)
class Aimed(EngineState):
    probability: float  # that the threshold should have
    sign: float  # from outputs to values
    threshold: float = 0.0
    is_stale: bool = False  # whether the surrogate was fitted for another threshold
    is_pinned: bool = False  # whether an estimation stage set the threshold, which no forecast then improves

    @property
    def values(self) -> Array:
        """Those of the history."""
        return self.sign * self.history.outputs

    @property
    def rounded_values(self) -> Array:
        """For choices, which must not depend on the last bits."""
        return rounded(self.values, self.threshold)

    def facing(self, model: Model) -> Model:
        """The model, with the margins of this threshold."""
        inner = model.inner if isinstance(model, _AtThreshold) else model
        return cast(Model, _AtThreshold(inner, self.sign, self.threshold))

    def moved(self, threshold: float) -> "Aimed":
        """Levels keep their points. Those beyond the threshold go, as do anchors not seen to pass it."""
        old = self.history
        margins = _margins(self.values, threshold)

        def moved(level: float) -> float:
            above = margins[old.margins >= level]
            return float(above.min()) if level < 0 and len(above) else level + self.threshold - threshold

        history = replace(old, margins=margins, chain_levels=np.array([moved(x) for x in old.chain_levels]))
        levels = [new for level in self.levels if level < 0 and (new := moved(level)) < 0]
        failing = np.isin(self.anchors[:, 0], old.points[margins >= 0, 0]) | (threshold <= self.threshold)
        return replace(
            self,
            search=replace(self.search, anchors=tuple(self.anchors[failing])),
            history=history,
            levels=tuple(levels + [0.0] * self.reached),
            splitting=SubsetSampler.along(history)
            if self.splitting and history.survival[0][-1] >= 0
            else None,
            threshold=threshold,
            is_stale=True,
        )


@dataclass(frozen=True)
class _AtThreshold:
    """A `Model` of one output."""

    inner: Model
    sign: float
    threshold: float

    def evaluate(self, draw: Draw) -> Batch:
        return self._moved(self.inner.evaluate(draw))

    def given(self) -> Batch | None:
        return None if (batch := self.inner.given()) is None else self._moved(batch)

    def outputs_at(self, margins: Array) -> Array:
        return self.sign * (self.threshold + margins)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def _moved(self, batch: Batch) -> Batch:
        return replace(batch, margins=_margins(self.sign * batch.outputs, self.threshold))


def _margins(values: Array, threshold: float) -> Array:
    """Always from the values: a threshold that was far off has left few of their digits in its margins."""
    with np.errstate(over="ignore"):
        return rounded(values, threshold) - threshold
