"""Every distribution class of OpenTURNS, and random compositions, to the depths that the manual states."""

import re

import numpy as np
import openturns as ot
import pytest
from catalogue import CLASSES, DATA, build
from compositions import random_recipe, tail_misses
from laws import Compound, Finite, Sum
from paths import ROOT
from scipy import special, stats

from otprojis.model.inputs.transform import InputTransform

PAGE = (ROOT / "docs" / "input-distributions.md").read_text(encoding="utf-8")
STATED = {
    name: depth
    for depth, names in re.findall(r"^\| ([\d.]+|slow|refused) \| (.*) \|$", PAGE, re.MULTILINE)
    for name in re.findall(r"`(\w+)`", names)
}


class Tails:
    def __init__(self, cdf, sf):
        self.cdf, self.sf = cdf, sf


def mixed(laws, weights):
    return Tails(
        lambda x: np.dot(weights, [law.cdf(x) for law in laws]),
        lambda x: np.dot(weights, [law.sf(x) for law in laws]),
    )


def by_hazard(hazard):
    return Tails(lambda x: -np.expm1(-hazard(x)), lambda x: np.exp(-hazard(x)))


def of_square(law):
    return Tails(lambda x: law.cdf(x**2), lambda x: law.sf(x**2))


REFERENCES = {
    "Arcsine": stats.beta(0.5, 0.5, 1, 2),
    "Bernoulli": stats.bernoulli(0.2),
    "Beta": stats.beta(0.9, 3.5, 1, 1),
    "Binomial": stats.binom(20, 0.2),
    "Burr": by_hazard(lambda x: 3 * np.log1p(x**2)),
    "Chi": stats.chi(3),
    "ChiSquare": stats.chi2(3),
    "CompositeDistribution": stats.chi2(1),
    "DiscreteCompoundDistribution": stats.poisson(1.5),
    "Epanechnikov": stats.beta(2, 2, -1, 2),
    "Exponential": stats.expon(1, 0.5),
    "FisherSnedecor": stats.f(4, 9),
    "Frechet": Tails(lambda x: np.exp(-(((x - 1) / 2) ** -3)), lambda x: -np.expm1(-(((x - 1) / 2) ** -3))),
    "Gamma": stats.gamma(2.5, 1, 0.5),
    "GeneralizedExtremeValue": stats.genextreme(-0.2, 1, 2),
    "GeneralizedPareto": stats.genpareto(0.3, 1, 2),
    "Geometric": stats.geom(0.3),
    "Gumbel": stats.gumbel_r(1, 2),
    "InverseChiSquare": stats.invgamma(2.5, scale=0.5),
    "InverseGamma": stats.invgamma(3, scale=0.5),
    "InverseNormal": stats.invgauss(2 / 3, scale=3),
    "KernelMixture": mixed([stats.norm(centre, 0.4) for centre in DATA[:, 0]], np.full(30, 1 / 30)),
    "Laplace": mixed([stats.expon(1, 0.5), stats.weibull_max(1, 1, 0.5)], [0.5, 0.5]),
    "LogNormal": stats.lognorm(0.4, 1, np.exp(0.5)),
    "Logistic": stats.logistic(1, 2),
    "MarginalDistribution": stats.norm(2, 4),
    "MaximumDistribution": Tails(
        lambda x: special.ndtr(x) ** 50, lambda x: -np.expm1(50 * special.log_ndtr(x))
    ),
    "Mixture": mixed([stats.norm(-3, 1), stats.norm(4, 2)], [0.3, 0.7]),
    "NonCentralChiSquare": stats.ncx2(3, 2),
    "NonCentralStudent": stats.nct(6, 1),
    "Normal": stats.norm(2, 3),
    "ParametrizedDistribution": stats.gamma(4),
    "Pareto": stats.pareto(3, 1, 2),
    "PointConditionalDistribution": stats.norm(2.8, 3.2),
    "Poisson": stats.poisson(50),
    "Polya": stats.nbinom(3, 0.6),
    "ProductDistribution": stats.lognorm(0.5, scale=np.e),
    "PushForwardDistribution": stats.lognorm(1),
    "RatioDistribution": stats.lognorm(0.5, scale=1 / np.e),
    "Rayleigh": stats.rayleigh(1, 2),
    "Rice": of_square(stats.ncx2(2, 4)),
    "SquaredNormal": stats.ncx2(1, 0.25, scale=4),
    "Student": stats.t(3.5, 1, 2),
    "TruncatedNormal": stats.truncnorm(0.5, 4, 1, 2),
    "WeibullMax": stats.weibull_max(1.5, 1, 2),
    "WeibullMin": stats.weibull_min(0.7, 0, 2),
    Compound.__name__: stats.norm(3, np.sqrt(1.25)),
    Finite.__name__: stats.rv_discrete(values=([0.1, 1.5, 7], [0.9, 0.099, 0.001])),
    Sum.__name__: Tails(lambda x: np.expm1(-x) ** 2, lambda x: 2 * np.exp(-x) - np.exp(-2 * x)),
}


def assert_follows_sampler(transform, law, size):
    """Along each input, and along a few oblique directions."""
    rng, dimension = np.random.default_rng(0), law.getDimension()
    ours = transform.to_physical(rng.standard_normal((size, dimension)))
    ot.RandomGenerator.SetSeed(1)
    theirs = np.array(law.getSample(size))
    oblique = rng.standard_normal((3, dimension)) / (theirs.std(axis=0) + 1e-9)
    for direction in [*np.eye(dimension), *oblique]:
        assert stats.ks_2samp(ours @ direction, theirs @ direction, method="asymp").pvalue > 1e-5
    again = transform.to_physical(transform.to_standard(ours[:20]))
    assert (np.abs(again - ours[:20]) <= 1e-3 * np.ptp(ours, axis=0) + 1e-12).all()


def assert_has_tails(transform, reference, depth):
    """Within 1%, allowing for the rounding of the value."""
    scores = np.linspace(0.5, depth, 24)
    for side, tail in ((-1, reference.cdf), (1, reference.sf)):
        values = transform.to_physical(side * scores[:, None])[:, 0]
        rounding = 8 * side * np.spacing(np.abs(values) + (values == 0))
        with np.errstate(all="ignore"):
            outer, inner = np.nan_to_num([tail(values + rounding), tail(values - rounding)])
        assert (outer <= 1.01 * special.ndtr(-scores)).all() and (inner >= 0.99 * special.ndtr(-scores)).all()


@pytest.mark.parametrize("name", [name for name in CLASSES if STATED.get(name) not in ("slow", "refused")])
def test_a_class_is_right_to_its_stated_depth(name):
    law, depth = ot.Distribution(build(name)), float(STATED[name])
    transform = InputTransform(law)
    assert transform.depths.min() >= depth - 1e-9
    assert_follows_sampler(transform, law, 4000 if law.getDimension() == 1 else 300)
    if name in REFERENCES:
        assert_has_tails(transform, REFERENCES[name], depth)


@pytest.mark.parametrize("name", [name for name in CLASSES if STATED.get(name) == "refused"])
def test_a_class_that_is_wrong_or_too_slow_in_openturns_is_refused_by_name(name):
    law = ot.Distribution(build(name))
    with pytest.raises(ValueError, match=f"{name.removesuffix('Distribution')} .* inside the model"):
        InputTransform(law)


@pytest.mark.parametrize("seed", range(18))
def test_a_random_composition_has_the_tails_of_its_recipe(seed):
    recipe = random_recipe(np.random.default_rng(seed))
    transform = InputTransform(recipe.build())
    scores = np.array([-5, -3.5, -2, -0.5, 0.5, 2, 3.5, 5])
    misses = tail_misses(recipe, scores, transform.to_physical(scores[:, None])[:, 0])
    assert np.nanmax(misses) < 5 and np.isfinite(misses).sum() >= 5, str(recipe)
    assert transform.depths[0] > 6
