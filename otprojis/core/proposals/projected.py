"""Candidates from a Gaussian mixture on a few coordinates."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Rng
from ..laws.mixture import Mixture
from ..laws.mixture_fit import fit_mixture, widen
from ..outcome import Weighted
from ..subset import Population

_LADDER_SHARE = 0.35  # of the candidates, on the way from the input law to the event
_INPUT_SHARE = 0.1  # of those, from the input law itself, which bounds every weight
_LADDER_COMPONENTS = 6
_LEAST_SIZE = 5000  # of a draw, for an error of a few percent
_THIN = 0.05  # a deviation


@dataclass(frozen=True, eq=False)
class Projected:
    event: Mixture
    whole: Mixture
    sizes: tuple[int, int]

    @classmethod
    def around(cls, event: Mixture, levels: list[Population], most: int, rng: Rng) -> "Projected":
        """With rungs on the `levels` of a climb on the surrogate, the highest most."""
        rungs = [level.points[::4, :-1] for level in levels[:-1] or levels]
        weights = np.repeat(0.15 + 0.5 ** np.arange(len(rungs))[::-1], [len(rung) for rung in rungs])
        ladder = widen(fit_mixture(np.vstack(rungs), weights, rng, _LADDER_COMPONENTS))
        inputs = Mixture.around(np.zeros((1, event.means.shape[1])))
        axes, spreads, _ = np.linalg.svd(event.factors)
        if spreads.min() < _THIN:  # no rung would be narrow enough to sheathe the event
            sheath = replace(
                event, factors=axes * np.where(spreads < _THIN, 3 * spreads, spreads)[:, None, :]
            )
            ladder = ladder.mixed(sheath, 0.5)
        return cls(
            event,
            event.mixed(ladder.mixed(inputs, _INPUT_SHARE), _LADDER_SHARE),
            (min(_LEAST_SIZE, most), most),
        )

    def draw(self, size: int, rng: Rng) -> Weighted:
        points = self.whole.sample(size, rng)
        return Weighted(points, -self.whole.log_ratio(points) - np.log(size), np.arange(size), size)

    def log_ratio(self, coordinates: Array) -> Array:
        return self.event.log_ratio(coordinates)
