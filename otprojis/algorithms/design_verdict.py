"""Which checked design a study returns, and why it may not be trusted."""

from dataclasses import dataclass

import openturns as ot

from ..core.engine.conclusion import advice_after
from ..core.targets.design.judging import Ending, deviations
from ..core.targets.design.problem import DesignProblem, Estimate
from ..model.designs.family import Bounds
from ..results import text
from ..results.record import Record

_FINDINGS = {
    Ending.INFEASIBLE: (
        "No feasible design was found within the bounds. The nearest is {design}, with {figures}. Widen the "
        "bounds, or relax the target."
    ),
    Ending.TOO_SAFE: (
        "No design within the bounds reaches the target probability: all are safer. The nearest is {design}, "
        "with {figures}. Widen the bounds, or take that design."
    ),
    Ending.UNSETTLED: (
        "The design {design} meets its targets, but the search had not settled, and a cheaper one may exist. "
        "Allow more calls, or narrow the bounds around it."
    ),
    Ending.UNCONFIRMED: (
        "The model did not confirm any design that the search proposed. The best one checked is {design}, "
        "with {figures}. The probability may jump with the design, or the output may have too few values: "
        "give the model an output that changes steadily."
    ),
}


@dataclass(frozen=True, eq=False)
class Judged:
    """The estimate of one event at one design, with its verdict."""

    event: ot.RandomVector
    estimate: Estimate
    probability: float  # as the user reads it
    record: Record
    doubts: tuple[str, ...]  # the record's warnings that bear on whether the target is met
    cause: str | None  # of a stop


def is_feasible(problem: DesignProblem, checks: list[Judged]) -> bool:
    return _is_estimated(checks) and _worst(problem, checks) <= 1


def best_check(problem: DesignProblem, checked: list[list[Judged]], ending: Ending | None) -> list[Judged]:
    """The last one, if it ended the search. Else the best that is feasible; failing that, the nearest."""
    if ending not in (None, Ending.UNCONFIRMED):
        return checked[-1]
    if feasible := [checks for checks in checked if is_feasible(problem, checks)]:
        if (cost := problem.cost) is None:
            return max(feasible, key=lambda checks: _worst(problem, checks))
        return min(feasible, key=lambda checks: cost(checks[0].estimate.design))
    if ending is None:
        return checked[-1]
    return min(checked, key=lambda checks: _worst(problem, checks))


def warnings_of(
    problem: DesignProblem, bounds: Bounds, checks: list[Judged], ending: Ending | None, cause: str | None
) -> list[str]:
    """`cause` is that of a stop, if the search has no `ending`."""
    if ending is None:
        state = (
            "meets its targets, but may not be the best"
            if is_feasible(problem, checks)
            else "is not confirmed"
        )
        found = [
            f"The run was stopped before the search ended: {cause}. The design {state}. {advice_after(cause)}"
        ]
    elif ending in _FINDINGS:
        figures = ", and ".join(
            f"a probability of {text.number(check.probability, '.2e')} for a target of "
            f"{constraint.probability:.3g}"
            for check, constraint in zip(checks, problem.constraints, strict=True)
        )
        found = [_FINDINGS[ending].format(design=bounds.describe(checks[0].estimate.design), figures=figures)]
    else:
        found = []
    for index, check in enumerate(checks):
        label = f"Event {index}: " if len(checks) > 1 else ""
        found += [label + doubt for doubt in check.doubts if not check.cause]
    return found


def _is_estimated(checks: list[Judged]) -> bool:
    return not any(check.cause or check.doubts for check in checks)


def _worst(problem: DesignProblem, checks: list[Judged]) -> float:
    return float(deviations(problem, tuple(check.estimate for check in checks)).max())
