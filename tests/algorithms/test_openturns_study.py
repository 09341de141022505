"""What an `openturns.Study` does with an algorithm."""

import openturns as ot
import pytest

import otprojis


def restored(algo, into, folder):
    study = ot.Study(str(folder / "study.xml"))
    study.add("algo", algo)
    study.save()
    study = ot.Study(str(folder / "study.xml"))
    study.load()
    study.fillObject("algo", into)
    return into


def event(threshold):
    output = ot.CompositeRandomVector(ot.SymbolicFunction("x", "2 * x"), ot.RandomVector(ot.Normal()))
    return ot.ThresholdEvent(output, ot.Greater(), threshold)


def test_it_keeps_the_event(tmp_path):
    algo = otprojis.ProjectedCrossEntropy(event(1.0))
    algo.setEvent(event(6.0))
    saved = restored(algo, ot.EventSimulation(event(0.0)), tmp_path).getEvent()
    assert saved.getThreshold() == 6.0
    assert saved.getFunction()([2.0])[0] == 4.0


def test_an_algorithm_that_it_has_filled_refuses_to_run(tmp_path):
    saved, other = (otprojis.ProjectedCrossEntropy(event(each)) for each in (6.0, 1.0))
    with pytest.raises(RuntimeError, match="pickle"):
        restored(saved, other, tmp_path).run()
