"""One surrogate for all designs: the design variables are a few more inputs."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Indices, Rng
from ...batch import Batch, Draw, join
from ...classifier import Classifier
from ...engine.problem import Problem
from ...history import History
from ...laws.reduction import lift
from ...surrogates.scale import finite
from ...surrogates.selection import Selection
from ...surrogates.subspace.fitting import span
from ...surrogates.training import TrainingSet
from .plain import PlainDeficit
from .problem import Constraint
from .region import TrustRegion

_NEAR = 2.5  # half-widths, within which the points of all designs are fitted
_LEAST_ROWS = (50, 4)  # a base, and more for each coordinate: fitted however far their designs lie
_FLAT = 1e-6  # of the longest, a direction's length along the inputs that is mere rounding


@dataclass(frozen=True, eq=False)
class JointClassifier:
    """A surrogate on the inputs joined with the designs, as `region` scales them."""

    classifier: Classifier
    region: TrustRegion
    constraint: Constraint
    near_points: int  # training points whose designs are near the region

    def predict(self, points: Array, designs: Array) -> tuple[Array, Array]:
        """Scaled margins and their deviations. `designs` has one design, or a row for each point."""
        return self.classifier.predict(self._coordinates(points, designs))

    def at(self, design: Array) -> Classifier:
        """For one design, as an ordinary run would have it."""
        return at_design(self.classifier, self.region.scaled(design), self.constraint.problem)

    def _coordinates(self, points: Array, designs: Array) -> Array:
        scaled = np.broadcast_to(self.region.scaled(designs), (len(points), designs.shape[-1]))
        return self.classifier.coordinates(np.hstack([points, scaled]))


def at_design(classifier: Classifier, scaled: Array, problem: Problem) -> Classifier:
    """On the inputs alone, where its last coordinates have the values `scaled`."""
    fit, size = classifier.surrogate, problem.dimension
    discrete = problem.discrete  # their strata are drawn on all the inputs
    own = None if fit.directions is None or discrete else span(fit.directions[:, :size], _FLAT)

    def predict(coordinates: Array) -> tuple[Array, Array]:
        points = coordinates if own is None else lift(coordinates, own, np.random.default_rng(0))
        return fit.predict(classifier.coordinates(np.hstack([points, np.tile(scaled, (len(points), 1))])))

    fixed = replace(fit, directions=own, predict=predict, planes=None, curves=None)
    if fit.directions is None and fit.planes is not None:
        normals, by_design = np.hsplit(fit.planes[0], [size])
        lengths = np.linalg.norm(normals, axis=1) + _FLAT
        intercepts = fit.planes[1] + by_design @ scaled
        fixed = replace(fixed, planes=(normals / lengths[:, None], intercepts / lengths))
    if (curves := fit.curves) is not None:
        shares = np.einsum("pkk->p", curves(scaled)[:, size:])[:, None, None] / size
        fixed = replace(fixed, curves=lambda inputs: curves(inputs)[:, :size] + shares)
    return replace(classifier, surrogate=fixed)


@dataclass(frozen=True, eq=False)
class Evaluations:
    """The evaluations of one constraint at all designs, and their surrogate."""

    constraint: Constraint
    batch: Batch | None = None  # each row a design and then a point
    selection: Selection = Selection()
    joint: JointClassifier | None = None  # None while all values are alike, and for a plain constraint
    plain: PlainDeficit | None = None

    def extended(self, batch: Batch) -> "Evaluations":
        batch = batch.informative()
        return replace(self, batch=batch if self.batch is None else join([self.batch, batch]))

    def with_shared(self) -> "Evaluations":
        """With the new points of the other constraints on the same model."""
        batches = self.constraint.subject.shared()
        return self.extended(join(batches)) if batches else self

    def fitted(self, region: TrustRegion, rng: Rng) -> "Evaluations":
        """With a surrogate for the designs of `region`, unless there is no new point."""
        if self.batch is None or len(self.batch.margins) == self.selection.size:
            return self
        constraint = self.constraint
        if self.joint is None and (plain := PlainDeficit.of(constraint, self.batch, region, rng)):
            return replace(self, plain=plain)
        designs, points = np.hsplit(self.batch.draw.points, [len(region.centre)])
        distances = region.distances(designs)
        least = np.dot(_LEAST_ROWS, [1, self.batch.draw.points.shape[1]])
        near = int((distances < _NEAR).sum())
        rows = np.sort(np.argsort(distances, kind="stable")[: max(least, near)])
        history = self._history(np.hstack([points, region.scaled(designs)]), rows)
        training = TrainingSet.of(history, constraint.problem.logic, constraint.index, rows)
        selection = self.selection.refitted(training.on(rows), rng)
        joint = selection.best and JointClassifier(selection.best, region, constraint, near)
        return replace(self, selection=selection, joint=joint or self.joint, plain=None)

    @property
    def always_fails(self) -> bool:
        return self.batch is not None and bool((self.batch.margins >= 0).all())

    def _history(self, points: Array, rows: Indices) -> History:
        """Each design scales its components in its own way, so the event's margin is made again here."""
        assert self.batch is not None
        batch, logic = replace(self.batch, draw=Draw("search", points)), self.constraint.problem.logic
        if logic is not None and batch.parts is not None and not self.constraint.common_unit:
            parts = finite(batch.parts, batch.parts)
            spreads = np.subtract(*np.quantile(parts[rows], [0.75, 0.25], axis=0))
            units = np.where(spreads > 0, spreads, np.abs(parts).max(axis=0) / 10 + 1e-300)
            batch = replace(batch, margins=logic.combine(parts / units))
        history = History.empty(points.shape[1]).extend(batch)
        return replace(history, independent=np.ones(len(points), dtype=bool))
