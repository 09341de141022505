"""Reading a saved result."""

import os
from typing import Any

from . import archive
from .design import DesignResult
from .expectation import ExpectationResult
from .fragility import FragilityResult
from .probabilities import ProbabilitiesResult
from .probability import ProbabilityResult
from .quantile import QuantileResult

_KINDS: dict[str, Any] = {
    "probability": ProbabilityResult,
    "expectation": ExpectationResult,
    "quantile": QuantileResult,
    "design": DesignResult,
    "fragility": FragilityResult,
    "probabilities": ProbabilitiesResult,
}


def load(
    path: str | os.PathLike[str],
) -> Any:
    """Read a result written by its ``save`` method. No model is needed, and no code in the file is run.

    Parameters
    ----------
    path : str or path
        The saved file.

    Returns
    -------
    A result of the class that was saved
        Every method works as before saving. The event keeps its names and threshold, but not its model.

    Raises
    ------
    ValueError
        If the file is damaged, is not a result, or comes from a newer version.
    """
    quantity, record = archive.read(path)
    result = _KINDS[quantity](None, record)
    result.setName(record.summary.name)
    return result
