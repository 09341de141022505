"""An initial sample from a CSV file."""

import os
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from ..model.external.function import Columns, solver_uses
from ..model.external.replay import Replay
from ..model.external.runs import SolverRuns
from ..model.limit_state import LimitState
from ..model.running.chunks import Job
from ..model.running.dispatch import FREE
from ..model.tables.csv_files import NotANumber, Table, read_table

_MOST_BYTES = 200_000_000  # more points would teach no more


def read_sample(path: str | os.PathLike[str], state: LimitState) -> tuple[Array, Array]:
    """The inputs and the response, NaN where a cell holds no number.

    The inputs are named as in their distribution, or as in the model. An external model's own come first.
    """
    solver: Columns | None = next((use.model.columns for use in solver_uses(state.leaves)), None)
    function = state.origins[0][0]
    namings = [list(solver.inputs)] if solver else []
    namings += [state.transform.names, [] if function is None else list(function.getInputDescription())]
    responses = [list(solver.outputs)] if solver else []
    responses += [state.response.names]
    try:
        for inputs in (names for names in namings if len(names) == state.dimension):
            for outputs in responses:
                table = read_table(path, [*inputs, *outputs], _MOST_BYTES)
                if table.cells.keys() == {*inputs, *outputs}:
                    points, values = _values(table, inputs), _values(table, outputs)
                    is_solvers = solver is not None and outputs is responses[0]
                    return points, _response(
                        state, solver, points, values
                    ) if solver and is_solvers else values
        raise ValueError(
            f"its header must name the inputs {state.transform.names[:5]} and the outputs {responses[-1][:5]}"
        )
    except ValueError as fault:
        raise ValueError(f"{path} cannot be read as an initial sample: {fault}.") from None


def _values(table: Table, names: Sequence[str]) -> Array:
    def value(row: int, name: str) -> float | None:
        try:
            return table.number(row, name)
        except NotANumber:
            return None

    if not table.lines:
        raise ValueError("it has no row")
    return np.array([[value(row, name) for name in names] for row in range(len(table.lines))], dtype=float)


def _response(state: LimitState, solver: Columns, points: Array, values: Array) -> Array:
    """From the solver's outputs, through the formulas that follow it."""
    state, rows = state.with_response(), np.flatnonzero(np.isfinite(points).all(axis=1))
    pipeline, response = state.pipeline, np.full((len(points), len(state.response.names)), np.nan)
    if len(solver.inputs) == state.dimension:
        replay = Replay(SolverRuns(solver, points[rows], values[rows], np.ones(len(rows), dtype=bool)))
        for found, chunk in replay.run(Job(pipeline, pipeline.width, True), points, rows, FREE):
            response[found] = state.response.from_outputs(pipeline, np.hstack(pipeline.split(chunk.values)))
            if len(found) == len(rows):
                return response
    raise ValueError(
        "the solver's inputs are not the random inputs, so give those, with the event's own outputs"
    )
