"""What ties a checkpoint to one study."""

import numpy as np

from ...core.arrays import Array, Mask
from ..inputs.dependence import Gaussian, Student
from ..inputs.transform import InputTransform
from ..inputs.variables.families import ClosedForm
from ..limit_state import LimitState
from .checkpoint import Arrays

_WITNESSES = 12  # points at which the input law is recorded
_LAW_TOLERANCE = 1e-6
_VALUE_TOLERANCE = 1e-6  # of an output's spread: solvers and BLAS libraries round differently
# Version 1.0 took the laws that have no closed form from OpenTURNS. Values this close to today's, as a share
# of their spread, were right: they move a probability by less than 1%.
_FORMER_TOLERANCE = 2e-3
_MOST_COUNTS = 1e6  # the witnesses tell apart the laws that span more integers
_NAMED_INPUTS = 5  # in a message
_ROUNDING = 1e-12  # relative: for a value whose offset dwarfs its spread


def describe(state: LimitState, seed: int) -> Arrays:
    """The input law is known by what it does to a few points, so the same law written otherwise passes."""
    shifts = np.linspace(-3, 3, _WITNESSES)[:, None]
    standard = shifts + np.random.default_rng(0).standard_normal((_WITNESSES, state.dimension)) / 2
    return {
        "seed": np.array(seed),
        "event": np.array(_event(state)),
        "own_maps": np.array(True),
        "names": np.array(state.transform.names),
        "standard": standard,
        "physical": state.transform.to_physical(standard),
        "deviations": _deviations(state.transform),
    }


def difference(state: LimitState, recorded: Arrays) -> str | None:
    """How the recorded study differs from this one, if it does."""
    transform, standard, deviations = state.transform, recorded["standard"], recorded["deviations"]
    if standard.shape[1] != state.dimension:
        return f"its input dimension is {standard.shape[1]}, not {state.dimension}"
    physical = recorded["physical"]
    remapped = _remapped(transform, recorded)
    tolerances = np.where(remapped, _FORMER_TOLERANCE, _LAW_TOLERANCE)
    same = agree(transform.to_physical(standard), physical, physical, tolerances).all(axis=0)
    if not same.all():
        doubt = ", or version 1.0 gave that input other values" * bool(remapped[np.argmin(same)])
        return f"its input law (distribution) differs, first for {transform.names[np.argmin(same)]}{doubt}"
    ours = _deviations(transform)
    if ours.shape != deviations.shape or not np.allclose(ours, deviations, rtol=_LAW_TOLERANCE, atol=0):
        return "its input law (distribution) differs for a discrete input"
    if (event := str(recorded["event"])) != _event(state):
        return f"its event is {event}, not {_event(state)}"
    return None


def value_tolerance(state: LimitState, recorded: Arrays) -> float:
    """How closely the model must give its recorded values again: it may now get slightly other inputs."""
    return _FORMER_TOLERANCE if _remapped(state.transform, recorded).any() else _VALUE_TOLERANCE


def other_cause(state: LimitState, recorded: Arrays) -> str:
    """Why an unchanged model may not give its recorded values: the witnesses do not reach the far tails."""
    if not (borrowed := _borrowed(state.transform, recorded)).any():
        return ""
    names = [state.transform.names[column] for column in np.flatnonzero(borrowed)]
    listed = ", ".join(names[:_NAMED_INPUTS]) + ", ..." * (len(names) > _NAMED_INPUTS)
    return f", or version 1.0 gave wrong values to an input with no closed form ({listed})"


def _remapped(transform: InputTransform, recorded: Arrays) -> Mask:
    """The inputs whose recorded values may come from OpenTURNS' quantiles, and no longer do."""
    physical, borrowed = recorded["physical"], _borrowed(transform, recorded)
    if not borrowed.any():
        return borrowed
    return borrowed & ~agree(transform.to_physical(recorded["standard"]), physical, physical, 0).all(axis=0)


def _borrowed(transform: InputTransform, recorded: Arrays) -> Mask:
    if "own_maps" in recorded:
        return np.zeros(transform.dimension, dtype=bool)
    borrowed = np.array([not isinstance(law, ClosedForm) for law in transform.joint.variables])
    for columns, block in transform.joint.blocks:
        borrowed[columns] |= not isinstance(block, Gaussian | Student)
    return borrowed


def agree(
    values: Array, recorded: Array, population: Array, tolerance: Array | float = _VALUE_TOLERANCE
) -> Mask:
    """Entry by entry, allowing for rounding on the scale of each column of `population`."""
    with np.errstate(invalid="ignore"):
        centre = np.median(population, axis=0)
        spread = np.nan_to_num(np.median(np.abs(population - centre), axis=0), posinf=0)
        allowed = tolerance * (spread + np.abs(recorded - centre)) + _ROUNDING * np.abs(recorded)
        return (values == recorded) | (np.isfinite(recorded) & (np.abs(values - recorded) <= allowed))


def _deviations(transform: InputTransform) -> Array:
    """Of the discrete inputs, whose laws a few points would not tell apart."""
    columns = [column for column, law in enumerate(transform.joint.variables) if not law.traits.continuous]
    return np.array(
        [
            law.getStandardDeviation()[0]
            for law in map(transform.distribution.getMarginal, columns)
            if law.isDiscrete() and not (law.isIntegral() and law.getRange().getVolume() > _MOST_COUNTS)
        ]
    )


def _event(state: LimitState) -> str:
    return "the mean of y0" if state.condition is None else str(state.condition)
