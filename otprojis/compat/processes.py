"""Events on a process, as checkpoints of release 1.0 hold them."""

from ..model.events.conditions import NON_NEGATIVE, Part
from ..model.events.fields import AtVertices
from ..model.events.pipeline import Pipeline, Source
from ..model.events.response import Response
from ..model.limit_state import LimitState


def worst_vertex(state: LimitState) -> LimitState | None:
    """The same event with only its worst vertex; None if it is not on a process."""
    steps = state.pipeline.steps
    if not steps or not isinstance(last := steps[-1][0], AtVertices):
        return None
    pipeline = Pipeline((*steps[:-1], (last.worst, steps[-1][1])), (Source(len(steps), (0,)),))
    response = Response(pipeline.outputs, ["margin"])
    return LimitState(state.transform, pipeline, Part(0, NON_NEGATIVE), ((None, 0),), response)
