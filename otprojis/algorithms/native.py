"""The C++ side of an algorithm, which is all that an `openturns.Study` saves and restores."""

from typing import NoReturn

import openturns as ot

NOT_IN_A_STUDY = (
    "An openturns.Study does not hold the settings of an otprojis algorithm, nor an event that OpenTURNS' "
    "own algorithms refuse. Save the algorithm with pickle, or its result with save()."
)


class _Unsaved(ot.OpenTURNSPythonFunction):
    def _exec(self, point: ot.Point) -> NoReturn:
        raise RuntimeError(NOT_IN_A_STUDY)


def initialise(algorithm: ot.EventSimulation, event: ot.RandomVector) -> None:
    """With the user's event or, if OpenTURNS refuses its kind, with one that says so when it is used."""
    vars(algorithm).pop("this", None)
    try:
        ot.EventSimulation.__init__(algorithm, event)
    except (TypeError, RuntimeError):
        output = ot.CompositeRandomVector(ot.Function(_Unsaved(1, 1)), ot.RandomVector(ot.Normal()))
        stand_in = ot.ThresholdEvent(output, ot.Greater(), 0.0)
        stand_in.setName(NOT_IN_A_STUDY)
        ot.EventSimulation.__init__(algorithm, stand_in)


def event_id(algorithm: ot.EventSimulation) -> int:
    """It changes when a study fills the algorithm."""
    return ot.EventSimulation.getEvent(algorithm).getId()
