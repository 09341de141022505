"""Symbolic functions, rewritten from their text."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import openturns as ot

from ..introspection import look_into

_MANY = 32  # fewer formulas cost little time apart, and go on counting their own calls


def lenient_formula(function: Any) -> ot.SymbolicEvaluation | None:
    """A copy of a formula that returns infinities and NaN, where the original rejects the sample."""
    if (formula := _plain_formula(function)) is None:
        return None
    # Built anew: changing the setting on a copy leaves its parser reading the original's variables.
    lenient = ot.SymbolicEvaluation(
        formula.getInputVariablesNames(), formula.getOutputVariablesNames(), formula.getFormulas()
    )
    lenient.setCheckOutput(False)
    return lenient


def joined_formulas(steps: Mapping[int, tuple[Any, Hashable]]) -> dict[int, tuple[ot.Evaluation, int]]:
    """Merge the steps that are formulas of the same variables, where there are many.

    `steps` holds a function and its argument by number. For each step that is merged, the result holds the
    merged function and the step's first column in it.
    """
    if len(steps) < _MANY:
        return {}
    groups: dict[tuple[Hashable, tuple[str, ...]], dict[int, list[str]]] = defaultdict(dict)
    for number, (function, argument) in steps.items():
        if (formula := _plain_formula(function)) is not None:
            groups[argument, tuple(formula.getInputVariablesNames())][number] = list(formula.getFormulas())
    joined = {}
    for (_, inputs), members in groups.items():
        if len(members) >= _MANY:
            texts = [text for formulas in members.values() for text in formulas]
            whole, first = ot.SymbolicFunction(inputs, texts).getEvaluation(), 0
            for number, formulas in members.items():
                joined[number], first = (whole, first), first + len(formulas)
    return joined


def _plain_formula(function: Any) -> Any:
    """Its implementation, if it has one formula for each output and assigns nothing; else None."""
    inner = look_into(function.getEvaluation() if isinstance(function, ot.Function) else function)
    is_plain = isinstance(inner, ot.SymbolicEvaluation) and not any(":=" in t for t in inner.getFormulas())
    return inner if is_plain else None
