"""The design point of a failure mode, from the run's evaluations alone, and its error.

Surrogates are fitted to fewer and fewer points around the mode, and FORM runs on the one that predicts the
nearest of them best. The error is that of a jackknife.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Indices, Rng, distances_between, squared_norms
from ..regimes.piecewise import Piecewise
from ..surrogates.common_curve import fit_common_curve
from ..surrogates.kriging import fit_kriging
from ..surrogates.linear import fit_linear
from ..surrogates.mapped import Mapped
from ..surrogates.selection import FITTERS
from ..surrogates.surrogate import Fitter
from ..surrogates.training import FEW_INPUTS
from .evaluations import Evaluations, Undetermined
from .form import Form, nearest_in
from .local_fits import JUDGES, Fit, fitted, jackknife

ACCURATE = 0.04  # an error from which the design point may be off by 0.05
LARGEST_ERROR = 0.1
TIE = 0.01  # between the distances of two points that count as equally near
_EXACT = 1e-3  # a held-out error that no other fit need improve on
_USELESS = 0.2  # one from which a fit does not even tell why there is no design point
_LEAST_POINTS = (10, 3)  # of a local fit: so many, and so many for each input
_SHRINKING = 2.5
_TRIED = 3  # of the best fits
_STARTS = 6
_APART = 0.3  # the distance from which two solutions are distinct
_GAP = 0.5  # by which a coordinate of the design point may lie outside those of the failure points
_POOR = (
    "the run's points do not locate it. If the model is smooth, ask for a smaller error, or start "
    "openturns.FORM from the mode's getPoint()"
)
_OUTSIDE = "the limit state is not smooth: FORM leads away from the failure points"
_RING = "many points of the limit state are equally near to the origin"


@dataclass(frozen=True, eq=False)
class DesignPoint:
    standard: Array  # (d,)
    physical: Array
    error: float  # the expected distance to the true one
    has_twin: bool  # whether another point is as near

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.standard))


class DesignPointSearch:
    """Discrete inputs stay at their median: the caller makes sure that they do not make the mode."""

    def __init__(self, evaluations: Evaluations, to_physical: Callable[[Array], Array]) -> None:
        self._evaluations, points = evaluations, evaluations.points
        self._to_physical = to_physical
        discrete = [each for each in evaluations.discrete if not each.is_mixed]
        self._free = np.setdiff1d(np.arange(points.shape[1]), [each.input for each in discrete])
        self._usable = np.isfinite(evaluations.margins)
        at_median = self._usable.copy()
        for each in discrete:
            at_median &= each.states(points) == each.states(np.zeros_like(points[:1]))
        if at_median.sum() > self._usable.sum() / 4:
            self._usable = at_median
        self._regimes = self._regime_of(points)
        self._training = replace(evaluations.training, points=points[:, self._free])
        self._fitters = (*FITTERS, fit_common_curve, *self._physical_fitters())
        self._whole_fits: dict[int, list[Fit]] = {}  # to all the points of a regime

    def of_mode(self, failures: Array, centre: Array, rng: Rng) -> DesignPoint:
        """From some of the mode's failure points (m, d), and their mean."""
        regime = int(np.bincount(self._regime_of(failures)).argmax())
        rows = self._around(centre[self._free], np.flatnonzero(self._usable & (self._regimes == regime)))
        found, reasons = [], []
        for fit in self._ranked_fits(rows, regime, rng)[:_TRIED]:
            try:
                found.append(self._on(fit, rows, failures, centre, rng))
            except Undetermined as reason:
                reasons.append(reason)
            if _RING in map(str, reasons) or any(each.error < ACCURATE / 2 for each in found):
                break
        best = min(found, key=lambda each: each.error, default=None)
        if best is None or best.error > LARGEST_ERROR:
            raise reasons[0] if reasons else Undetermined(_POOR)
        if self._regime_of(best.standard[None])[0] != regime:
            raise Undetermined(_OUTSIDE)
        return best

    def _on(self, fit: Fit, rows: Indices, failures: Array, centre: Array, rng: Rng) -> DesignPoint:
        failures = failures[:, self._free]
        found, has_twin = _nearest(fit.form, failures, centre[self._free])
        point = fit.form.point(found)
        if found @ found - point @ point > ACCURATE**2:
            raise Undetermined(_RING)
        # With many inputs, curvature may hold all failure points away from the design point.
        gap = np.maximum(failures.min(axis=0) - point, point - failures.max(axis=0)).max()
        is_origin = point @ point < TIE**2
        if gap > _GAP and (is_origin or len(point) <= FEW_INPUTS):
            raise Undetermined(_OUTSIDE)
        if is_origin:
            raise Undetermined("the origin of the standard space is in the failure domain")
        error = fit.noise(rows := self._around(point, rows))
        if _EXACT < error < LARGEST_ERROR:
            error = float(np.hypot(error, jackknife(fit, point, rows, rng)))
        standard = np.zeros(len(centre))
        standard[self._free] = point
        return DesignPoint(standard, self._to_physical(standard[None])[0], error, has_twin)

    def _physical_fitters(self) -> list[Fitter]:
        """Many models are simpler in the user's own variables."""

        def values(points: Array) -> Array:
            whole = np.zeros((len(points), self._evaluations.points.shape[1]))
            whole[:, self._free] = points
            return self._to_physical(whole)[:, self._free]

        points = self._training.points[self._training.likely_rows[:JUDGES]]
        usual = values(points)
        centres, units = usual.mean(axis=0), usual.std(axis=0) / (points.std(axis=0) + 1e-300) + 1e-300

        def standardised(points: Array) -> Array:
            return (values(points) - centres) / units

        if np.allclose(standardised(points), points - points.mean(axis=0)):
            return []
        return [Mapped(fitter, standardised) for fitter in (fit_linear, fit_kriging)]

    def _regime_of(self, points: Array) -> Indices:
        classifier = self._evaluations.classifier
        return classifier.owners(points) if isinstance(classifier, Piecewise) else np.zeros(len(points), int)

    def _around(self, point: Array, rows: Indices) -> Indices:
        """Nearest first."""
        return rows[np.argsort(squared_norms(self._training.points[rows] - point))]

    def _ranked_fits(self, rows: Indices, regime: int, rng: Rng) -> list[Fit]:
        if regime not in self._whole_fits:
            self._whole_fits[regime] = list(self._fits(rows, rng)) if len(rows) > _LEAST_POINTS[0] else []
        fits, size = list(self._whole_fits[regime]), len(rows)
        least = int(np.dot(_LEAST_POINTS, [1, len(self._free)]))
        while size > least and not any(fit.noise(rows) < _EXACT for fit in fits):
            size = max(int(min(size / _SHRINKING, _SHRINKING**3 * least)), least)
            fits += self._fits(rows[:size], rng)
        useful = [fit for fit in fits if fit.noise(rows) < _USELESS]
        return sorted(useful, key=lambda fit: fit.noise(rows))

    def _fits(self, rows: Indices, rng: Rng) -> Iterator[Fit]:
        training, attempts = (
            self._training.on(np.sort(rows), alone=True),
            self._evaluations.selection.attempts,
        )
        for fitter in self._fitters:
            if fit := fitted(fitter, training, attempts[fitter].memory if fitter in attempts else None, rng):
                yield fit
                if fit.noise(rows) < _EXACT:
                    return


def _nearest(form: Form, failures: Array, centre: Array) -> tuple[Array, bool]:
    """The best solution from several starts, and whether one other is as near."""
    starts = form.coordinates(failures)
    cut_sets, tangents = form.cut_sets(starts), form.tangents(form.coordinates(centre[None])[0])
    distances = {
        each: np.linalg.norm(nearest_in(*(side[list(each)] for side in tangents))) for each in set(cut_sets)
    }
    # One start for each cut set, the nearest first; then a second one for each, and so on.
    turns = [(cut_sets[:row].count(each), distances[each], row) for row, each in enumerate(cut_sets)]
    solved = [form.solve(starts[row], cut_sets[row]) for *_, row in sorted(turns)[:_STARTS]]
    found = sorted((each for each in solved if each is not None), key=lambda each: each @ each)
    if 2 * len(found) <= len(solved):
        raise Undetermined(f"FORM does not converge. The model may jump, or {_RING}")
    tied = np.array([each for each in found if np.linalg.norm(each) < np.linalg.norm(found[0]) + TIE])
    distinct = np.count_nonzero(~np.tril(distances_between(tied, tied) < _APART, -1).any(axis=1))
    if distinct > 2:
        raise Undetermined(_RING)
    return found[0], bool(distinct == 2)
