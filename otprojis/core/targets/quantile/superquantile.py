"""The mean beyond the quantile: ``q + E[max(value - q, 0)] / probability`` (Rockafellar and Uryasev).

An error in ``q`` changes it only to the second order, so its error is that of the mean excess.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...estimation.integrals import Integrator
from ...outcome import QuantileEstimate

# Generalised Pareto shapes. From a half the excess has no variance, and so its mean no error bar; the
# allowance is for tails that only pass through there, like the lognormal. From 1 it has no mean.
HEAVY_SHAPE, MEANLESS_SHAPE = 0.6, 0.9
_RATES = np.geomspace(1e-2, 1e4, 80)  # shape over scale, in median excesses
_UNCHECKED_SHARE = 0.5  # of what the surrogate predicts beyond every real value, that may be wrong
_UNRESOLVED_EXCESS = 10  # in mean excesses, that of a failure mode that the run has not seen
_LEAST_POINTS = 10  # beyond the quantile, to show a shape


def with_superquantile(
    quantile: QuantileEstimate, integrators: tuple[Integrator, ...], unresolved: float
) -> QuantileEstimate:
    """From the integrator that gives the least error. The last has the real values alone."""
    found, real = quantile.within(0), integrators[-1].trials.values
    if not np.isfinite(found):
        return quantile
    if np.isposinf(real).any():
        return replace(quantile, superquantile=np.inf, tail_shape=np.inf)
    options = [(*_excess(integrator, found, real.max()), integrator) for integrator in integrators]
    excess, deviation, integrator = min(options, key=lambda option: np.nan_to_num(option[1], nan=np.inf))
    deviation = float(np.hypot(deviation, unresolved * _UNRESOLVED_EXCESS * excess / quantile.probability))
    # From halfway to the next real value: on a count, a surrogate's values scatter about the quantile.
    shape = _shape(integrator, (found + real[real > found].min(initial=max(real.max(), found))) / 2)
    return replace(
        quantile,
        superquantile=np.inf if shape > MEANLESS_SHAPE else found + excess / quantile.probability,
        superquantile_deviation=np.inf if shape > HEAVY_SHAPE else deviation / quantile.probability,
        tail_shape=shape,
    )


def _excess(integrator: Integrator, quantile: float, highest: float) -> tuple[float, float]:
    """The mean of the excess over `quantile`, and its deviation."""
    values, weights = integrator.weighted
    if (unit := highest - quantile) <= 0:
        return 0.0, 0.0

    def excesses(values: Array) -> Array:
        return np.clip((values - quantile) / unit, 0, 1e100)

    mean, variance = (figure.item() for figure in integrator.integrals(lambda x: excesses(x)[:, None]))
    # A point that the checks have missed would have an excess like the others.
    square = max(weights @ np.minimum(excesses(values), 1) ** 2 / weights[values > quantile].sum(), 0)
    unchecked = _UNCHECKED_SHARE * weights @ np.maximum(excesses(values) - 1, 0)
    return unit * max(mean, 0), unit * float(np.sqrt(variance + integrator.unseen * square + unchecked**2))


def _shape(integrator: Integrator, quantile: float) -> float:
    """The likeliest shape of a generalised Pareto law of the excess; about 0 for any lighter tail."""
    terms = integrator.pool if len(integrator.pool.values) else integrator.trials
    beyond = terms.values > quantile
    excesses, weights = np.minimum(terms.values[beyond] - quantile, 1e300), terms.weights[beyond]
    if len(excesses) < _LEAST_POINTS:
        return 0.0
    logs = np.log(excesses)
    logs -= np.median(logs)
    shapes = np.array([np.average(np.logaddexp(0, np.log(rate) + logs), weights=weights) for rate in _RATES])
    return float(shapes[np.argmax(np.log(_RATES / shapes) - shapes)])
