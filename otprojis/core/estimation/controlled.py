"""Importance sampling of a mean, with the cheap model as a control variate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Rng
from ..batch import Calls, Checks, Draw
from ..laws.law import Law
from .cost import RULE_OF_THREE, Cost
from .sampler import Trials

_RATIOS = (1, 300)  # of cheap calls to real ones
_LEAST_TRIALS = 100  # the cheap calls, which are many more, meet the heavy weights
_COORDINATES = 2_000_000  # drawn at once


@dataclass(frozen=True, eq=False)
class ControlledSampler:
    """Many draws give the mean of the control, and a few others the mean of the output's excess over it."""

    law: Law
    control: Callable[[Array], Array]
    ratio: float  # of the many to the few
    variances: tuple[float, float]  # relative, of one draw of the excess and of the control
    method: str = "importance sampling"

    @classmethod
    def fitted(
        cls, law: Law, cheap: Callable[[Array], Array], price: float, sample: tuple[Array, Array, Array]
    ) -> "ControlledSampler | None":
        """To a `sample` of points, outputs and log weights. None if the cheap model saves nothing."""
        points, outputs, log_weights = sample
        weights = np.exp(log_weights)
        values = np.array([outputs, cheap(points)])
        if not ((means := values @ weights) > 0).all():
            return None
        values /= means[:, None]
        (own, common), (_, control) = values * np.exp(log_weights - law.log_ratio(points)) @ values.T - 1
        if not common > 0 or not control > 0:
            return None
        explained = min(common**2 / control, own)
        ratio = float(np.clip(np.sqrt(explained / ((own - explained) * price + 1e-300)), *_RATIOS))
        if not (own - explained + explained / ratio) * (1 + price * ratio) < own:
            return None
        slope = common / control * means[0] / means[1]
        return cls(law, lambda points: slope * cheap(points), ratio, (own - explained, explained))

    @property
    def cost(self) -> Cost:
        return Cost(self.variances[0] + self.variances[1] / self.ratio, RULE_OF_THREE, _LEAST_TRIALS)

    def trials(self, calls: int, rng: Rng) -> Calls[Trials]:
        points, size = self.law.sample(calls, rng), int(self.ratio * calls) + 1
        pieces = np.array_split(np.arange(size), size * points.shape[1] // _COORDINATES + 1)
        drawn = (self.law.sample(len(piece), rng) for piece in pieces)
        terms = np.concatenate([self.control(each) * np.exp(-self.law.log_ratio(each)) for each in drawn])
        mean = terms.mean() + 1e-300
        checks = Checks(
            log_weights=-self.law.log_ratio(points),
            chances=self.control(points),
            log_probability=float(np.log(mean)),
            pool_variance=float(np.var(terms / mean, ddof=1) / size),
            variance=self.variances[0],
            unseen=RULE_OF_THREE,
        )
        return Trials.weigh((yield Draw("check", points, self.law, checks)))
