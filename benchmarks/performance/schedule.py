"""Sharing a limited time among the methods and the problems, one run after another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..harness.runs import timed
from ..harness.store import Series
from .cases import Method
from .jumps import get_problem

_PATIENCE = 0.1  # the share of the time after which a case's least seeds no longer come first


@dataclass(frozen=True)
class Case:
    method: Method
    problem: str
    series: Series

    @property
    def seconds(self) -> float:
        return sum(run.seconds for run in self.series.runs)


def measure(cases: Sequence[Case], seconds: float) -> Iterator[Case]:
    """Give the next seed to the case that has had the least time, and yield it, until all are done.

    Cases that are short of their least seeds come first. No run starts after so many processor seconds.
    """

    def rank(case: Case) -> tuple[bool, float]:
        served = len(case.series.runs) >= case.method.least_seeds or case.seconds > _PATIENCE * seconds
        return served, case.seconds

    built, spent = {case.problem: get_problem(case.problem) for case in cases}, 0.0
    while spent < seconds and (left := [case for case in cases if len(case.series.runs) < case.method.seeds]):
        case = min(left, key=rank)
        runs = case.series.runs
        runs.append(timed(case.method.run, built[case.problem], case.series.first_seed + len(runs)))
        spent += runs[-1].seconds
        yield case
