"""The user's study in words, which a saved result keeps for its report."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..core.outcome import Updated
from ..model.inputs.classes import REFUSALS, class_name, unwrapped
from ..model.inputs.recipes import recipe_of
from ..model.inputs.transform import InputTransform
from ..model.introspection import implementation
from ..model.limit_state import LimitState, in_words
from ..model.python_models import shared_python_models
from . import text
from .run import UNNAMED

_LONGEST = 600  # characters of a formula or of a distribution
_MOST_ALIKE = 6  # consecutive inputs of one distribution that each have a row
_MOST_CORRELATIONS = 30
_MOST_MODELS = 8


@dataclass(frozen=True)
class LawDescription:
    rows: list[list[str]]  # the name, the distribution, the mean and the standard deviation
    dependence: str


def describe_law(transform: InputTransform) -> LawDescription:
    law, names, independent = (
        unwrapped(transform.distribution),
        transform.names,
        transform.joint.is_independent,
    )
    kind = class_name(law)
    if kind == "Joint":
        marginals = list(law.getDistributionCollection())
    elif kind == "Normal":
        marginals = [ot.Normal(*each) for each in zip(law.getMean(), law.getSigma(), strict=True)]
    elif transform.dimension == 1:
        marginals = [law]
    else:
        return LawDescription([[text.some(names), _cut(str(law)), "-", "-"]], "")
    rows = []
    for written, group in groupby(range(len(names)), lambda index: _cut(str(marginals[index]))):
        members = list(group)
        labels = [names[index] for index in members]
        if len(labels) > _MOST_ALIKE:
            labels = [f"{labels[0]} to {labels[-1]} ({len(labels):,} inputs)"]
        moments = _moments(marginals[members[0]])
        rows += [[label, written, *moments] for label in labels]
    if independent:
        return LawDescription(rows, "The inputs are independent.")
    if (factor := transform.joint.normal_factor()) is not None:
        return LawDescription(rows, _correlations(factor @ factor.T, names))
    copula = law.getCore() if kind == "Joint" else law
    return LawDescription(rows, f"The dependence of the inputs is {_cut(str(copula))}.")


def describe_question(limit_state: LimitState) -> dict[str, str]:
    """The event's condition on the outputs, and the models that give those."""
    rows = {"output": limit_state.output_name}
    if limit_state.condition is not None:
        rows = {"event": _cut(in_words(limit_state.condition, limit_state.origins))}
    functions = [function for function, _ in limit_state.origins[:_MOST_MODELS] if function is not None]
    if models := "; ".join(dict.fromkeys(map(_model, functions))):
        rows["model"] = _cut(models)
    return rows


def describe_observations(updated: Updated | None) -> dict[str, str]:
    return dict(zip(updated.names, map(_cut, updated.statements), strict=True)) if updated else {}


def _model(function: ot.Function) -> str:
    with shared_python_models():
        if isinstance(evaluation := implementation(function.getEvaluation()), ot.SymbolicEvaluation):
            return str(evaluation)
    name = "a function" if function.getName() in ("", UNNAMED) else f"{function.getName()}, a function"
    sides = function.getInputDescription(), function.getOutputDescription()
    return f"{name} from " + " to ".join(text.some(list(side)) for side in sides)


def _moments(law: ot.Distribution) -> list[str]:
    """Only those of the usual families: the others may take long to integrate."""
    try:
        known = recipe_of(law) is not None
        return [f"{law.getMean()[0]:.5g}", f"{law.getStandardDeviation()[0]:.5g}"] if known else ["-", "-"]
    except REFUSALS:
        return ["-", "-"]


def _correlations(matrix: Array, names: list[str]) -> str:
    rows, columns = np.nonzero(np.abs(np.triu(matrix, 1)) > 1e-9)
    largest = np.argsort(-np.abs(matrix[rows, columns]).round(9), kind="stable")[:_MOST_CORRELATIONS]
    pairs = zip(rows[largest], columns[largest], strict=True)
    listed = "; ".join(f"{matrix[i, j]:.4g} between {names[i]} and {names[j]}" for i, j in pairs)
    rest = f"; and {len(rows) - len(largest):,} weaker ones" if len(rows) > len(largest) else ""
    return f"The inputs have a normal copula, with these correlations: {listed}{rest}."


def _cut(written: str) -> str:
    return written if len(written) <= _LONGEST else f"{written[:_LONGEST].rsplit(' ', 1)[0]} ..."
