"""Results survive a file, pickle, a copy and an OpenTURNS study."""

import copy
import json
import pickle
import threading
import zipfile

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paths import DATA
from sampled import event_of, sampled_result
from scipy.stats import norm

import otprojis


@pytest.fixture(scope="module")
def result():
    inputs = ot.JointDistribution([ot.Normal(), ot.Gumbel()])
    inputs.setDescription(["déport", "load"])
    vector = ot.CompositeRandomVector(ot.SymbolicFunction(["x", "y"], ["-abs(x)"]), ot.RandomVector(inputs))
    return sampled_result(ot.ThresholdEvent(vector, ot.Less(), -3.0), [[3, 0], [-3, 0]], 400)


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "result"
    result.save(path)
    return path


def readings(result):
    return [
        str(result),
        result.getVarianceEstimate(),
        result.getOuterSampling(),
        result.getTimeDuration(),
        result.getEvent().getThreshold(),
        repr(result.getImportanceFactors()),
        repr(result.getMeanPointInEventDomain()),
        repr(result.getProbabilitySensitivity()),
        repr(result.getProbabilitySensitivityStandardDeviation()),
        [(mode.getProbability(), list(mode.getPoint())) for mode in result.getFailureModes()],
        result.computeProbability(-3.2),
        list(result.getThresholdPerStep()),
        result.getAuxiliaryDistribution().computeLogPDF([1.0, 2.0]),
        repr(result.drawProbabilityConvergence()),
        repr(result.getPartProbabilities()),
    ]


def rewritten(source, target, **changes):
    with np.load(source) as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].tobytes()) | changes
    np.savez(target, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    return target


def test_a_loaded_result_reads_the_same_and_can_be_saved_again(result, saved, tmp_path):
    loaded = otprojis.load(saved)
    loaded.save(tmp_path / "again")
    assert isinstance(loaded, ot.ProbabilitySimulationResult)
    assert readings(loaded) == readings(otprojis.load(tmp_path / "again")) == readings(result)
    assert [path.name for path in tmp_path.iterdir()] == ["again"]


def test_the_file_holds_only_plain_arrays(saved):
    with np.load(saved, allow_pickle=False) as arrays:
        assert all(arrays[name].dtype.kind in "buifU" for name in arrays)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_copies_and_pickles_keep_everything(result, saved, duplicate):
    twin = duplicate(result)
    assert readings(twin) == readings(duplicate(otprojis.load(saved))) == readings(result)
    assert twin.getEvent().getFunction()([2.0, 0.0]) == [-2.0]


def test_a_model_that_cannot_be_pickled_does_not_lose_the_result():
    connection = (row for row in range(3)), threading.Lock()
    result = sampled_result(event_of(lambda u: u[:, 0] * bool(connection), 2, 3.0), [3, 0], 100)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@pytest.mark.parametrize("from_file", [False, True])
def test_a_study_gives_back_a_plain_result(result, saved, tmp_path, from_file):
    study = ot.Study(str(tmp_path / "study.xml"))
    study.add("result", otprojis.load(saved) if from_file else result)
    study.save()
    study, plain = ot.Study(str(tmp_path / "study.xml")), ot.ProbabilitySimulationResult()
    study.load()
    study.fillObject("result", plain)
    assert plain.getProbabilityEstimate() == pytest.approx(result.getProbabilityEstimate())
    assert plain.getVarianceEstimate() == pytest.approx(result.getVarianceEstimate())


def test_an_expectation_survives_too(result, tmp_path):
    expectation = otprojis.ExpectationResult(ot.RandomVector(ot.Normal()), result._record)
    expectation.save(tmp_path / "mean")
    for twin in (otprojis.load(tmp_path / "mean"), pickle.loads(pickle.dumps(expectation))):
        assert isinstance(twin, ot.ExpectationSimulationResult)
        assert twin.getExpectationEstimate() == [result.getProbabilityEstimate()]
        assert twin.getStandardDeviation() == [result.getStandardDeviation()]


def test_a_result_without_failures_survives_too(tmp_path):
    result = sampled_result(event_of(lambda u: u[:, 0], 2, 50.0), [0, 0], 100)
    result.save(tmp_path / "nothing")
    assert str(otprojis.load(tmp_path / "nothing")) == str(result)


def test_a_file_of_format_1_stays_readable():
    """The default algorithm's result for abs(sway) > 3, with two standard normal inputs."""
    result = otprojis.load(DATA / "result-format-1.npz")
    assert result.isTrusted()
    assert result.getConfidenceInterval(0.9999).contains([2 * norm.sf(3)])
    assert list(result.getImportanceFactors().getDescription()) == ["sway", "unused"]
    assert len(result.getFailureModes()) == 2
    assert result.computeProbability(3.1) < result.getProbabilityEstimate()
    assert result.getAuxiliaryDistribution().getDimension() == 2
    deviation = result.getProbabilitySensitivityStandardDeviation()[1]
    assert result.getProbabilitySensitivity()[1] == pytest.approx(6 * norm.pdf(3), abs=4 * deviation)


def test_a_file_of_format_2_stays_readable():
    """The default algorithm's result for a > 3 or b > 3.3, with two standard normal inputs."""
    result, (a, b) = otprojis.load(DATA / "result-format-2.npz"), norm.sf([3, 3.3])
    assert result.isTrusted() and result.getConfidenceInterval(0.9999).contains([a + b - a * b])
    parts, errors = result.getPartProbabilities(), result.getPartProbabilitiesStandardDeviation()
    assert list(parts.getDescription()) == ["bending", "shear"]
    assert (np.abs(np.subtract(parts, [a, b])) < 4 * np.array(errors)).all() and max(errors) < 0.15 * a
    assert result.getCumulativeProbabilities()[1] == pytest.approx(result.getProbabilityEstimate())
    first, second = (mode.getPoint() for mode in result.getFailureModes())
    assert first[0] > 3 and second[1] > 3.3
    shifted = result.reweight(ot.Normal([0.3, 0.0], [1.0, 1.0]))
    assert shifted.isTrusted() and shifted.getConfidenceInterval(0.9999).contains([norm.sf(2.7) + b])


def test_other_files_are_refused_with_the_reason(saved, tmp_path):
    with pytest.raises(ValueError, match="newer otprojis, in format version 3"):
        otprojis.load(rewritten(saved, tmp_path / "newer.npz", version=3))
    with pytest.raises(ValueError, match="not a result"):
        otprojis.load(rewritten(saved, tmp_path / "other.npz", format="something else"))
    with pytest.raises(FileNotFoundError):
        otprojis.load(tmp_path / "missing")
    with pytest.raises(FileNotFoundError, match="no directory"):
        otprojis.load(saved).save(tmp_path / "missing" / "result")


@pytest.mark.parametrize("name", ["estimate", "variance"])
@pytest.mark.parametrize("value", [np.nan, -1.0])
def test_a_file_with_an_impossible_number_is_refused(saved, tmp_path, name, value):
    with np.load(saved) as arrays:
        np.savez(tmp_path / "impossible.npz", **{**arrays, name: value})
    with pytest.raises(ValueError, match="impossible.npz is damaged"):
        otprojis.load(tmp_path / "impossible.npz")


@settings(derandomize=True, deadline=None, max_examples=25)
@given(share=st.floats(0, 0.999))
def test_a_file_cut_short_is_refused(saved, share):
    content, cut = saved.read_bytes(), saved.with_name("cut")
    cut.write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match="damaged"):
        otprojis.load(cut)


def test_a_changed_number_is_noticed(saved, tmp_path):
    content = bytearray(saved.read_bytes())
    with zipfile.ZipFile(saved) as archive:
        content[archive.getinfo("failures.values.npy").header_offset + 1000] ^= 1
    (tmp_path / "changed").write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        otprojis.load(tmp_path / "changed")
