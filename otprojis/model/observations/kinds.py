"""Measurements, and observations with any likelihood."""

from typing import Any

import numpy as np
import openturns as ot
from scipy import linalg, special

from ...core.arrays import Array, Indices
from ...core.targets.updating.likelihood import Factor, Measured
from ..events.vectors import is_random_vector
from ..inputs.classes import REFUSALS
from ..python_models import shared_python_models

_LOG_TINY = -1e300  # OpenTURNS gives the lowest number for the log of 0
_TESTS = np.outer([0.01, 0.3, 1, 3, 100], [1, -1]).reshape(-1, 1)  # values that tell two likelihoods apart


class Observation:
    """Data with any likelihood, such as an inspection that found nothing.

    Parameters
    ----------
    vector : openturns.RandomVector
        A function of the event's inputs: some of the inputs, or outputs of the model.
    likelihood : openturns.Function
        Of the vector, with one output: the probability or the density of what was seen, at least 0.

    Examples
    --------
    >>> import otprojis
    >>> size = ot.RandomVector(ot.LogNormal())
    >>> nothing_found = otprojis.Observation(size, ot.SymbolicFunction("size", "exp(-size / 1.5)"))
    """

    def __init__(self, vector: ot.RandomVector, likelihood: ot.Function) -> None:
        self._vector, self._name = _checked_vector(vector), ""
        if not isinstance(likelihood, ot.Function | ot.FunctionImplementation | ot.OpenTURNSPythonFunction):
            raise TypeError(f"likelihood must be an openturns.Function, not a {type(likelihood).__name__}.")
        self._likelihood = likelihood if isinstance(likelihood, ot.Function) else ot.Function(likelihood)
        shape = self._likelihood.getInputDimension(), self._likelihood.getOutputDimension()
        if shape != (vector.getDimension(), 1):
            raise ValueError(
                f"The likelihood of {self} must have {vector.getDimension()} input(s) and one output, "
                f"but has {shape[0]} and {shape[1]}."
            )

    def getVector(self) -> ot.RandomVector:
        """What was observed."""
        return self._vector

    def setName(self, name: str) -> None:
        """Name it in messages and reports."""
        self._name = str(name)

    def getName(self) -> str:
        """The name given, or else one made from those of the vector."""
        names = list(self._vector.getDescription())
        return (
            self._name or f"{type(self).__name__.lower()} of {', '.join(names[:3])}{'...' * (len(names) > 3)}"
        )

    def __repr__(self) -> str:
        return f"the {self.getName()}"

    def _factor(self, name: str, columns: Indices) -> Factor:
        return Factor(name=name, log_likelihood=self._log_likelihood, columns=columns)

    def _statement(self) -> str:
        with shared_python_models():
            return f"likelihood {self._likelihood.getEvaluation()}"

    def _fingerprint(self) -> str:
        return str(self._log_likelihood(_TESTS + np.arange(self._vector.getDimension())).round(6).tolist())

    def _log_likelihood(self, values: Array) -> Array:
        """NaN where the function fails: a surrogate may predict values that cannot occur."""
        try:
            found = np.asarray(self._likelihood(ot.Sample(np.ascontiguousarray(values))))[:, 0]
        except REFUSALS:
            halves = np.array_split(values, 2)
            return (
                np.concatenate(list(map(self._log_likelihood, halves)))
                if len(values) > 1
                else np.full(1, np.nan)
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(found)


class Measurement(Observation):
    """Values that were read with an error: ``values = vector + error``.

    Parameters
    ----------
    vector : openturns.RandomVector
        A function of the event's inputs: some of the inputs, or outputs of the model.
    values : float or sequence of float
        One for each component of the vector.
    error : openturns.Distribution
        Continuous, of the vector's dimension, and independent of the inputs and of other observations.

    Examples
    --------
    >>> import otprojis
    >>> strength = ot.RandomVector(ot.WeibullMin(10, 3))
    >>> core_test = otprojis.Measurement(strength, [6.0], ot.Normal(0, 1))
    """

    def __init__(self, vector: ot.RandomVector, values: Any, error: ot.Distribution) -> None:
        self._vector, self._name, size = _checked_vector(vector), "", vector.getDimension()
        try:
            self._values = np.array(values, dtype=float).ravel()
        except (TypeError, ValueError):
            raise TypeError(f"The values of {self} must be numbers, not {values!r}.") from None
        if len(self._values) != size:
            raise ValueError(
                f"The {self.getName()} has {len(self._values)} values for a vector of dimension {size}."
            )
        if not np.isfinite(self._values).all():
            raise ValueError(f"The values of {self} must be finite, not {self._values}.")
        if not hasattr(error, "computeLogPDF"):
            raise TypeError(
                f"The error of {self} must be an openturns.Distribution, not a {type(error).__name__}."
            )
        self._error = ot.Distribution(error)
        if self._error.getDimension() != size:
            raise ValueError(
                f"The error of {self} has dimension {error.getDimension()}, and its vector {size}."
            )
        if not self._error.isContinuous():
            raise ValueError(
                f"The error of {self} must be continuous: an exact value has probability 0. Give it the "
                "instrument's precision. For a count or a class, use an event or an Observation."
            )

    def _factor(self, name: str, columns: Indices) -> Factor:
        error, size = self._error, len(self._values)
        marginals = [error] if size == 1 else [error.getMarginal(index) for index in range(size)]
        low, middle, high = np.transpose(
            [[law.computeQuantile(level)[0] for level in special.ndtr([-1, 0, 1])] for law in marginals]
        )
        root = np.linalg.cholesky(_correlation(error)) * (high - low)[:, None] / 2
        whitening = linalg.solve_triangular(root, np.eye(size), lower=True)
        return Measured(
            name=name,
            log_likelihood=self._log_likelihood,
            columns=columns,
            centres=self._values - middle,
            whitening=whitening,
        )

    def _statement(self) -> str:
        return f"values {self._values.tolist()}, with the error {self._error}"

    def _fingerprint(self) -> str:
        return f"{self._values.tolist()} {self._error!r}"

    def _log_likelihood(self, values: Array) -> Array:
        errors = np.clip(self._values - values, -1e100, 1e100)
        logs = np.asarray(self._error.computeLogPDF(ot.Sample(np.ascontiguousarray(errors))))[:, 0]
        return np.where(logs > _LOG_TINY, logs, -np.inf)


def _correlation(error: ot.Distribution) -> Array:
    """Roughly: it only guides the search."""
    try:
        if error.getDimension() > 1 and not error.hasIndependentCopula():
            return 2 * np.sin(np.pi / 6 * np.array(error.getSpearmanCorrelation()))
    except REFUSALS:
        pass
    return np.eye(error.getDimension())


def _checked_vector(vector: Any) -> ot.RandomVector:
    if not is_random_vector(vector):
        raise TypeError(f"vector must be an OpenTURNS random vector, not a {type(vector).__name__}.")
    if vector.isEvent():
        raise TypeError("vector is an event. If it was seen to occur, give it to setObservations as it is.")
    return vector
