"""One run of the default algorithm on one random problem."""

from dataclasses import dataclass

from ..harness.runs import Run, run_default, timed
from .families import draw_problem

FAR_OFF = 4  # standard errors


@dataclass(frozen=True)
class Entry:
    family: str
    seed: int
    dimension: int
    description: str
    run: Run

    @property
    def far_off(self) -> bool:
        return bool(self.run.trusted) and self.run.standard_errors > FAR_OFF

    def __str__(self) -> str:
        alarm = f", FAR OFF by {self.run.standard_errors:.1f} errors" * self.far_off
        return f"{self.family} {self.seed} ({self.description}): {self.run}{alarm}"


def measure(target: float, max_calls: int | None, task: tuple[str, int]) -> Entry:
    family, seed = task
    problem = draw_problem(family, seed)
    run = timed(
        run_default, problem.event(), problem.probability, seed, target, max_calls, problem.failed_run_policy
    )
    return Entry(family, seed, problem.inputs.getDimension(), problem.description, run)
