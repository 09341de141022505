"""Which components are the instants of which signal."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Indices

LEAST_INSTANTS = 20
_MOST_SIGNALS = 8
# Of the linear recurrence that judges a layout: it sees so many past values, and at least so many instants.
_PAST_VALUES, _LEAST_LAGS = 12, 3
_MOST_UNEXPLAINED = 0.3  # of the variance by that recurrence, in a history
_PARSIMONY = (
    0.3  # the power of the number of signals that multiplies it: pieces of one signal fit a little better
)
_MIRROR_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Layout:
    columns: Indices  # (instants, signals)
    mirrors: Indices | None  # those that bound the same values from the other side
    sums: Array  # (instants, signals), of a component and its mirror

    def signals(self, parts: Array) -> Array:
        """Shape (instants, signals, n), from components of shape (n, p)."""
        return parts.T[self.columns]

    def parts(self, signals: Array) -> Array:
        parts = np.empty((self.columns.size * (1 if self.mirrors is None else 2), signals.shape[2]))
        parts[self.columns] = signals
        if self.mirrors is not None:
            parts[self.mirrors] = self.sums[:, :, None] - signals
        return parts.T


def find_layout(parts: Array, residuals: Array) -> Layout | None:
    """Signal after signal, or instant after instant: that in which the `residuals` of a linear fit to the
    inputs follow a recurrence best. None if they follow none. Both arrays have shape (n, p)."""
    own, mirrors = _sides(parts)
    orders = [
        order
        for signals in range(1, min(_MOST_SIGNALS, len(own) // LEAST_INSTANTS) + 1)
        if len(own) % signals == 0
        for order in (np.arange(len(own)).reshape(signals, -1).T, np.arange(len(own)).reshape(-1, signals))
    ]
    variances = parts.var(axis=0)[own]
    weights = np.divide(1, variances, out=np.zeros(len(own)), where=variances > 1e-12 * variances.max())
    total = weights @ np.mean(residuals[:, own] ** 2, axis=0) + 1e-300
    shares = [np.sum(weights[order] * _errors(residuals[:, own[order]])) / total for order in orders]
    if not orders or min(shares) > _MOST_UNEXPLAINED:
        return None
    order = orders[
        int(
            np.argmin(
                [share * order.shape[1] ** _PARSIMONY for share, order in zip(shares, orders, strict=True)]
            )
        )
    ]
    if mirrors is None:
        return Layout(own[order], None, np.zeros(order.shape))
    return Layout(own[order], mirrors[order], parts[0, own[order]] + parts[0, mirrors[order]])


def _sides(parts: Array) -> tuple[Indices, Indices | None]:
    """The columns of one side and those of the other, if blocks of columns alternate with their opposites."""
    width, changes = parts.shape[1], parts[1:4] - parts[0]
    for block in range(1, width // 2 + 1):
        if width % (2 * block) == 0:
            own, others = np.arange(width).reshape(-1, 2, block).transpose(1, 0, 2).reshape(2, -1)
            sizes = np.abs(changes[:, own]) + np.abs(parts[0, own])
            if (np.abs(changes[:, own] + changes[:, others]) <= _MIRROR_TOLERANCE * sizes).all():
                return own, others
    return np.arange(width), None


def _errors(histories: Array) -> Array:
    """Mean squares (instants, signals), by the last instants of all signals. They start from rest."""
    units = histories.std(axis=(0, 1)) + 1e-300
    lags = max(_PAST_VALUES // (signals := len(units)), _LEAST_LAGS)
    padded = np.pad(histories / units, ((0, 0), (lags, 0), (0, 0)))
    past = np.concatenate([padded[:, lags - lag : -lag] for lag in range(1, lags + 1)], axis=2)
    past, present = past.reshape(-1, lags * signals), padded[:, lags:].reshape(-1, signals)
    errors = present - past @ np.linalg.lstsq(past.T @ past, past.T @ present, rcond=None)[0]
    return np.mean((errors.reshape(histories.shape) * units) ** 2, axis=0)
