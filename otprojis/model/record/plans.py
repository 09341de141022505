"""Whether recorded trials may enter the estimate of a run whose plan is not the one that drew them.

They carry their own weights, so any would be unbiased in theory. But those of a plan that hardly reaches a
failure mode leave it out of both the estimate and its error, and the verdict judges the present plan only.
The choice never reads their values, so it adds no bias of its own.
"""

import numpy as np

from ...core.batch import Draw

_MISSED_SHARE = 0.03  # of the probability: a smaller mode hides in the usual error
_DRIFT = 0.3  # of a surrogate's log probability, which refinement may cause and checks correct
_THIN = np.log(100)  # a law with so much less density than another hardly goes there


def are_alike(recorded: Draw, asked: Draw, has_searched_since: bool) -> bool:
    """`has_searched_since` says that the run may know of failure modes that the recorded plan did not."""
    if recorded.checks is not None and asked.checks is not None:
        rise = asked.checks.log_probability - recorded.checks.log_probability
        noise = (asked.checks.pool_variance + recorded.checks.pool_variance) ** 0.5
        return abs(rise) <= _DRIFT + noise and not (has_searched_since and rise > _MISSED_SHARE + noise)
    if has_searched_since and recorded.law is not None and asked.law is not None:
        thin = asked.law.log_ratio(asked.points) - recorded.law.log_ratio(asked.points) > _THIN
        return bool(thin.mean() <= _MISSED_SHARE)
    return True
