"""Reading a saved result."""

import os

from . import archive
from .design import DesignResult
from .expectation import ExpectationResult
from .probability import ProbabilityResult
from .quantile import QuantileResult

_KINDS = {
    "probability": ProbabilityResult,
    "expectation": ExpectationResult,
    "quantile": QuantileResult,
    "design": DesignResult,
}


def load(
    path: str | os.PathLike[str],
) -> ProbabilityResult | ExpectationResult | QuantileResult | DesignResult:
    """Read a result written by its ``save`` method. No model is needed, and no code in the file is run.

    Parameters
    ----------
    path : str or path
        The saved file.

    Returns
    -------
    ProbabilityResult, ExpectationResult, QuantileResult or DesignResult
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
