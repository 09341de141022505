"""Surrogates of the observed outputs. The engine fits them and traces their regimes, as for a margin."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...arrays import Array, Indices, Rng, squared_norms
from ...batch import Batch, Calls, Draw, drive, join, relay
from ...classifier import Classifier
from ...engine.explanation import explain
from ...engine.fitting import fit
from ...engine.outliers import outliers
from ...engine.regimes import with_explained
from ...engine.state import Levels, Search, State
from ...logic import Logic, combined
from ...regimes.fitting import Regime
from ...regimes.piecewise import Piecewise
from ...surrogates.selection import Selection
from ...surrogates.surrogate import Surrogate
from ...surrogates.training import FEW_INPUTS, TrainingSet
from ..probability import Probability

HUGE = 1e100  # an output
_NEAR_POINTS = 15  # at least; the quarter of the points nearest the data give the predictive deviation
_LOCAL = (1.6, 0.5)  # such a fit takes so many points for each input, or this share of them all
_FALSE_ALARMS = 6  # after which the smaller outliers are taken for the surrogate's own error too
_CHUNK = 2000  # points predicted at once


@dataclass(frozen=True, eq=False)
class _Known(Probability):
    def training_set(self, state: State, training: TrainingSet) -> TrainingSet:
        """Several outputs of many inputs have simple surrogates only, so those are fitted near the data."""
        rows = training.rows[training.response[training.rows] > -np.inf]
        if training.logic is not None and training.inputs > FEW_INPUTS:
            parts = training.outputs(rows)
            misfits = squared_norms(parts / (np.median(np.abs(parts), axis=0) + 1e-300))
            count = max(int(_LOCAL[0] * training.dimension) + _NEAR_POINTS, int(_LOCAL[1] * len(rows)))
            rows = np.sort(rows[np.argsort(misfits)[:count]])
        return training.on(rows)


@dataclass(frozen=True, eq=False)
class Outputs:
    """Observed outputs that share a surrogate. Their margins are measured from `centres`."""

    columns: Indices
    centres: Array
    selection: Selection
    regimes: tuple[Regime, ...] = ()
    search: Search = Search()  # which of their outliers are explained
    usual: Array = field(default_factory=lambda: np.empty(0))  # their values, while they are all alike

    def view(self, state: State) -> State:
        """The state of a run on these outputs, with the same points."""
        history, shared, width = state.history, state.search, len(self.columns)
        margins, parts = self._margins(history.observed)
        history = replace(
            history,
            margins=margins,
            parts=parts if width > 1 else parts[:, :0],
            counts=history.counts * history.independent,
            chain_levels=np.empty(0),
            chain_sizes=np.empty(0),
            chain_log_probabilities=np.empty(0),
        )
        return replace(
            state,
            problem=replace(state.problem, logic=Logic.of(range(width), 1) if width > 1 else None),
            target=_Known(),
            history=history,
            selection=self.selection,
            regimes=self.regimes,
            levels=Levels(),
            search=replace(
                self.search,
                probes=shared.probes,
                screened=shared.screened,
                screened_index=shared.screened_index,
                explained=np.union1d(self.search.explained, np.flatnonzero(margins == -np.inf)),
            ),
        )

    def refitted(self, state: State, rng: Rng) -> "Outputs":
        usual = np.nanmedian(state.history.observed[:, self.columns], axis=0)
        return replace(self._of(drive(fit(self.view(state), rng), lambda gradients: None)), usual=usual)

    def explained(self, state: State, rng: Rng) -> Calls[tuple["Outputs", Batch | None]]:
        """With their largest outliers traced to a cause; and the points that the history must take."""
        batches = []

        def read(draw: Draw) -> Calls[Batch]:
            batches.append(batch := (yield draw))
            margins, parts = self._margins(batch.observed)
            return replace(batch, margins=margins, parts=parts if len(self.columns) > 1 else None)

        view = yield from relay(explain(self.view(state), rng), read)
        if view.search.smooth_outliers >= _FALSE_ALARMS and view.search.screened_index is not None:
            view = with_explained(view, [outlier.row for outlier in outliers(view)], [])
        if not batches:
            return self._of(view), None
        rows = {point.tobytes(): row for row, point in enumerate(join(batches).draw.points)}
        taken = [rows[point.tobytes()] for point in view.history.points[len(state.history) :]]
        return self._of(view), join(batches).select(np.array(taken, dtype=int))

    def predict(self, points: Array) -> Array:
        """Values, their deviations, and scaled values: shape (3, n, m)."""
        found = np.zeros((3, len(points), len(self.columns)))
        if (best := self.selection.best) is None:
            found[0] = self.usual
            return found
        owners = best.owners(points) if isinstance(best, Piecewise) else np.zeros(len(points), dtype=int)
        for index, (piece, deviations) in enumerate(self._pieces):
            rows, surrogate = np.flatnonzero(owners == index), piece.surrogate
            for chunk in np.array_split(rows, len(rows) // _CHUNK + 1) if len(rows) else ():
                scaled, factors = surrogate.predict(piece.coordinates(points[chunk]))
                scaled = np.copysign(np.maximum(np.abs(scaled), 1e-9), scaled)
                values = np.clip(np.nan_to_num(_by_output(surrogate, surrogate.unscale(scaled))), -HUGE, HUGE)
                scaled = _by_output(surrogate, scaled)
                # The secant to the centre keeps their distance, in deviations, as it is on the fit's scale.
                errors = np.outer(factors, deviations) * np.abs(values / scaled)
                found[:, chunk] = values + self.centres, errors, scaled
        return found

    def _of(self, view: State) -> "Outputs":
        return replace(self, selection=view.selection, regimes=view.regimes, search=view.search)

    def _margins(self, observed: Array) -> tuple[Array, Array]:
        """The largest, and each. Where one is missing all are -inf, as for a failed run."""
        parts = observed[:, self.columns] - self.centres
        parts[np.isnan(parts).any(axis=1)] = -np.inf
        return parts.max(axis=1), parts

    @cached_property
    def _pieces(self) -> list[tuple[Classifier, Array]]:
        best = self.selection.best
        pieces = best.all if isinstance(best, Piecewise) else [best] if best else []
        return [(piece, _deviations(piece.surrogate)) for piece in pieces]


def _by_output(surrogate: Surrogate, columns: Array) -> Array:
    """A surrogate may have split its one output into facets."""
    return columns if surrogate.by_part else combined(surrogate.logic, columns)[:, None]


def _deviations(surrogate: Surrogate) -> Array:
    """Of each output, by the held-out errors near the data."""
    values, held = _by_output(surrogate, surrogate.values), _by_output(surrogate, surrogate.held_out[0])
    distances = np.minimum((values**2).sum(axis=1), (held**2).sum(axis=1))
    near = np.argsort(distances)[: max(len(values) // 4, _NEAR_POINTS)]
    return np.sqrt(np.mean(((values - held)[near] / surrogate.held_out[1][near, None]) ** 2, axis=0))
