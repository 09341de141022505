"""An event that does not depend on the inputs: a plain constraint, whose margin must stay below 0."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Rng
from ...batch import Batch, Draw
from ...classifier import Classifier
from ...history import History
from ...logic import Logic
from ...surrogates.selection import Selection
from ...surrogates.training import TrainingSet
from .problem import Constraint, Estimate
from .region import TrustRegion
from .solving import TOLERANCE

PLAIN = "plain constraint"  # the method of its check, for the user
_SLACK = 2 * TOLERANCE  # so that a deficit which counts as 0 is still on the safe side
_ROWS = (20, 8)  # the nearest designs that are fitted: a base, and more for each variable


def raw_margins(batch: Batch, logic: Logic | None) -> Array:
    """Those of a system are not scaled by the spreads of its components, which may have none."""
    return batch.margins if logic is None or batch.parts is None else logic.combine(batch.parts)


@dataclass(frozen=True, eq=False)
class PlainDeficit:
    """The margin over its slope, in about half-widths of the region. It stands for `Constraint.deficit`."""

    constraint: Constraint
    classifier: Classifier  # on the scaled designs
    region: TrustRegion
    shift: float = 0.0

    @classmethod
    def of(cls, constraint: Constraint, batch: Batch, region: TrustRegion, rng: Rng) -> "PlainDeficit | None":
        """None unless the margin varies with the design, and never among the points of one design."""
        size, margins = len(region.centre), raw_margins(batch, constraint.problem.logic)
        designs, first, which = np.unique(
            batch.draw.points[:, :size], axis=0, return_index=True, return_inverse=True
        )
        if len(designs) == len(margins) or (margins != margins[first][which.ravel()]).any():
            return None
        rows = np.argsort(region.distances(designs), kind="stable")[: np.dot(_ROWS, [1, size])]
        near = Batch.of(Draw("search", region.scaled(designs[rows])), margins[first[rows]])
        history = replace(History.empty(size).extend(near), independent=np.ones(len(rows), dtype=bool))
        training = TrainingSet.of(history, None, np.inf, np.arange(len(rows)))
        best = Selection().refitted(training, rng).best
        return cls(constraint, best, region) if best else None

    def __call__(self, designs: Array) -> Array:
        coordinates = self.classifier.coordinates(self.region.scaled(designs))
        return self.classifier.surrogate.predict(coordinates)[0][:, 0] + self.shift + _SLACK

    def matched(self, design: Array, checks: Sequence[Estimate]) -> "PlainDeficit":
        """Made exact at the last check, if that is near `design`."""
        if not checks or (margin := checks[-1].margin) is None:
            return self
        if replace(self.region, centre=design).distances(checks[-1].design) > 1:
            return self
        return replace(self, shift=self.shift + self._deficit(margin) - self(checks[-1].design[None])[0])

    def estimate(self, design: Array, margin: float) -> Estimate:
        """The probability that has the same deficit. Its error tolerates no margin of 0 or more."""
        deficit = self._deficit(margin)
        return Estimate(
            design, self.constraint.probability_at(deficit), TOLERANCE * self.constraint.rate, margin
        )

    def _deficit(self, margin: float) -> float:
        with np.errstate(all="ignore"):
            scaled = float(self.classifier.surrogate.scale(np.array([[margin]]))[0, 0])
        return (scaled if np.isfinite(scaled) else float(np.sign(margin))) + _SLACK
