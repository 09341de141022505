"""The user's cheap model, put in the place of the real one in a limit state."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from ..core.arrays import Array
from ..core.cheap import CheapModel
from ..core.engine.problem import Problem
from .caller import Caller, Limits
from .events.pipeline import Pipeline, Source
from .external.function import solver_uses
from .interrupts import interruptible
from .introspection import look_into, wrapped_evaluation
from .limit_state import LimitState
from .python_models import shared_python_models
from .running.dispatch import Meter

_logger = logging.getLogger("otprojis")


Parameters = Sequence[float] | Array  # the design or the intensity of an event, if it has one
Substitute = tuple[Pipeline, Callable[[Array], Array]]  # and the map from its values to the event's outputs


def check_cheap_model(cheap: ot.Function, states: Sequence[LimitState], at: Parameters = ()) -> None:
    """It must suit one of the events."""
    substitutes = list(filter(None, (_substitute(state, cheap, at) for state in states)))
    if any(solver_uses(pipeline.leaves()) for pipeline, _ in substitutes):
        raise ValueError("The cheap model is called thousands of times, so it cannot need an ExternalModel.")
    if not substitutes:
        more = f" It may take {len(at)} more input(s), last: the argument of eventOf." if len(at) else ""
        raise ValueError(
            f"The cheap model has {cheap.getInputDimension()} input(s) and {cheap.getOutputDimension()} "
            f"output(s), but the model has {states[0].dimension} and {len(states[0].response.names)}. Give "
            f"both the same input and output dimensions.{more}"
        )


def _substitute(state: LimitState, cheap: ot.Function, at: Parameters) -> Substitute | None:
    """The cheap model stands for the vectors that the event is on, or for a function that gives them."""
    pipeline, inputs, outputs = state.pipeline, cheap.getInputDimension(), len(state.response.names)
    if _dimensions(cheap) == (state.dimension, outputs):
        columns = tuple(Source(1, (column,)) for column in range(outputs))
        return Pipeline(((cheap, Source()),), columns), partial(state.response.to_outputs, pipeline)
    if sum(source.step == 0 for _, source in pipeline.steps) == 1:
        (function, source), *others = pipeline.steps
        with shared_python_models():
            if (first := _replaced(function, cheap)) is not None:
                return Pipeline(((first, source), *others), pipeline.outputs), np.asarray
    if 0 < len(at) < inputs:
        return _substitute(state, ot.ParametricFunction(cheap, range(inputs - len(at), inputs), list(at)), ())
    return None


def _replaced(function: Any, cheap: ot.Function) -> ot.Function | None:
    """The function, with the cheap model in the place of its outermost part of the same dimensions."""
    if not isinstance(function, ot.Function | ot.Evaluation):
        return None
    if _dimensions(function) == _dimensions(cheap):
        return cheap
    inner = look_into(function.getEvaluation() if isinstance(function, ot.Function) else function)
    if isinstance(inner, ot.MarginalEvaluation):
        whole = _replaced(wrapped_evaluation(inner), cheap)
        return None if whole is None else whole.getMarginal(inner.getIndices())
    if isinstance(inner, ot.MemoizeEvaluation):
        return _replaced(wrapped_evaluation(inner), cheap)
    if (
        isinstance(inner, ot.ParametricEvaluation)
        and (whole := _replaced(inner.getFunction(), cheap)) is not None
    ):
        return ot.ParametricFunction(whole, inner.getParametersPositions(), inner.getParameter())
    if isinstance(inner, ot.ComposedEvaluation):
        left, right = inner.getLeftEvaluation(), inner.getRightEvaluation()
        if (first := _replaced(right, cheap)) is not None:
            return ot.ComposedFunction(_function(left), first)
        if (last := _replaced(left, cheap)) is not None:
            return ot.ComposedFunction(last, _function(right))
    return None


def _function(evaluation: ot.Evaluation) -> ot.Function:
    return ot.Function(ot.FunctionImplementation(evaluation))


def _dimensions(function: Any) -> tuple[int, int]:
    return function.getInputDimension(), function.getOutputDimension()


class CheapEvaluator:
    """Calls the cheap model for one study, if there is one, and counts the calls. None is recorded."""

    def __init__(self, cheap: tuple[ot.Function, float] | None, executor: Any, limits: Limits) -> None:
        """The clock and the stop callback of the `limits` hold until `release` is called."""
        self._cheap, self._executor, self._check = cheap, executor, limits.check
        self._open: tuple[LimitState, Caller] | None = None
        self._has_failed = False
        self.calls = 0

    def offered(self, problem: Problem, state: LimitState, at: Parameters = ()) -> Problem:
        """With the cheap model of this limit state, if it suits."""
        if self._cheap is None or (substitute := _substitute(state, self._cheap[0], at)) is None:
            return problem
        pipeline, to_outputs = substitute
        own = replace(state, pipeline=pipeline)

        def margins(points: Array) -> Array:
            values = self._values(own, state.transform.to_physical(points))
            found = np.full((len(points), len(state.comparisons or [None])), np.nan)
            if (ran := np.isfinite(values).all(axis=1)).any():
                found[ran] = _margins(state, to_outputs(values[ran]))
            return np.where(np.isfinite(found), found, np.nan)

        return replace(problem, cheap=CheapModel(margins, self._cheap[1]))

    def release(self) -> None:
        """A stopped run still needs a few calls for its result."""
        self._check = lambda: None

    def close(self) -> None:
        if self._open is not None:
            self._open[1].close()
        self._open = None

    def _values(self, state: LimitState, rows: Array) -> Array:
        if self._open is None or self._open[0] is not state:
            self.close()
            self._open = state, Caller(state, None, self._executor, False, False)
        caller, width = self._open[1], state.pipeline.width
        values, meter = np.full((len(rows), width), np.nan), Meter(self._check, lambda rows: None)
        with (
            interruptible(),
            closing(caller.run("values", rows, np.arange(len(rows)), meter, False)) as chunks,
        ):
            for indices, chunk in chunks:
                values[indices] = chunk.values
                self.calls += len(indices)
                if chunk.errors and not self._has_failed:
                    self._has_failed = True
                    _logger.warning(
                        "The cheap model fails at some points: %s", next(iter(chunk.errors.values()))
                    )
        return values


def _margins(state: LimitState, outputs: Array) -> Array:
    if state.comparisons is not None:
        return state.comparisons.margins(outputs[:, state.comparisons.columns])
    return outputs if state.threshold is None else state.threshold.margins(outputs[:, :1])
