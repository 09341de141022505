"""Whether the model fails in a way that no policy for failed runs can make up for."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from ..core.batch import Batch, Draw
from ..core.laws.gaussian import is_standard

# The points of a run go where the event is, and so may the crashes. The input law is therefore drawn from
# afresh, in these steps, until the share that crashes is clearly on one side of a half.
_STEPS = (6, 10, 16, 32)
_CLEAR = 2.4  # standard errors: a first step with no crash, or nothing but crashes, is enough
_NEIGHBOURS, _JITTER = 6, 0.05  # around a crash, in the standard space: if all run, it is in no region
_SCATTERED_SHARE = 0.1  # of the rate of scattered crashes, which an estimate that counts them must reach
_ADVICE = (
    "the result then tells of the policy for failed runs more than of the event. Mend the model: "
    'setFailedRunPolicy("raise") shows the first error.'
)


class Crashes:
    def __init__(self, are_failures: bool) -> None:
        self._are_failures, self._scattered = are_failures, False
        self._first: Array | None = None
        self._all = np.zeros(2, dtype=int)  # runs that crashed, and runs
        self._ordinary = np.zeros(2, dtype=int)  # likewise, among those drawn here
        self._drawn = np.zeros(2, dtype=int)  # and among the run's own draws of the input law
        self._surveyed = False

    def note(self, batch: Batch) -> None:
        self._all += batch.crashed.sum(), len(batch.crashed)
        if batch.draw.law is not None and is_standard(batch.draw.law):
            self._drawn += batch.crashed.sum(), len(batch.crashed)
        if self._first is None and batch.crashed.any():
            self._first = batch.draw.points[batch.crashed.argmax()]

    def survey(self, evaluate: Callable[[Draw], Batch], remaining: int, seed: int) -> None:
        """Once, after the first crash. A run that has none pays nothing."""
        if self._surveyed or self._first is None:
            return
        self._surveyed, rng = True, np.random.default_rng([seed, len(_STEPS)])
        if self._are_failures and remaining >= _NEIGHBOURS:
            nearby = self._first + _JITTER * rng.standard_normal((_NEIGHBOURS, len(self._first)))
            self._scattered = not evaluate(Draw("search", nearby)).crashed.any()
            remaining -= _NEIGHBOURS
        for size in _STEPS:
            if (remaining := remaining - size) < 0:
                return
            batch = evaluate(Draw("search", rng.standard_normal((size, len(self._first)))))
            self._ordinary += batch.crashed.sum(), size
            crashed, runs = self._ordinary
            if abs(2 * crashed - runs) > _CLEAR * np.sqrt(runs):
                return

    @property
    def rate(self) -> float:
        """Among all plain draws of the input law."""
        crashed, runs = self._ordinary + self._drawn
        return float(crashed / max(runs, 1))

    def warnings(self, crashed_mass: float) -> tuple[str, ...]:
        """`crashed_mass` is the probability of a crash, as far as the estimation stage has seen."""
        crashed, runs = self._ordinary if self._ordinary[1] else self._all
        if 2 * crashed > runs and self._ordinary[1]:
            finding = f"The model fails on most ordinary inputs ({crashed} of {runs} draws of the input law)"
        elif crashed_mass > 0.5:
            finding = f"The model fails on most ordinary inputs (about {min(crashed_mass, 1):.0%} of them)"
        elif 2 * crashed > runs:
            finding = f"The model fails on most inputs that were tried ({crashed} of {runs})"
        elif self._scattered and crashed_mass < _SCATTERED_SHARE * self._all[0] / self._all[1]:
            return (
                f"The failed runs look scattered ({self._all[0]} of {self._all[1]}). Counted as failures, "
                "they would give a probability near that share, which the estimate lacks. Mend the model, "
                "or run it again where it fails.",
            )
        else:
            return ()
        return (f"{finding}: {_ADVICE}",)
