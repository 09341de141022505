"""The one estimator, with each proposal of candidates, and with surrogates that are sure and wrong."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from on_arrays import ArrayModel, assert_calibrated, estimated, learned
from scipy import special

from otprojis.core.acquisition.acquisition import FOR_CHECKS, Acquisition
from otprojis.core.estimation.checks import CheckSampler
from otprojis.core.estimation.cost import Cost
from otprojis.core.laws.mixture import Mixture
from otprojis.core.logic import Logic
from otprojis.core.proposals import nested
from otprojis.core.proposals.half_spaces import HalfSpaces
from otprojis.core.proposals.projected import Projected
from otprojis.core.proposals.proposal import CandidatePool
from otprojis.core.proposals.simulation import simulate
from otprojis.core.surrogates.linear import fit_linear
from otprojis.core.weights import inclusion_chances

quick = settings(max_examples=25, deadline=None, derandomize=True)


def two_planes(index):
    return ArrayModel(lambda u: u[:, :2] - index, 3, Logic.of([0, 1], 1))


def probability(index):
    return 1 - special.ndtr(index) ** 2


def checker(kind, index, rng):
    surrogate = learned(two_planes(index), 20, rng, (fit_linear,))
    if kind == "half-spaces":
        proposal = HalfSpaces.of(*surrogate.half_spaces, 1e-9)
    elif kind == "nested":
        proposal = nested.Nested.toward(surrogate, 3, rng)
    else:
        proposal = Projected.around(
            Mixture.around(index * np.eye(2, 3)), simulate(surrogate.predict, 3, -50, rng), 2000, rng
        )
    return CheckSampler(Acquisition(CandidatePool.of(proposal, surrogate, 0, rng), FOR_CHECKS[0], 3))


@pytest.mark.parametrize(
    ("kind", "believed"), [("projected", 2.8), ("projected", 3.2), ("half-spaces", 3.2), ("nested", 3.2)]
)
def test_a_wrong_surrogate_leaves_no_bias_and_an_honest_error(kind, believed, monkeypatch):
    monkeypatch.setattr(nested, "_WORK", (1, 1))  # the smallest pools, whose own error then counts
    rng = np.random.default_rng(0)
    sampler, model = checker(kind, believed, rng), two_planes(3.0)
    assert_calibrated(
        [estimated(sampler, 150, rng, model=model) for _ in range(100)], probability(3.0), cautious=True
    )


def test_checks_that_all_agree_still_leave_an_error():
    """A surrogate that misses a tenth of the probability often passes 15 checks."""
    rng = np.random.default_rng(0)
    sampler, truth = checker("half-spaces", 3.03, rng), probability(3.0)
    estimators = [estimated(sampler, 15, rng, model=two_planes(3.0)) for _ in range(100)]
    agreeing = [estimator for estimator in estimators if estimator.misplaced_share < 1e-6]
    assert len(agreeing) > 10
    assert all(abs(t.estimate - truth) < 2 * t.estimate * t.error for t in agreeing)


@quick
@given(st.integers(0, 2**32 - 1), st.integers(1, 50), st.floats(0, 30))
def test_inclusion_chances_add_up_to_the_size(seed, size, spread):
    chances = inclusion_chances(spread * np.random.default_rng(seed).standard_normal(50), size)
    assert chances.sum() == pytest.approx(size) and (chances > 0).all() and (chances <= 1).all()


@quick
@given(st.floats(0.01, 100), st.floats(0, 10), st.floats(0.001, 0.2))
def test_the_calls_for_an_error_buy_that_error(variance, unseen, error):
    cost = Cost(variance, unseen, 0)
    assert cost.error(cost.calls(error)) == pytest.approx(error)
