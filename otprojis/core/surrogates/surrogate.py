"""A fit with its doubt measured on held-out points: the chance that a point fails, at no call."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from ..arrays import Array, Mask
from ..batch import Batch
from ..laws.reduction import reduce
from .outliers import Outliers
from .subspace.fitting import UNINFORMATIVE
from .training import Fit, TrainingSet, combined

EXACT_NOISE = 0.01  # as a distance: below it, a better fit would save no call
_BELIEVED_ERROR = 0.2  # below it, a surrogate may lead the climb
_INFORMED_ERROR = 0.42  # leaves a sixth of the margin's variance unexplained
_NEAR_POINTS = (15, 200)  # those nearest the event, a quarter of all within these bounds, give the noise
_LEAST_STRETCH = 0.7  # of a fitter's own deviations
_PROBIT_POINTS = 20  # of each outcome, before they may correct the chances
_HALVINGS = 7  # find a miss to within 0.02
_CHUNK_VALUES = 400_000  # predicted at once, so that they stay in the cache


@dataclass(frozen=True, eq=False)
class Surrogate:
    fit: Fit
    noise: float  # the held-out error of the depth near the event
    error: float  # over all points, relative to the spread of the margin under the input law
    stretch: float  # of the fit's deviations
    shift: float  # of the event's edge, in those deviations
    held_out: Array  # (m,), the depth that the fit would give each of its points without it
    outliers: Outliers = Outliers()

    @property
    def directions(self) -> Array | None:
        return self.fit.directions

    @property
    def exact(self) -> bool:
        return self.noise < EXACT_NOISE

    @property
    def accurate(self) -> bool:
        return self.error < _BELIEVED_ERROR

    @property
    def informative(self) -> bool:
        return self.error < _INFORMED_ERROR

    @property
    def uninformative(self) -> bool:
        return self.error > UNINFORMATIVE

    def coordinates(self, points: Array) -> Array:
        return points if self.directions is None else reduce(points, self.directions)

    def predict(self, coordinates: Array) -> tuple[Array, Array]:
        """The depth in the event, and its deviation: the chance of failing is ``ndtr`` of their ratio."""
        chunks = self._chunks(coordinates)
        depths, deviations = np.hstack([_of_event(self.fit, *self.fit.predict(chunk)) for chunk in chunks])
        return depths - self.shift * deviations, self.stretch * deviations

    def edges(self) -> tuple[Array, Array, float]:
        """The normals of a union of half-spaces, their distances, and the deviation of these."""
        assert self.fit.planes is not None
        (normals, distances), deviation = self.fit.planes, float(self.fit.deviations[0])
        return normals, distances + self.shift * deviation, self.stretch * deviation

    def failing_parts(self, coordinates: Array, offsets: Array) -> Mask:
        """Shape (n, p), at points that fail once the fit's depths are larger by the `offsets` (n,)."""
        chunks = self._chunks(coordinates), self._chunks(offsets)
        return np.vstack(
            [self.fit.predict(x)[0] >= -shift[:, None] for x, shift in zip(*chunks, strict=True)]
        )

    def margins(self, coordinates: Array, offsets: Array) -> Array:
        """The event's, if the fit's depths were larger by the `offsets` (n,)."""
        chunks = zip(self._chunks(coordinates), self._chunks(offsets), strict=True)
        return np.concatenate([combined(self.fit.logic, self.fit.imagine(x, s[:, None])) for x, s in chunks])

    def outliers_in(self, batch: Batch) -> Outliers:
        """The misses are read off the margins by bisection, since only the fit knows its scale."""
        coordinates = self.coordinates(batch.draw.points)
        parts = batch.margins[:, None] if self.fit.logic is None or batch.parts is None else batch.parts
        real, (depths, deviations) = combined(self.fit.logic, parts), self.predict(coordinates)
        misses = np.ones(len(real))
        for step in 0.5 ** np.arange(1, _HALVINGS):
            misses += np.where(self.margins(coordinates, misses) < real, step, -step)
        return Outliers.among(depths, np.maximum(deviations, EXACT_NOISE), misses)

    def _chunks(self, rows: Array) -> list[Array]:
        size = max(_CHUNK_VALUES // max(len(self.fit.deviations), 200), 200)
        return np.array_split(rows, len(rows) // size + 1)


def calibrate(fit: Fit, training: TrainingSet) -> Surrogate:
    """Judge a fit on the points nearest the event. Given points, which may be wrong, have no say."""
    depths, (held, deviations) = combined(fit.logic, fit.depths), _of_event(fit, *fit.held_out)
    own, remote = fit.rows >= training.history.given, np.maximum(training.remoteness[fit.rows], 0)
    likely = own & (remote == 0)
    gaps = np.where(own, np.minimum(np.abs(depths), np.abs(held)) + remote, np.inf)
    near = np.argsort(gaps)[: min(np.clip(likely.sum() // 4, *_NEAR_POINTS), own.sum())]
    misses = depths - held
    stretch = max(_rms(misses[near] / deviations[near]), _LEAST_STRETCH)
    error = _rms(misses[likely if likely.any() else own]) if fit.error is None else fit.error
    surrogate = Surrogate(fit, _rms(misses[near]), error, stretch, 0.0, held)
    surrogate = _corrected(surrogate, (held / deviations)[likely], depths[likely] >= 0)
    outliers = Outliers.among(held[likely], surrogate.stretch * deviations[likely], misses[likely])
    return replace(surrogate, outliers=outliers)


def _corrected(surrogate: Surrogate, scores: Array, failed: Mask) -> Surrogate:
    """A probit regression of the outcomes on the held-out scores, held near the surrogate's own chances.

    A fit to all values can be biased at the event's edge, or meet its failures farther out than it expects.
    """
    if min(failed.sum(), (~failed).sum()) < _PROBIT_POINTS:
        return surrogate
    scores, signs = np.clip(scores / surrogate.stretch, -6, 6), np.where(failed, 1.0, -1.0)

    def misfit(change: Array) -> float:
        unlikeliness = -special.log_ndtr(signs * (scores - change[0]) * np.exp(-change[1])).sum()
        return unlikeliness + 8 * (change @ change)

    shift, widening = optimize.minimize(misfit, np.zeros(2), method="L-BFGS-B", tol=1e-5).x
    return replace(surrogate, shift=shift * surrogate.stretch, stretch=surrogate.stretch * np.exp(widening))


def _of_event(fit: Fit, depths: Array, factors: Array) -> Array:
    """Rows of the event's depth and deviation. The latter is that of the part that decides."""
    depth = combined(fit.logic, depths)
    if fit.logic is None or np.ptp(fit.deviations) == 0:
        return np.array([depth, factors * fit.deviations[0]])
    score = fit.logic.combine(depths / fit.deviations)
    usual = np.full(len(depth), fit.deviations.max())
    return np.array([depth, factors * np.divide(depth, score, out=usual, where=depth * score > 0)])


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.minimum(np.abs(values), 1e100) ** 2)))
