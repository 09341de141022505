"""Surrogates of the observed outputs, and the likelihood that they predict."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...arrays import Array, Indices, Rng
from ...batch import Batch
from ...classifier import Classifier
from ...engine.fitting import refit
from ...engine.state import Levels, State
from ...logic import Logic
from ...regimes.fitting import Regime
from ...regimes.piecewise import Piecewise
from ...surrogates.encoding import encoded
from ...surrogates.selection import FITTERS, Selection
from ...surrogates.subspace.surrogate import fit_subspace
from ...weights import normalised
from ..probability import Probability
from .likelihood import LOG_ZERO, Factor, checked

_ALONE = 4  # observed outputs, up to which each has a surrogate of its own
_NEAR_POINTS = 15  # at least; the quarter of the points nearest the data give the predictive deviation
_SPREAD_POINTS = 200
_HUGE = 1e100  # an output


@dataclass(frozen=True, eq=False)
class Outputs:
    """Observed outputs that share a surrogate. The engine fits them as margins, measured from `centres`."""

    columns: Indices
    centres: Array
    selection: Selection
    regimes: tuple[Regime, ...] = ()
    usual: Array = field(default_factory=lambda: np.empty(0))  # their values, while they are all alike

    def view(self, state: State) -> State:
        """The state of a run on these outputs. Values that are missing are infinite, as of a failed run."""
        history, width = state.history, len(self.columns)
        parts = self.margins(history.observed)
        history = replace(
            history,
            margins=parts.max(axis=1),
            parts=parts if width > 1 else parts[:, :0],
            counts=history.counts * history.independent,
            **dict.fromkeys(("chain_levels", "chain_sizes", "chain_log_probabilities"), np.empty(0)),
        )
        logic = Logic.of(list(range(width)), 1) if width > 1 else None
        return replace(
            state,
            problem=replace(state.problem, logic=logic),
            target=Probability(),
            history=history,
            selection=self.selection,
            regimes=self.regimes,
            levels=Levels(),
        )

    def margins(self, observed: Array) -> Array:
        return np.nan_to_num(observed[:, self.columns] - self.centres, nan=-np.inf, posinf=np.inf, neginf=-np.inf)

    def refitted(self, state: State, rng: Rng) -> "Outputs":
        if self.selection.size == len(state.history):
            return self
        values = state.history.observed[:, self.columns]
        missing = np.isnan(values).any(axis=1)
        fitted = refit(self.view(state), rng, np.flatnonzero(missing).tolist())
        usual = np.median(values[~missing], axis=0)
        return replace(self, selection=fitted.selection, regimes=fitted.regimes, usual=usual)

    def predict(self, points: Array) -> Array:
        """Values, their deviations, and scaled values: shape (3, n, m)."""
        found = np.zeros((3, len(points), len(self.columns)))
        if (best := self.selection.best) is None:
            found[0] = self.usual
            return found
        owners = best.owners(points) if isinstance(best, Piecewise) else np.zeros(len(points), dtype=int)
        for index, (piece, deviations) in enumerate(self._pieces):
            rows = np.flatnonzero(owners == index)
            for chunk in np.array_split(rows, len(rows) // 2000 + 1) if len(rows) else ():
                scaled, factors = piece.surrogate.predict(piece.coordinates(points[chunk]))
                scaled = np.copysign(np.maximum(np.abs(scaled), 1e-9), scaled)
                values = np.clip(np.nan_to_num(piece.surrogate.unscale(scaled)), -_HUGE, _HUGE)
                # The secant to the centre keeps their distance, in deviations, as it is on the fit's scale.
                errors = np.outer(factors, deviations) * np.abs(values / scaled)
                found[:, chunk] = values + self.centres, errors, scaled
        return found

    @cached_property
    def _pieces(self) -> list[tuple[Classifier, Array]]:
        assert (best := self.selection.best) is not None
        return [(piece, _deviations(piece)) for piece in (best.all if isinstance(best, Piecewise) else [best])]


def _deviations(piece: Classifier) -> Array:
    """Of each output, by the held-out errors near the data."""
    values, (held, factors) = piece.surrogate.values, piece.surrogate.held_out
    distances = np.minimum((values**2).sum(axis=1), (held**2).sum(axis=1))
    near = np.argsort(distances)[: max(len(values) // 4, _NEAR_POINTS)]
    return np.sqrt(np.mean(((values - held)[near] / factors[near, None]) ** 2, axis=0))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of all observations together."""

    factors: tuple[Factor, ...]
    groups: tuple[Outputs, ...] = ()
    spreads: tuple[Array, ...] = ()  # of each factor's values under the input law

    @property
    def is_known(self) -> bool:
        return all(factor.known for factor in self.factors)

    @property
    def classifiers(self) -> list[Classifier]:
        return [best for group in self.groups if (best := group.selection.best)]

    def refitted(self, state: State, rng: Rng) -> "Likelihood":
        groups = () if self.is_known else self.groups or self._first_groups(state)
        fitted = replace(self, groups=tuple(group.refitted(state, rng) for group in groups))
        draws = fitted._predict(rng.standard_normal((_SPREAD_POINTS, state.dimension)))
        ranges = (np.subtract(*np.quantile(values, [0.84, 0.16], axis=0)) / 2 for values, _, _ in draws)
        return replace(fitted, spreads=tuple(np.where(each > 0, each, 1e-9) for each in ranges))

    def by_factor(self, points: Array) -> Array:
        """The predicted `log_moments` of each, shape (factors, 2, n)."""
        triples = zip(self.factors, self._predict(points), self.spreads, strict=True)
        with np.errstate(over="ignore", invalid="ignore"):
            moments = [factor.log_moments(*found[:2], spreads) for factor, found, spreads in triples]
        return np.fmax(moments, LOG_ZERO)

    def log_moments(self, points: Array) -> Array:
        return self.by_factor(points).sum(axis=0)

    def scaled(self, points: Array) -> Array:
        """All predicted values, on scales where their gradients have a length of about 1."""
        triples = zip(self.factors, self._predict(points), self.spreads, strict=True)
        return np.hstack([found[2] / (spreads if factor.known else 1) for factor, found, spreads in triples])

    def real(self, batch: Batch) -> Array:
        """The log likelihood of each factor, shape (factors, n). It is NaN where the run failed."""
        logs = np.full((len(self.factors), len(batch.margins)), np.nan)
        if len(ran := np.flatnonzero(~batch.crashed)):
            for row, factor in zip(logs, self.factors, strict=True):
                if factor.known:
                    values = factor.known(batch.draw.points[ran])
                else:
                    assert batch.observed is not None
                    values = batch.observed[np.ix_(ran, factor.columns)]
                row[ran] = checked(factor, values)
        return logs

    def _predict(self, points: Array) -> list[Array]:
        learned = np.concatenate([np.empty((3, len(points), 0)), *(g.predict(points) for g in self.groups)], axis=2)
        order = np.concatenate([np.empty(0, dtype=int), *(group.columns for group in self.groups)])
        return [
            np.clip(np.nan_to_num(factor.known(points), nan=_HUGE), -_HUGE, _HUGE) * [[[1]], [[0]], [[1]]]
            if factor.known
            else learned[:, :, np.searchsorted(order, factor.columns)]
            for factor in self.factors
        ]

    def _first_groups(self, state: State) -> tuple[Outputs, ...]:
        centres: dict[int, float] = {}
        drawn = state.history.observed[state.history.given :]
        for factor in sorted((each for each in self.factors if not each.known), key=lambda f: f.centres is None):
            if (own := factor.centres) is None:
                values = drawn[np.isfinite(drawn).all(axis=1)][:, factor.columns]
                own = normalised(np.fmax(checked(factor, values), LOG_ZERO / 1e27)) @ values
            centres = dict(zip(factor.columns.tolist(), own, strict=True)) | centres
        columns = np.array(sorted(centres))
        alone = len(columns) <= _ALONE
        fitters = encoded(tuple(each for each in FITTERS if alone or each is not fit_subspace), state.problem.discrete)
        return tuple(
            Outputs(group, np.array([centres[column] for column in group]), Selection(fitters, gradients=None))
            for group in (columns[:, None] if alone else [columns])
        )


