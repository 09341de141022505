"""A vector of integrals from the trials of one estimate."""

import numpy as np
from on_arrays import estimated
from scipy import special

from otprojis.core.estimation.sampler import PlainSampler
from otprojis.core.laws.gaussian import ProjectedGaussian


def test_more_integrals_come_with_their_covariance():
    """Nested events: the covariance of their estimates is measured over many runs of the estimator."""
    rng, levels = np.random.default_rng(0), np.array([-0.5, 0.0, 0.5])
    sampler = PlainSampler(ProjectedGaussian.shifted(3 * np.eye(4)[0]))
    integrators = [estimated(sampler, 500, rng).integrator(1.0, 0.0) for _ in range(400)]
    values, covariances = zip(
        *(each.integrals(lambda y: 1.0 * (y[:, None] >= levels)) for each in integrators), strict=True
    )
    covariance = np.mean(covariances, axis=0)
    deviations = np.sqrt(np.diag(covariance))
    assert (np.abs(np.mean(values, axis=0) - special.ndtr(-3 - levels)) < 4 * deviations / 20).all()
    assert (
        np.abs(np.cov(np.transpose(values)) - covariance)
        < 4 * np.sqrt(2 / 400) * np.outer(deviations, deviations)
    ).all()
