"""Choosing how the estimate would be made now, and foreseeing its cost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, Rng
from ..estimation.checks import SHARES, CandidatePool, CheckSampler
from ..estimation.cost import Cost, observed_variance
from ..laws.law import Law
from ..laws.mixture import SubspaceMixture
from ..proposals.half_spaces import HalfSpaces
from ..proposals.nested import Nested
from ..proposals.projected import Projected
from ..proposals.proposal import Proposal
from ..proposals.simulation import populations
from ..proposals.tilted import CENTRES, Tilted
from ..surrogates.surrogate import Surrogate
from .auxiliary import event_law
from .state import EngineState, Forecast

LOG_SMALLEST = np.log(1e-40)  # 13 standard deviations: no input law is known that far


def plan(state: EngineState, rng: Rng) -> EngineState:
    """Take the cheapest of: checks of the surrogate, shared in a few ways; and plain draws from a law."""
    proposal, law = _source(state, state.guide, rng) if state.guide else (None, None)
    options: list[CheckSampler | SubspaceMixture] = []
    if proposal is not None and state.guide is not None:
        trial = CandidatePool.of(proposal, state.guide, proposal.sizes[0], rng)
        if trial.log_probability > LOG_SMALLEST:
            options += [
                CheckSampler(proposal, state.guide, trial, shares, state.dimension) for shares in SHARES
            ]
    if state.reached and (law is not None or not options or state.search.anchors):
        options.append(law := law or event_law(state, None, rng))
    if not options:
        return replace(state, misled=True, forecasts=(), sampler=None)
    prices = _prices(state, options)
    best = int(np.argmin([cost.calls(state.goal.error) for cost in prices]))
    checker = chosen if isinstance(chosen := options[best], CheckSampler) else None
    log_mass = checker.trial.log_probability if checker else state.log_observed
    forecasts = (*state.forecasts, Forecast(log_mass, prices[best], state.evidence))
    return replace(state, law=law or state.law, sampler=checker, cost=prices[best], forecasts=forecasts)


def log_surprises(drawn: CheckSampler | Law, points: Array) -> Array:
    """What a failure at each of these points would add to a trial."""
    return _log_surprises([drawn], points)[0]


def _source(
    state: EngineState, surrogate: Surrogate, rng: Rng
) -> tuple[Proposal | None, SubspaceMixture | None]:
    """The proposal that suits the surrogate, unless its event is out of reach; and its law, if it has one."""
    if surrogate.directions is None:
        if surrogate.fit.curves is not None:
            return Tilted.of(surrogate.fit.curves(CENTRES)), None
        if surrogate.fit.planes is None:
            return Nested.toward(surrogate, state.dimension, LOG_SMALLEST, rng), None
        return HalfSpaces.of(*surrogate.edges()), None
    dimension = min(len(surrogate.directions) + 1, state.dimension)
    levels = populations(
        surrogate,
        dimension,
        max(state.log_observed - 5, LOG_SMALLEST) if state.reached else LOG_SMALLEST,
        rng,
    )
    if levels[-1].level < 0 and not state.reached:
        return None, None
    law = event_law(state, levels[-1], rng)
    return Projected.around(law.mixture, levels, surrogate.fit.most_candidates, rng), law


def _prices(state: EngineState, options: list[CheckSampler | SubspaceMixture]) -> list[Cost]:
    """The surrogate's own forecast, unless real failure points show that it is too low."""
    plain, first = Cost(), options[0]
    if (
        isinstance(first, CheckSampler)
        and first.trial.log_ratios is not None
        and not first.surrogate.uninformative
    ):
        plain = Cost(first.trial.plain_variance)  # real points flatter the law that was fitted to them
    prices = [option.cost if isinstance(option, CheckSampler) else plain for option in options]
    if not state.reached:
        return prices
    history, hit = state.history, state.log_terms > -np.inf
    witnesses = [(history.points[hit], state.log_terms[hit], state.integrand(history.margins[hit]))]
    if state.audit is not None and (count := len(state.audit)):
        witnesses.append((state.audit, np.full(count, state.log_observed - np.log(count)), np.zeros(count)))
    for points, log_shares, log_values in witnesses:
        variances = [
            observed_variance(log_shares, log_values + row) for row in _log_surprises(options, points)
        ]
        prices = [replace(p, variance=max(p.variance, v)) for p, v in zip(prices, variances, strict=True)]
    return prices


def _log_surprises(options: Sequence[CheckSampler | Law], points: Array) -> list[Array]:
    """The checkers among the options share their surrogate."""
    if len(points) == 0:
        return [np.empty(0)] * len(options)
    rows, seen = [], None
    for option in options:
        if isinstance(option, CheckSampler):
            seen = seen or option.look_at(points)
            log_errors = np.log1p(1e-15 - np.exp(seen.log_chances))
            rows.append(2 * log_errors - option.trial.log_density(option.shares, seen))
        else:
            rows.append(-option.log_ratio(points))
    return rows
