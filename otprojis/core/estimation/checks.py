"""Trials with the surrogate as a control variate.

Candidates ``u_i`` have weights ``w_i`` and predicted failure probabilities ``s_i``. The model checks a few,
each with a known inclusion probability ``pi_i``. Whatever the surrogate got wrong,

    sum_all(w_i s_i) + sum_checked(w_i (fails(u_i) - s_i) / pi_i)

is unbiased: it is the difference estimator of survey sampling.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..acquisition.acquisition import CANDIDATES_PER_CALL, Acquisition
from ..arrays import Array, Rng
from ..batch import Calls, Checks, Draw
from ..laws.law import Law
from ..proposals.proposal import CandidatePool
from .cost import Cost
from .sampler import Trials

_POOL_CALLS = (0.05, 2)  # the candidates' own error may cost this share of the checks, and so many more
_RATIOS = np.geomspace(3, 10_000, 25).tolist()  # of candidates to checks


@dataclass(frozen=True, eq=False)
class CheckSampler:
    acquisition: Acquisition  # on a pool of the proposal's least size
    method: str = "importance sampling"

    @property
    def pool(self) -> CandidatePool:
        return self.acquisition.pool

    @cached_property
    def cost(self) -> Cost:
        """In calls of the model, with the error of candidates that have a price."""
        return self._costs[0]

    @cached_property
    def _costs(self) -> tuple[Cost, float | None]:
        """And, if they have a price, the candidates for each check that make the two stages cheapest."""
        cost, pool = self.acquisition.cost(), self.pool
        if not (price := pool.classifier.surrogate.price):
            return cost, None
        costs = [(replace(cost, variance=cost.variance + pool.unit_variance / n), n) for n in _RATIOS]
        return min(costs, key=lambda each: each[0].calls() * (1 + price * each[1]))

    def _pool_size(self, calls: int) -> float:
        if ratio := self._costs[1]:
            return ratio * calls
        spare = self.cost.error(calls) ** 2 - self.cost.error(calls + np.dot(_POOL_CALLS, [calls, 1])) ** 2
        return max(self.pool.size_for(spare), CANDIDATES_PER_CALL * calls)

    def trials(self, calls: int, rng: Rng) -> Calls[Trials]:
        calls = min(calls, int(self.pool.proposal.sizes[1] / (self._costs[1] or CANDIDATES_PER_CALL)))
        pool = self.pool.redrawn(self._pool_size(calls), rng)
        acquisition = replace(self.acquisition, pool=pool)
        chosen, inclusions = acquisition.choose(calls, rng)
        cost = acquisition.cost()
        checks = Checks(
            log_weights=pool.candidates.log_weights[chosen] + np.log(len(chosen) / inclusions),
            chances=np.exp(pool.predictions.log_chances[chosen]),
            log_probability=pool.log_probability,
            pool_variance=pool.variance,
            variance=cost.variance,
            unseen=cost.unseen,
        )
        batch = yield Draw("check", acquisition.points_at(pool.candidates.values[chosen], rng), checks=checks)
        shown = acquisition.cost(pool.classifier.outliers_in(batch)).variance
        checks = replace(batch.draw.checks, variance=max(batch.draw.checks.variance, shown))
        return Trials.weigh(replace(batch, draw=replace(batch.draw, checks=checks)))


Option = CheckSampler | Law  # a way of estimating: checks, or plain draws


def log_terms_at(options: Sequence[Option], points: Array) -> list[Array]:
    """For each option, what a failure at each of these points would add to a trial."""
    if len(points) == 0:
        return [np.empty(0)] * len(options)
    rows, predictions = [], None
    for option in options:
        if isinstance(option, CheckSampler):
            predictions = predictions or option.pool.predict(points)  # they share their pool
            log_errors = np.log1p(1e-15 - np.exp(predictions.log_chances))
            rows.append(2 * log_errors - option.acquisition.log_density(predictions))
        else:
            rows.append(-option.log_ratio(points))
    return rows
