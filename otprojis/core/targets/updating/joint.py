"""The likelihood of all observations together: as the surrogates predict it, and at real outputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Rng
from ...batch import Batch
from ...classifier import Classifier
from ...engine.state import State
from ...surrogates.encoding import encoded
from ...surrogates.selection import FITTERS, Selection
from ...surrogates.subspace.surrogate import fit_subspace
from ...weights import normalised
from .likelihood import LOG_ZERO, Factor, checked
from .outputs import HUGE, Outputs

_ALONE = 4  # observed outputs, up to which each has a surrogate of its own
_SPREAD_POINTS = 200


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of all observations together."""

    factors: tuple[Factor, ...]
    groups: tuple[Outputs, ...] = ()

    @property
    def is_known(self) -> bool:
        return all(factor.known for factor in self.factors)

    @property
    def classifiers(self) -> list[Classifier]:
        return [best for group in self.groups if (best := group.selection.best)]

    def refitted(self, state: State, rng: Rng) -> "Likelihood":
        groups = self.groups if self.groups or self.is_known else self._first_groups(state)
        fitted = replace(self, groups=tuple(group.refitted(state, rng) for group in groups))
        draws = fitted._predict(rng.standard_normal((_SPREAD_POINTS, state.dimension)))
        factors = []
        for factor, (values, _, _) in zip(self.factors, draws, strict=True):
            spreads = np.subtract(*np.quantile(values, [0.84, 0.16], axis=0)) / 2
            factor = replace(factor, spreads=np.where(spreads > 0, spreads, 1e-9))
            if factor.centres is None and not factor.known:
                seen = state.history.observed[:, factor.columns]
                factor = replace(factor, bounds=(np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)))
            factors.append(factor)
        return replace(fitted, factors=tuple(factors))

    def to_explain(self, state: State, is_due: Callable[[State], bool]) -> Outputs | None:
        """The first outputs with an outlier that is due to be traced."""
        return next((group for group in self.groups if is_due(group.view(state))), None)

    def by_factor(self, points: Array) -> Array:
        """The predicted `log_moments` of each, shape (factors, 2, n)."""
        pairs = zip(self.factors, self._predict(points), strict=True)
        with np.errstate(over="ignore", invalid="ignore"):
            moments = [factor.log_moments(*found[:2]) for factor, found in pairs]
        return np.fmax(moments, LOG_ZERO)

    def log_moments(self, points: Array) -> Array:
        return self.by_factor(points).sum(axis=0)

    def scaled(self, points: Array) -> Array:
        """All predicted values, on scales where their gradients have a length of about 1."""
        pairs = zip(self.factors, self._predict(points), strict=True)
        return np.hstack([found[2] / (factor.spreads if factor.known else 1) for factor, found in pairs])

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
        learned = np.concatenate(
            [np.empty((3, len(points), 0)), *(g.predict(points) for g in self.groups)], axis=2
        )
        order = np.concatenate([np.empty(0, dtype=int), *(group.columns for group in self.groups)])
        return [
            np.clip(np.nan_to_num(factor.known(points), nan=HUGE), -HUGE, HUGE) * [[[1]], [[0]], [[1]]]
            if factor.known
            else learned[:, :, np.searchsorted(order, factor.columns)]
            for factor in self.factors
        ]

    def _first_groups(self, state: State) -> tuple[Outputs, ...]:
        centres: dict[int, float] = {}
        drawn = state.history.observed[state.history.given :]
        for factor in sorted(
            (each for each in self.factors if not each.known), key=lambda f: f.centres is None
        ):
            if (own := factor.centres) is None:
                values = drawn[np.isfinite(drawn).all(axis=1)][:, factor.columns]
                own = normalised(np.fmax(checked(factor, values), -1e3)) @ values
            centres = dict(zip(factor.columns.tolist(), own, strict=True)) | centres
        columns = np.array(sorted(centres))
        alone = len(columns) <= _ALONE
        fitters = encoded(
            tuple(each for each in FITTERS if alone or each is not fit_subspace), state.problem.discrete
        )
        return tuple(
            Outputs(
                group, np.array([centres[column] for column in group]), Selection(fitters, gradients=None)
            )
            for group in (columns[:, None] if alone else [columns])
        )
