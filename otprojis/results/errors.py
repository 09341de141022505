"""The warning that goes with an untrusted result."""

import warnings
from collections.abc import Sequence


class DiagnosticWarning(UserWarning):
    """A run ended with a result that cannot be trusted; the message lists the causes and what to do."""


def warn_if_untrusted(causes: Sequence[str], stacklevel: int) -> None:
    """`stacklevel` counts from the caller."""
    if causes:
        warnings.warn(
            "This result cannot be trusted. " + " ".join(causes), DiagnosticWarning, stacklevel=stacklevel + 1
        )
