"""Subset simulation on a surrogate, with its predictive error as one more standard normal input."""

from collections.abc import Callable

from ..arrays import Array, Rng
from ..batch import Batch, Draw, drive
from ..subset import Population, subset_simulation

_POPULATION = 800  # 160 chains keep a mode of a few percent, and give a probability to about 40%

Predict = Callable[[Array], tuple[Array, Array]]  # from coordinates to scaled margins and their deviations


def as_model(predict: Predict, spread: float) -> Callable[[Draw], Batch]:
    """Answers draws whose last coordinate is the error, in `spread` times the predictive deviation."""

    def evaluate(draw: Draw) -> Batch:
        margins, deviations = predict(draw.points[:, :-1])
        return Batch.of(draw, margins + spread * deviations * draw.points[:, -1])

    return evaluate


def simulate(
    predict: Predict,
    dimension: int,
    log_floor: float,
    rng: Rng,
    goal: float = 0.0,
    spread: float = 1.0,
    size: int = _POPULATION,
) -> list[Population]:
    """Up to the scaled margin `goal`, or down to a probability of ``exp(log_floor)``."""
    calls = subset_simulation(dimension + 1, size, rng, log_floor, goal, differential=True)
    return drive(calls, as_model(predict, spread))
