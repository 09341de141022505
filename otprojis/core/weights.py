"""Small operations on weights, which are kept as logarithms."""

import numpy as np
from scipy import special

from .arrays import Array, Indices, Rng


def log_sum(log_values: Array, axis: int = 0) -> Array:
    """``log(sum(exp(log_values)))``, and -inf for no term. SciPy's is ten times slower on small arrays."""
    top = np.max(log_values, axis=axis, keepdims=True, initial=-np.inf)
    top[~np.isfinite(top)] = 0
    with np.errstate(divide="ignore"):
        return np.log(np.exp(log_values - top).sum(axis)) + top.squeeze(axis)


def normalised(log_weights: Array) -> Array:
    """Weights that sum to 1."""
    return np.exp(log_weights - log_sum(log_weights))


def effective_size(log_weights: Array) -> float:
    """The number of equally weighted points that would be worth as much; 0 if all weights are 0."""
    if not np.isfinite(log_weights).any():
        return 0.0
    return float(1 / np.sum(normalised(log_weights) ** 2))


def resample(weights: Array, size: int, rng: Rng) -> Indices:
    """Systematic resampling: each index appears `size` times its share of the weights, on average."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(
        cumulative, (np.arange(size) + rng.random()) * (cumulative[-1] / size), side="right"
    )


def tempered(log_weights: Array, log_factors: Array, size: float) -> Array:
    """`log_weights` plus the largest fraction of `log_factors` that leaves an effective size of `size`."""
    low, high = 1e-9, 1.0
    if effective_size(log_weights + log_factors) >= size:
        return log_weights + log_factors
    for _ in range(12):  # bisection on the logarithm of the power, to within 0.5%
        middle = np.sqrt(low * high)
        enough = effective_size(log_weights + middle * log_factors) >= size
        low, high = (middle, high) if enough else (low, middle)
    return log_weights + low * log_factors


def thinned(weights: Array, size: int, rng: Rng) -> tuple[Indices, Array]:
    """At most `size` of the points, with weights that sum to 1."""
    if len(weights) <= size:
        return np.arange(len(weights)), weights / weights.sum()
    kept, counts = np.unique(resample(weights, size, rng), return_counts=True)
    return kept, counts / size


def inclusion_chances(log_weights: Array, size: int) -> Array:
    """Inclusion probabilities that add up to `size`, in proportion to the weights but capped at 1."""
    weights = np.maximum(normalised(log_weights), 1e-200)
    falling = np.sort(weights)[::-1]
    factors = (size - np.arange(size)) / np.cumsum(falling[::-1])[::-1][:size]
    return np.minimum(factors[np.argmax(factors * falling[:size] <= 1 + 1e-12)] * weights, 1)


def reliability_index(log_probability: float) -> float:
    return float(-special.ndtri_exp(min(log_probability, -1e-9)))
