"""Fitting the pieces of a piecewise surrogate, and its oblique boundaries."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from ..arrays import Array, Indices, Mask, Rng
from ..classifier import Classifier, calibrate
from ..surrogates.gaussian_process import GaussianProcess
from ..surrogates.selection import Selection
from ..surrogates.training import TrainingSet
from .gates import Gate, HalfSpace
from .piecewise import joined, usual_of
from .residuals import residuals, robust_scales

_MOST_POINTS = 200  # of a correction, whose time grows with their cube
_MOST_FEATURES = 4  # of the gate's inputs, and of the usual surrogate's coordinates, that a correction sees
_LEAST_POINTS = 8  # likely ones in a regime, from which its remote ones are left out
OWN_POINTS = 20  # from which a surrogate may be selected on them alone
_GOOD_NOISE = 0.03  # of a correction that no such surrogate needs to beat
_LEAST_SCALE = 0.05  # of the residuals, in telling which side of a boundary a point is on
_DOUBT = 0.02  # the least prior probability of either side, for a likely point
_DECISIVE = 2.0  # the log likelihood ratio, and the log odds, that label a point
_LABELS = 3  # on each side and for each input, that place a plane without the points that traced it
_FREEDOM = 4  # of the Student law of the residuals


@dataclass(frozen=True, eq=False)
class Regime:
    gate: Gate
    selection: Selection  # of a surrogate of its own
    is_smooth: bool = False  # then one surrogate could serve on both sides
    found: Indices = field(default_factory=lambda: np.empty(0, dtype=int))  # rows that are surely inside
    # For an oblique boundary: points that were placed on either side as it was traced; rows labelled since.
    traced: tuple[Array, Mask] | None = None
    sign: int = 0  # of the jump on crossing it
    pilots: int = 0  # the times that it was given more ordinary points
    labelled: tuple[Indices, Mask] = (np.empty(0, dtype=int), np.empty(0, dtype=bool))

    def chances(self, points: Array) -> Array:
        """That the points of the history are inside."""
        chances = self.gate.probabilities(points)
        chances[self.labelled[0]], chances[self.found] = self.labelled[1], 1
        return chances


def fit_piecewise(
    selection: Selection, regimes: tuple[Regime, ...], training: TrainingSet, rng: Rng
) -> tuple[Selection, tuple[Regime, ...]]:
    """Fit the usual surrogate outside the regimes, label the doubtful points by it, and fit each regime."""
    if (usual := usual_of(selection.best)) is not selection.best:  # it has not seen the new points
        assert usual is not None
        regimes = tuple(_relabelled(index, regimes, usual, training) for index in range(len(regimes)))
    rows = np.intersect1d(training.rows, np.flatnonzero(_owners(regimes, training.points) == 0))
    if len(rows) >= _LEAST_POINTS:
        selection = selection.refitted(training.on(rows), rng)
    assert (usual := usual_of(selection.best) or usual) is not None
    regimes = tuple(_relabelled(index, regimes, usual, training) for index in range(len(regimes)))
    owners, pieces, fitted = _owners(regimes, training.points), [], []
    for index, regime in enumerate(regimes, 1):
        rows = np.intersect1d(training.rows, np.flatnonzero(owners == index))
        enough = rows if len(rows) > 2 else np.union1d(rows, regime.found)
        piece = _corrected(usual, regime.gate, training.on(enough))
        finite = np.isfinite(training.response[rows]).all()
        if piece.noise > _GOOD_NOISE and len(rows) >= OWN_POINTS and finite:
            regime = replace(regime, selection=regime.selection.refitted(training.on(rows, alone=True), rng))
            piece = _better(piece, regime.selection.best)
        pieces.append((regime.gate, piece))
        fitted.append(regime)
    return replace(selection, best=joined(usual, pieces), size=len(training.points)), tuple(fitted)


def _owners(regimes: tuple[Regime, ...], points: Array) -> Indices:
    """0 for the usual behaviour, each regime's number from 1, and -1 where that is in doubt."""
    owners = np.zeros(len(points), dtype=int)
    for index, regime in enumerate(regimes, 1):
        chances = regime.chances(points)
        owners = np.where(chances > 1 - _DOUBT, index, np.where(chances > 2 * _DOUBT, -1, owners))
    return owners


def _better(piece: Classifier, own: Classifier | None) -> Classifier:
    alike = own is not None and own.surrogate.by_part == piece.surrogate.by_part
    return own if own and alike and own.noise < piece.noise else piece


def _corrected(usual: Classifier, gate: Gate, training: TrainingSet) -> Classifier:
    """The usual surrogate, plus a Gaussian process for its residuals at the training set's rows."""
    rows, base = training.rows, usual.surrogate
    if len(likely := rows[training.remoteness[rows] < 0]) >= _LEAST_POINTS:
        rows = likely
    rows = rows[-_MOST_POINTS:]
    real, predicted = usual.scaled(training.points[rows], training.response[rows], training.parts[rows])
    misses = real - predicted
    column = int(np.argmax(np.mean(residuals(real, predicted) ** 2, axis=0)))
    inputs = gate.inputs[: _MOST_FEATURES * (len(gate.inputs) <= _MOST_FEATURES)]

    def features(points: Array) -> tuple[Array, Array]:
        values = base.predict(coordinates := usual.coordinates(points))[0]
        own = coordinates[:, : _MOST_FEATURES * (coordinates.shape[1] <= _MOST_FEATURES)]
        return values, np.column_stack([usual.by_column(values)[:, column], points[:, inputs], own])

    values, known = features(training.points[rows])
    process = GaussianProcess.start(known).tuned(misses[:, [column]], 20)
    weights, (held_out, factors) = process.weights(misses), process.held_out(misses)

    def predict(points: Array) -> tuple[Array, Array]:
        values, others = features(points)
        covariances = process.covariances(others)
        return values + misses.mean(axis=0) + covariances @ weights, process.deviations(others, covariances)

    deviations = np.sqrt(process.squares(misses) / len(rows)) + 1e-6 + np.zeros(len(base.deviations))
    surrogate = replace(
        base, directions=None, predict=predict, deviations=deviations, rows=rows, planes=None, curves=None
    )
    surrogate = replace(surrogate, values=values + misses, held_out=(values + held_out, factors), error=None)
    return replace(calibrate(surrogate, replace(training, given=0)), threshold=usual.threshold)


def _relabelled(index: int, regimes: tuple[Regime, ...], usual: Classifier, training: TrainingSet) -> Regime:
    """Each point goes to the side of an oblique boundary whose surrogate predicts it better."""
    regime = regimes[index]
    if regime.traced is None or not isinstance(regime.gate, HalfSpace):
        return regime
    points, (rows, labels), remote = training.points, regime.labelled, training.remoteness > 0
    inside = np.union1d(regime.found, rows[labels])
    piece = _better(_corrected(usual, regime.gate, training.on(inside)), regime.selection.best)
    outer, inner = (each.residuals(points, training.response, training.parts) for each in (usual, piece))
    column, chances = np.argmax(np.mean(outer[inside] ** 2, axis=0)), regime.gate.probabilities(points)
    scales = np.maximum(robust_scales(outer[:, [column]], remote, chances < 0.5)[:, 0], _LEAST_SCALE)
    deviations = piece.predict(piece.coordinates(points))[1]
    widths = np.hypot(scales, np.clip(deviations, np.abs(outer[inside, column]).mean() / 5, 3.0))
    evidence = _log_student(inner[:, column], widths) - _log_student(outer[:, column], scales)
    doubt = np.where(remote, _DOUBT**2, _DOUBT)
    odds = special.logit(np.clip(chances, doubt, 1 - doubt)) + evidence
    alone = _owners(regimes[:index] + regimes[index + 1 :], points) <= 0
    # Far from the plane, a like jump may be another regime's.
    near = regime.gate.distances(points) > regime.gate.distances(0 * points[:1]) / 2
    decisive = (np.minimum(np.abs(odds), np.abs(evidence)) > _DECISIVE) & (odds * evidence > 0)
    rows = np.flatnonzero(decisive & alone & (near | (evidence < 0)))
    # A boundary may be curved, and its plane must suit the likely points.
    every, labels = points[likely := rows[~remote[rows]]], odds[likely] > 0
    if min(labels.sum(), (~labels).sum()) < _LABELS * (len(regime.gate.inputs) + 2):
        every, labels = np.vstack([regime.traced[0], every]), np.append(regime.traced[1], labels)
    gate = HalfSpace.fit(every, labels, regime.gate.inputs)
    return replace(regime, gate=gate, labelled=(rows, odds[rows] > 0))


def _log_student(values: Array, scales: Array) -> Array:
    return -(_FREEDOM + 1) / 2 * np.log1p((values / scales) ** 2 / _FREEDOM) - np.log(scales)
