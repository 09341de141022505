"""Piecewise cubic interpolation of a costly function of a normal score."""

from collections.abc import Callable

import numpy as np

from ....core.arrays import Array

_REACH = 6.0  # two scores in a billion lie beyond
_CELLS = 768
_TOLERANCE = 1e-7  # as an error on the score
_NODES = np.linspace(0, 1, 4)


class Table:
    """A cubic in each cell of a grid. Outside it, and in cells where the cubic errs, the function itself."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function
        width = 2 * _REACH / _CELLS
        starts = width * np.arange(_CELLS) - _REACH
        values = function(starts + width * _NODES[:, None])
        cubics = np.linalg.solve(np.vander(_NODES), values - values[0])
        errors = np.abs(np.polyval(cubics, 0.5) + values[0] - function(starts + width / 2))
        cubics[-1] = values[0]
        cubics[:, ~(errors <= _TOLERANCE * np.abs(values[-1] - values[0]) / width)] = np.nan
        self._cubics = np.pad(cubics, ((0, 0), (1, 1)), constant_values=np.nan)

    def __call__(self, z: Array) -> Array:
        position = np.clip((z + _REACH) * (_CELLS / (2 * _REACH)) + 1, 0, _CELLS + 1)
        cell = position.astype(np.intp)
        position -= cell
        values = self._cubics[0].take(cell)
        for coefficients in self._cubics[1:]:
            values *= position
            values += coefficients.take(cell)
        if (uncovered := np.isnan(values)).any():
            values[uncovered] = self._function(z[uncovered])
        return values
