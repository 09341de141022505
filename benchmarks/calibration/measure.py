"""One run of the default algorithm on one random problem."""

from dataclasses import dataclass
from typing import NamedTuple

from ..harness.runs import Run, run_default, timed
from ..harness.text import machine, versions
from .families import draw_problem

DEFAULT_TARGET = 0.1  # the algorithm's own
FAR_OFF = 4  # standard errors
FAR_OFF_SHARE = 0.25  # of the truth: a smaller error seldom changes a decision


class Setting(NamedTuple):
    """A target with a cap on calls or, if the target is 0, a budget of calls to spend."""

    target: float
    max_calls: int

    @property
    def option(self) -> str:
        """As the command line takes it."""
        return f"{100 * self.target:g}%" if self.target else str(self.max_calls)

    def __str__(self) -> str:
        return f"{self.option} target" if self.target else f"{self.option} calls"


class Task(NamedTuple):
    setting: Setting
    family: str
    seed: int


@dataclass(frozen=True)
class Entry:
    setting: Setting
    family: str
    seed: int
    description: str
    run: Run
    conditions: str  # the machine and the versions

    @property
    def task(self) -> Task:
        return Task(self.setting, self.family, self.seed)

    @property
    def capped(self) -> bool:
        """A run on a budget is meant to spend it, and is never capped."""
        return self.setting.target > 0 and self.run.calls >= self.setting.max_calls

    @property
    def trusted(self) -> bool:
        return bool(self.run.trusted) and not self.capped

    @property
    def far_off(self) -> bool:
        return self.trusted and self.run.standard_errors > FAR_OFF and abs(self.run.ratio - 1) > FAR_OFF_SHARE

    def __str__(self) -> str:
        alarms = (
            ", CAPPED" * self.capped + f", FAR OFF by {self.run.standard_errors:.1f} errors" * self.far_off
        )
        return f"{self.family} {self.seed} at {self.setting} ({self.description}): {self.run}{alarms}"


def measure(task: Task) -> Entry:
    setting, family, seed = task
    problem = draw_problem(family, seed)
    run = timed(run_default, problem.event(), problem.probability, seed, *setting, problem.failed_run_policy)
    return Entry(setting, family, seed, problem.description, run, f"{machine()}; {versions()}")
