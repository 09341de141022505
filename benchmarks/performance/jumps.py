"""Models with a jump and few inputs, whose exact answers come from one quadrature at most."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot
from scipy import integrate, stats

from otprojis import problems

from ..harness.events import event_on, standard_inputs

_NORMAL = stats.norm()
_LOAD, _STRENGTH = ot.LogNormal(np.log(100), 0.12), ot.LogNormal(np.log(190), 0.09)


@dataclass(frozen=True)
class Jump:
    """A problem like those of `otprojis.problems`. It fails where its margin is zero or more; NaN is safe."""

    laws: list[ot.Distribution]
    margin: Callable[[np.ndarray], np.ndarray]
    probability: float

    def getDimension(self) -> int:
        return len(self.laws)

    def getProbability(self) -> float:
        return self.probability

    def getEvent(self) -> ot.RandomVector:
        return event_on(ot.JointDistribution(self.laws), self.margin, 0.0)

    def getScalarEvent(self) -> ot.RandomVector:
        """For the peers: in the standard space, with a safe value in place of NaN.

        OpenTURNS' own transformation doubles the probability of a rare Bernoulli class.
        """

        def margin(points: np.ndarray) -> np.ndarray:
            levels = _NORMAL.cdf(points).T
            columns = [
                law.computeQuantile(ot.Point(level)) for law, level in zip(self.laws, levels, strict=True)
            ]
            return np.nan_to_num(self.margin(np.hstack(columns)), nan=-100)

        return event_on(standard_inputs(len(self.laws)), margin, 0.0)


def _overload(gain: float) -> float:
    """The probability that the load, times a gain, passes the strength."""
    return _NORMAL.sf(np.log(1.9 / gain) / np.hypot(0.12, 0.09))


def _integral(function: Callable[[float], float], start: float, end: float) -> float:
    """Against the standard normal density."""
    return integrate.quad(lambda u: function(u) * _NORMAL.pdf(u), start, end, epsabs=0)[0]


def _relief_valve() -> Jump:
    """A valve opens at a pressure of 24, just short of the design point's, and brings it down to 15."""
    laws = [ot.Normal(20, 2), ot.Normal(5, 1), ot.Normal(35, 1.5)]
    deviation = np.hypot(1, 1.5)
    shut = _integral(lambda u: _NORMAL.sf((10 - 2 * u) / deviation), -9, 2)
    return Jump(
        laws,
        lambda x: np.where(x[:, 0] < 24, x[:, 0], 15) + x[:, 1] - x[:, 2],
        shut + _NORMAL.sf(2) * _NORMAL.sf(15 / deviation),
    )


def _band() -> Jump:
    """Vortices lock in, and amplify the load, at wind speeds between 16 and 18."""
    inside = _NORMAL.sf(2) - _NORMAL.sf(8 / 3)
    return Jump(
        [ot.Normal(10, 3), _LOAD, _STRENGTH],
        lambda x: np.where(abs(x[:, 0] - 17) < 1, 1.5, 1) * x[:, 1] - x[:, 2],
        inside * _overload(1.5) + (1 - inside) * _overload(1),
    )


def _rare_class() -> Jump:
    """One weld in 200 is of a class that concentrates the stress."""
    return Jump(
        [ot.Bernoulli(0.005), _LOAD, _STRENGTH],
        lambda x: (1 + 0.5 * x[:, 0]) * x[:, 1] - x[:, 2],
        0.005 * _overload(1.5) + 0.995 * _overload(1),
    )


def _no_value() -> Jump:
    """The model returns NaN in a region that holds the design point."""
    return Jump(
        [ot.Normal(200, 30), ot.Normal(80, 20), ot.Normal(0, 8)],
        lambda x: np.where(x[:, 0] + x[:, 2] < 125, np.nan, x[:, 1] - x[:, 0]),
        _integral(lambda u: _NORMAL.sf((120 + 30 * u) / 20) * _NORMAL.cdf((75 + 30 * u) / 8), -9, 9),
    )


def _islands() -> Jump:
    """Four separate squares fail, where a smooth margin jumps above zero."""
    centers, half_side = np.array([[3.0, 1.0], [-1.5, 3.0], [-2.5, -2.0], [1.0, -3.5]]), 0.5

    def margin(x: np.ndarray) -> np.ndarray:
        distance = abs(x[:, None] - centers).max(axis=2).min(axis=1)
        return np.where(distance < half_side, 2, 0) - distance

    sides = _NORMAL.cdf(centers + half_side) - _NORMAL.cdf(centers - half_side)
    return Jump([ot.Normal()] * 2, margin, sides.prod(axis=1).sum())


BUILDERS = {
    "relief valve": _relief_valve,
    "band": _band,
    "rare class": _rare_class,
    "no value": _no_value,
    "islands": _islands,
}


def get_problem(name: str) -> Any:
    """One of these models, or a reference problem."""
    return BUILDERS[name]() if name in BUILDERS else problems.get(name)
