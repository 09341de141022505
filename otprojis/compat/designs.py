"""The checks of a design study of release 1.1. Its search is read as any other: it only trains."""

from collections.abc import Callable
from functools import partial

from ..core.engine.state import State
from ..model.evaluator import Evaluator
from .checkpoints import resume


def resumption(state: State) -> Callable[[Evaluator], State]:
    """The request for the state that a check's recorded batches lead to."""
    return partial(resume, state)
