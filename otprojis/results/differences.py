"""The derivatives of a log-density with respect to the parameters of its law, by differences."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..model.inputs.classes import REFUSALS

# A law with more parameters than this for each input is a data set, such as a kernel estimate.
MOST_PARAMETERS = 100
# A difference step is sized to change the log-density by about this much, within a factor of 10 either
# way: far above the noise of a quadrature and far below curvature, whatever the parameter's unit.
TARGET_CHANGE = 2e-3
STEP_TRIALS = 8

# Why a derivative is missing; each completes "the parameter ...".
MOVES_SUPPORT = "moves the support, an atom or a jump of the density"
FIXED = "cannot be changed a little, as an integer cannot"
DATA_POINT = "belongs to a law made of data points"
NO_DENSITY = "belongs to a law whose density is not known as a function of it"
HIDDEN = "is tied to a dependent discrete input"

# Under a law: the log-density at the points, and the places where the density may jump.
LogDensity = Callable[[ot.Distribution], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Scores:
    values: Array  # (points, parameters)
    reasons: list[str]  # for each parameter, why its values are NaN if they are

    @classmethod
    def missing(cls, size: int, count: int, reason: str) -> "Scores":
        return cls(np.full((size, count), np.nan), [reason] * count)


def parameter_count(law: ot.Distribution) -> int:
    try:
        return int(law.getParameterDimension())
    except REFUSALS:
        return 0


def scores(law: ot.Distribution, size: int, make_density: Callable[[], LogDensity]) -> Scores:
    """For `size` points. `make_density` is only called if there is something to differentiate."""
    count = parameter_count(law)
    if not 0 < count <= MOST_PARAMETERS * law.getDimension():
        return Scores.missing(size, count, DATA_POINT)
    try:
        log_density = make_density()
        here = log_density(law)
        # Some classes lose some of their definition when their parameters are set.
        again = log_density(_moved(law, 0, 0.0))[0]
    except REFUSALS:
        return Scores.missing(size, count, NO_DENSITY)
    if not np.isfinite(here[0]).all() or not np.allclose(again, here[0], rtol=0, atol=TARGET_CHANGE / 100):
        return Scores.missing(size, count, NO_DENSITY)
    found = [_score(law, index, log_density, here) for index in range(count)]
    values = np.column_stack([np.full(size, np.nan) if isinstance(one, str) else one for one in found])
    return Scores(values, [one if isinstance(one, str) else "" for one in found])


def _score(
    law: ot.Distribution, index: int, log_density: LogDensity, here: tuple[Array, Array]
) -> Array | str:
    """A central difference, or a one-sided one at the end of a parameter's range, or why there is none."""
    value = law.getParameter()[index]
    step = TARGET_CHANGE / 10 * (abs(value) or 1.0)
    found: Array | str = FIXED
    for _ in range(STEP_TRIALS):
        sides = {side: seen for side in (step, -step) if (seen := _after_step(law, index, side, log_density))}
        if not sides:
            if value == round(value) or not isinstance(found, str):
                return found
            step /= 100
            continue
        if any(not np.array_equal(jumps, here[1]) for _, jumps in sides.values()):
            return MOVES_SUPPORT
        high, low = (sides.get(side, here)[0] for side in (step, -step))
        with np.errstate(invalid="ignore"):
            excess = np.nan_to_num(np.abs(high - low).max(), nan=np.inf, posinf=1e300) / TARGET_CHANGE
        if excess < 10:
            found = (high - low) / (len(sides) * step)
            if excess > 0.1:
                break
        elif isinstance(found, str):
            found = MOVES_SUPPORT  # unless a shorter step mends it
        else:
            break
        if abs(value) * 1e-13 > (step := step / np.clip(excess, 1e-3, 1e3)):
            break
    return found


def _after_step(
    law: ot.Distribution, index: int, step: float, log_density: LogDensity
) -> tuple[Array, Array] | None:
    """None if the law refuses the step, or rounds it away."""
    try:
        moved = _moved(law, index, step)
        taken = moved.getParameter()[index] - law.getParameter()[index]
        return log_density(moved) if abs(taken - step) < 0.01 * abs(step) else None
    except REFUSALS:
        return None


def _moved(law: ot.Distribution, index: int, step: float) -> ot.Distribution:
    parameters = law.getParameter()
    parameters[index] += step
    moved = ot.Distribution(law)
    moved.setParameter(parameters)
    return moved
