"""A surrogate at a limit state: the probability that a point fails, calibrated on held-out evaluations.

A scaled margin is the predicted output less the threshold, over the output's slope in the standard space. It
is about the distance into the failure domain, so the errors of all surrogates can be compared.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, special

from .acquisition.outliers import Outliers
from .arrays import Array, Mask
from .batch import Batch
from .laws.reduction import reduce
from .logic import combined
from .regimes.residuals import residuals
from .surrogates.subspace.fitting import UNINFORMATIVE
from .surrogates.surrogate import Surrogate
from .surrogates.training import TrainingSet

EXACT_NOISE = 0.01  # below it, a better fit would save no call
_ACCURATE_ERROR = 0.2  # below it, a surrogate may choose the next level
_INFORMATIVE_ERROR = 0.42  # leaves a sixth of the margin's variance unexplained
_NEAR_POINTS = (15, 200)  # the quarter of the points nearest the limit state give the noise, in these bounds
_LEAST_STRETCH = 0.7  # of a surrogate's own deviations
_PROBIT_POINTS = 20  # safe ones and failed ones, before they may correct the probabilities
_HALVINGS = 7  # find a residual to within 0.02
_FAR = 12.0  # the residual of an infinite output
_CHUNK_VALUES = 400_000  # predicted at once, so that they stay in the cache


@dataclass(frozen=True, eq=False)
class Classifier:
    surrogate: Surrogate
    noise: float  # the held-out error of the scaled margin near the limit state
    error: float  # over all points, relative to the spread of the margin under the input law
    stretch: float  # the factor on the surrogate's predictive deviations
    shift: float  # of the limit state, in those deviations
    held_out: Array  # (m,), the scaled margin predicted for each training point without it
    misses: Array  # (m, q), their held-out `residuals`
    outliers: Outliers = Outliers()
    threshold: float = 0.0  # on the outputs that the surrogate was trained on

    @property
    def directions(self) -> Array | None:
        return self.surrogate.directions

    @property
    def exact(self) -> bool:
        return self.noise < EXACT_NOISE

    @property
    def accurate(self) -> bool:
        return self.error < _ACCURATE_ERROR

    @property
    def informative(self) -> bool:
        return self.error < _INFORMATIVE_ERROR

    @property
    def uninformative(self) -> bool:
        return self.error > UNINFORMATIVE

    @property
    def is_union(self) -> bool:
        return self.surrogate.logic is None or self.surrogate.logic.is_union

    def raised(self, rise: float) -> "Classifier":
        """The same surrogate, at a higher threshold."""
        moved = replace(self, threshold=self.threshold + rise)
        return replace(moved, held_out=self.held_out - np.mean(moved._limits - self._limits))

    def coordinates(self, points: Array) -> Array:
        """Those that the other methods take."""
        return points if self.directions is None else reduce(points, self.directions)

    def predict(self, coordinates: Array) -> tuple[Array, Array]:
        """Scaled margins and their deviations. The probability of failing is ``ndtr`` of their ratio."""
        predictions = map(self.surrogate.predict, self._chunks(coordinates))
        margins, deviations = np.hstack(
            [_of_system(self.surrogate, values - self._limits, factors) for values, factors in predictions]
        )
        return margins - self.shift * deviations, self.stretch * deviations

    def margins(self, coordinates: Array, offsets: Array) -> Array:
        """In the output's own unit, if the scaled outputs were larger by the `offsets` (n,)."""
        chunks = zip(self._chunks(coordinates), self._chunks(offsets), strict=True)
        return np.concatenate([self.surrogate.response(*chunk) for chunk in chunks]) - self.threshold

    def simulated(self, coordinates: Array, errors: Array) -> Array:
        """Margins (n, k) in the output's own unit, for errors (n, k) in predictive deviations."""
        return np.column_stack(
            [self.margins(coordinates, column) for column in self._offsets(coordinates, errors).T]
        )

    def failing_parts(self, coordinates: Array, errors: Array) -> Mask:
        """Shape (n, p), for errors (n, 1) in predictive deviations."""
        chunks = zip(self._chunks(coordinates), self._chunks(self._offsets(coordinates, errors)), strict=True)
        return np.vstack([self.surrogate.predict(x)[0] + s >= self._limits for x, s in chunks])

    def scaled(self, points: Array, margins: Array, parts: Array) -> tuple[Array, Array]:
        """Real and predicted scaled margins (n, q): of each component if it has them, else of the system."""
        outputs = parts if self.surrogate.by_part else np.tile(margins[:, None], len(self._limits))
        with np.errstate(all="ignore"):
            real = self.by_column(self.surrogate.scale(outputs + self.threshold))
        values = np.vstack(
            [self.surrogate.predict(chunk)[0] for chunk in self._chunks(self.coordinates(points))]
        )
        predicted = self.by_column(values)
        return np.clip(real, np.minimum(predicted, 0) - _FAR, np.maximum(predicted, 0) + _FAR), predicted

    def by_column(self, values: Array) -> Array:
        """From scaled outputs to those scaled margins."""
        margins = values - self._limits
        return margins if self.surrogate.by_part else combined(self.surrogate.logic, margins)[:, None]

    def residuals(self, points: Array, margins: Array, parts: Array) -> Array:
        """At all points of the history, shape (n, q): held out where the surrogate was trained on them."""
        found = residuals(*self.scaled(points, margins, parts))
        infinite = np.isinf(parts if self.surrogate.by_part else margins[:, None])
        found[self.surrogate.rows] = np.where(
            infinite[self.surrogate.rows], found[self.surrogate.rows], self.misses
        )
        return np.where(infinite & (infinite.mean(axis=0) > 0.5), 0.0, found)  # it is the usual value

    @cached_property
    def half_spaces(self) -> tuple[Array, Array] | None:
        """Unit normals and distances, if the predicted failure domain is a union of half-spaces."""
        if self.surrogate.planes is None or not self.is_union:
            return None
        normals, intercepts = self.surrogate.planes
        return normals, self._limits - intercepts + self.shift * self.surrogate.deviations[0]

    def curves(self, inputs: Array) -> Array:
        """For an additive surrogate: terms (p, d, g) that add up to the scaled margins."""
        assert self.surrogate.curves is not None
        curves = self.surrogate.curves(inputs)
        return curves - self._limits[:, None, None] / curves.shape[1]

    def outliers_in(self, batch: Batch) -> Outliers:
        coordinates = self.coordinates(batch.draw.points)
        parts = batch.parts if self.surrogate.by_part else None
        real = batch.margins if parts is None else combined(self.surrogate.logic, parts)
        margins, deviations = self.predict(coordinates)
        misses = np.ones(len(real))
        for step in 0.5 ** np.arange(1, _HALVINGS):
            misses += np.where(self.margins(coordinates, misses) < real, step, -step)
        return Outliers.among(margins, np.maximum(deviations, EXACT_NOISE), misses)

    @cached_property
    def _limits(self) -> Array:
        """The threshold on the scale of each of the surrogate's columns."""
        return self.surrogate.scale(np.full((1, len(self.surrogate.deviations)), self.threshold))[0]

    def _offsets(self, coordinates: Array, errors: Array) -> Array:
        """What the surrogate's scaled outputs lack, if `predict` errs by so many of its deviations."""
        return self.predict(coordinates)[1][:, None] * (errors - self.shift / self.stretch)

    def _chunks(self, rows: Array) -> list[Array]:
        size = max(_CHUNK_VALUES // max(len(self.surrogate.deviations), 200), 200)
        return np.array_split(rows, len(rows) // size + 1)


def calibrate(surrogate: Surrogate, training: TrainingSet) -> Classifier:
    """At the threshold 0, from the points nearest it. The user's points, which may be wrong, have no say."""
    real = combined(surrogate.logic, surrogate.values)
    held, deviations = _of_system(surrogate, *surrogate.held_out)
    own, remote = surrogate.rows >= training.given, np.maximum(training.remoteness[surrogate.rows], 0)
    likely = own & (remote == 0)
    gaps = np.where(own, np.minimum(np.abs(real), np.abs(held)) + remote, np.inf)
    near = np.argsort(gaps)[: min(np.clip(likely.sum() // 4, *_NEAR_POINTS), own.sum())]
    misses = real - held
    stretch = max(_rms(misses[near] / deviations[near]), _LEAST_STRETCH)
    error = _rms(misses[likely if likely.any() else own]) if surrogate.error is None else surrogate.error
    by_part = surrogate.values, surrogate.held_out[0]
    columns = residuals(*by_part) if surrogate.by_part else residuals(real, held)[:, None]
    classifier = Classifier(surrogate, _rms(misses[near]), error, stretch, 0.0, held, columns)
    classifier = _probit(classifier, (held / deviations)[likely], real[likely] >= 0)
    outliers = Outliers.among(held[likely], classifier.stretch * deviations[likely], misses[likely])
    return replace(classifier, outliers=outliers)


def _probit(classifier: Classifier, scores: Array, failed: Mask) -> Classifier:
    """A probit regression of the outcomes on the held-out scores, with a prior on no change.

    A fit to all values can be biased at the limit state, or meet failures farther from it than it expects.
    """
    if min(failed.sum(), (~failed).sum()) < _PROBIT_POINTS:
        return classifier
    stretch = classifier.stretch
    scores, signs = np.clip(scores / stretch, -6, 6), np.where(failed, 1.0, -1.0)

    def misfit(change: Array) -> float:
        log_likelihood = special.log_ndtr(signs * (scores - change[0]) * np.exp(-change[1])).sum()
        return 8 * (change @ change) - log_likelihood

    shift, widening = optimize.minimize(misfit, np.zeros(2), method="L-BFGS-B", tol=1e-5).x
    return replace(classifier, shift=shift * stretch, stretch=stretch * np.exp(widening))


def _of_system(surrogate: Surrogate, margins: Array, factors: Array) -> Array:
    """Rows of the system's scaled margin and its deviation, which is that of the deciding component."""
    margin = combined(surrogate.logic, margins)
    if surrogate.logic is None or np.ptp(surrogate.deviations) == 0:
        return np.array([margin, factors * surrogate.deviations[0]])
    score = surrogate.logic.combine(margins / surrogate.deviations)
    usual = np.full(len(margin), surrogate.deviations.max())
    return np.array([margin, factors * np.divide(margin, score, out=usual, where=margin * score > 0)])


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.minimum(np.abs(values), 1e100) ** 2)))
