"""Saved results of earlier releases."""

from collections.abc import Mapping
from typing import Any

import numpy as np

# What earlier files do not hold, with the values that it had in their runs.
_ADDED_FIELDS: dict[str, Any] = {
    "witnesses": None,
    "parameter_reasons": [],
    "input_law": None,
    "parts": None,
    "reweighted": False,
    "question": {},
    "figures": {},
    "target_probability": 0.0,
    "is_rough": False,
    "input_description": None,
}
_ADDED_ARRAYS = {"failures.inflation": 1.0, "outputs.inflation": 1.0, "tail_errors": np.empty((0, 2))}


def upgraded(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays of a saved result, as the present format has them."""
    summary = {"versions": {}, **header["summary"]}
    return {**_ADDED_FIELDS, **header, "summary": summary}, {**_ADDED_ARRAYS, **arrays}
