"""No evaluation is lost, and no foreign one is used."""

import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import openturns as ot
import pytest
from modelling import count, draw, evaluator, exceeds, spied
from paths import DATA
from scipy.special import ndtr

import otprojis
from otprojis.compat import format_1
from otprojis.core.batch import Checks, Draw
from otprojis.core.laws.mixture import SubspaceMixture
from otprojis.model.errors import Stopped

FORMAT_1 = DATA / "checkpoint-1.sqlite"
FORMAT_2 = FORMAT_1.with_name("checkpoint-2.sqlite")
MIXTURE = SubspaceMixture(np.array([[0.6, 0.8]]), np.zeros(1), np.array([[1.0, 0.0]]), np.eye(2)[None])
SCREENED = format_1.Screened(
    "estimation", draw(30, seed=1).points, MIXTURE, candidates=90, log_chances=np.log(np.linspace(0.1, 1, 30))
)
CHECKS = Checks(np.linspace(-9, -5, 30), np.linspace(0, 1, 30), -6.0, 1e-4, 0.05, 1.6)
CHECKED = Draw("check", SCREENED.points, checks=CHECKS)
DRAWS = [draw(40), draw(20, stage="search", seed=2), draw(10, stage="probe", seed=3), SCREENED]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.sqlite"


def record(path, function=sum, draws=DRAWS, **settings):
    """The batches for these draws, the evaluator, and how many points the model really got."""
    function, given = spied(function)
    with evaluator(exceeds(function), checkpoint=path, **settings) as model:
        before = count(given)
        assert before <= 3
        return [model.evaluate(request) for request in draws], model, count(given) - before


def test_recorded_batches_answer_with_their_own_laws_even_past_the_cap(path):
    shutil.copy(FORMAT_1, path)
    requests = [
        draw(5, seed=9),
        *(replace(d, points=d.points + 1e-12) for d in DRAWS[1:3]),
        draw(1, stage="estimation"),
    ]
    batches, model, new_calls = record(path, draws=requests, max_calls=10)
    assert (new_calls, model.calls, model.remaining_calls) == (0, 100, 0)
    for batch, recorded in zip(batches, DRAWS, strict=True):
        assert batch.draw.points == pytest.approx(recorded.points)
        assert batch.margins == pytest.approx(recorded.points.sum(axis=1) - 3)
    screened = batches[-1].draw
    assert screened.law.log_ratio(screened.points) == pytest.approx(MIXTURE.log_ratio(screened.points))


def test_screened_draws_of_format_1_keep_their_chances(path):
    shutil.copy(FORMAT_1, path)
    with evaluator(exceeds(spied(sum)[0]), checkpoint=path) as model:
        _, ((batch,),) = format_1.read(model.ledger.take_older(), model)
    assert batch.draw.candidates == 90 and batch.draw.log_chances == pytest.approx(SCREENED.log_chances)


def test_recorded_checks_answer_with_all_that_makes_their_estimate(path):
    shutil.copy(FORMAT_2, path)
    batches, _, new_calls = record(
        path, draws=[draw(3), draw(3, stage="design"), replace(CHECKED, points=draw(3).points)]
    )
    assert new_calls == 0 and [len(batch.margins) for batch in batches] == [40, 10, 30]
    for name, value in vars(CHECKED.checks).items():
        assert getattr(batches[-1].draw.checks, name) == pytest.approx(value)


def test_a_file_of_format_1_changes_format_only_when_it_is_written_to(path):
    def version():
        with closing(sqlite3.connect(path)) as database:
            return database.execute("PRAGMA user_version").fetchone()[0]

    shutil.copy(FORMAT_1, path)
    assert (record(path)[2], version()) == (0, 1)
    assert (record(path, draws=[CHECKED])[2], version()) == (30, 3)
    assert record(path, draws=[*DRAWS, CHECKED])[2] == 0


@pytest.mark.parametrize(
    ("searches", "change", "new_calls"), [(0, 0.1, 0), (0, 1.0, 30), (1, 0.01, 0), (1, 0.1, 30)]
)
def test_checks_answer_only_for_a_like_plan(path, searches, change, new_calls):
    record(path, draws=[CHECKED])
    other = Draw("check", draw(30, seed=5).points, checks=replace(CHECKS, log_probability=-6.0 + change))
    draws = [DRAWS[2]] * searches + [other]
    first, _, paid = record(path, draws=draws)
    assert paid == 10 * searches + new_calls
    again, _, paid = record(path, draws=draws)
    assert paid == 0 and (again[-1].margins == first[-1].margins).all()


@pytest.mark.parametrize(("centre", "new_calls"), [(3.1, 0), (-3.0, 200)])
def test_draws_of_a_law_that_misses_a_new_mode_do_not_answer(path, centre, new_calls):
    def around(*centres):
        masses = np.full(len(centres), -np.log(len(centres)))
        means, shapes = np.outer(centres, [1, 0]), np.tile(np.eye(2), (len(centres), 1, 1))
        law = SubspaceMixture(np.eye(2)[:1], masses, means, shapes)
        return Draw("estimation", law.sample(200, np.random.default_rng(0)), law)

    record(path, draws=[around(3.0)])
    assert record(path, draws=[DRAWS[2], around(3.0, centre)])[2] == 10 + new_calls


def test_the_seed_is_kept_and_a_search_elsewhere_is_evaluated(path):
    _, first, _ = record(path)
    elsewhere = replace(DRAWS[1], points=np.vstack([DRAWS[1].points[:-1], [9, 9]]))
    batches, second, new_calls = record(path, draws=[elsewhere, DRAWS[1], draw(7), draw(7)])
    assert second.seed == first.seed and new_calls == 20 + 7 and batches[0].margins[-1] == 15


def test_gradients_are_recorded(path):
    asked = []
    event = exceeds(spied(sum, gradient=lambda x: asked.append(x) or [[1.0], [2.0]])[0])
    for _ in range(2):
        with evaluator(event, checkpoint=path) as model:
            assert model.gradients(DRAWS[2].points) == pytest.approx(np.tile([1, 2], (10, 1)))
        assert model.gradient_calls == len(asked) == 10


def test_the_good_runs_of_a_failed_batch_are_kept(path):
    broken = DRAWS[0].points[25]
    with pytest.raises(otprojis.ModelEvaluationError):
        record(path, lambda x: np.nan if (x == broken).all() else sum(x))
    (batch,), _, new_calls = record(path, draws=DRAWS[:1])
    assert new_calls == 40 - 25 and not batch.crashed.any()


def test_recorded_crashes_stand_under_a_policy_and_are_tried_again_without(path):
    (first,), _, _ = record(
        path, lambda x: np.nan if x[0] > 1 else sum(x), DRAWS[:1], failed_run_policy="safe"
    )
    _, model, new_calls = record(path, draws=DRAWS[:1], failed_run_policy="failure")
    assert new_calls == 0 and model.crashed_calls == first.crashed.sum() > 0
    assert record(path, draws=DRAWS[:1])[2] == first.crashed.sum()


def test_a_stop_keeps_the_finished_part_of_a_batch(path):
    function, given = spied(sum)
    with (
        evaluator(exceeds(function), checkpoint=path, stop_callback=lambda: count(given) > 5) as model,
        pytest.raises(Stopped),
    ):
        model.evaluate(DRAWS[0])
    assert record(path, draws=DRAWS[:1])[2] == 40 - count(given) > 0


def refuses(path, reason, event=None):
    before = path.read_bytes()
    with (
        pytest.raises(otprojis.CheckpointError, match=reason),
        evaluator(event or exceeds(spied(sum)[0]), checkpoint=path),
    ):
        pass
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (exceeds(spied(sum, dimension=3)[0]), "dimension is 2, not 3"),
        (exceeds(spied(sum)[0], law=ot.Normal([0, 0], [1, 1.001])), "input law .* X1"),
        (
            exceeds(spied(sum)[0], law=ot.Normal([0, 0], ot.CovarianceMatrix([[1, 0.1], [0.1, 1]]))),
            "input law",
        ),
        (exceeds(spied(sum)[0], 3.1), "event is y0 > 3.0, not y0 > 3.1"),
        (exceeds(spied(lambda x: 1.0001 * sum(x))[0]), "no longer gives the recorded values"),
        (exceeds(spied(lambda x: np.nan)[0]), "now fails"),
    ],
)
def test_another_study_is_refused(path, event, reason):
    record(path)
    refuses(path, reason, event)


def test_close_discrete_laws_are_told_apart(path):
    events = [exceeds(spied(sum, 1)[0], law=ot.Bernoulli(p)) for p in (1e-6, 2e-6)]
    with evaluator(events[0], checkpoint=path):
        pass
    refuses(path, "input law", events[1])


def test_the_same_study_written_otherwise_is_accepted(path):
    record(path)
    event = exceeds(
        ot.SymbolicFunction(["a", "b"], ["b + a + 1e-13"]), law=ot.JointDistribution([ot.Normal()] * 2)
    )
    with evaluator(event, checkpoint=path, max_calls=1) as model:
        assert len(model.evaluate(draw(1)).margins) == 40


def flip_a_bit(content):
    place = content.index(DRAWS[0].points[0].tobytes())
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


@pytest.mark.parametrize(
    "damage",
    [flip_a_bit, lambda c: c[: len(c) // 2], lambda c: c[:-7], lambda c: b"notes\n" * 99, lambda c: b"x"],
)
def test_a_damaged_file_is_refused(path, damage):
    record(path)
    path.write_bytes(damage(path.read_bytes()))
    refuses(path, "damaged")


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("PRAGMA user_version = 4", "newer version"),
        ("PRAGMA application_id = 0", "not an otprojis checkpoint"),
        ("DELETE FROM records WHERE id = 2", "damaged"),
    ],
)
def test_another_database_is_refused(path, statement, reason):
    record(path)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement)
    refuses(path, reason)


def test_a_file_in_use_is_refused_until_it_is_released(path):
    with evaluator(exceeds(spied(sum)[0]), checkpoint=path) as model:
        with pytest.raises(otprojis.CheckpointError, match="in use"):
            record(path)
        model.evaluate(DRAWS[0])
    assert record(path)[2] == 60


def test_a_missing_folder_is_reported(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder that exists"):
        record(tmp_path / "missing" / "study.sqlite")


@posix
@pytest.mark.parametrize("room", [0, 5000, 20_000])
def test_a_full_disk_loses_nothing(path, room):
    import resource

    record(path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + room, limits[1]))
    try:
        with pytest.raises(OSError, match="disk full"):
            record(path, draws=[*DRAWS, draw(1000, seed=5)])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert record(path)[2] == 0


def study(path, target):
    function, given = spied(lambda x: x.sum() / np.sqrt(5), 5, samples=True)
    algo = otprojis.ProjectedCrossEntropy(exceeds(function))
    algo.setMaximumCoefficientOfVariation(target)
    algo.setCheckpoint(path)
    algo.run()
    return algo.getResult(), np.vstack(given)


def test_a_tighter_target_only_adds_points(path):
    ot.RandomGenerator.SetSeed(0)
    (loose, old), (again, checked), (tight, new) = (study(path, target) for target in (0.1, 0.1, 0.01))
    assert again.getProbabilityEstimate() == loose.getProbabilityEstimate() and len(checked) <= 3
    assert (
        len(np.unique(np.vstack([old, new]), axis=0))
        == len(old) + len(new) - len(checked)
        == tight.getCallsNumber()
    )
    assert tight.getCoefficientOfVariation() <= 0.01
    assert tight.getProbabilityEstimate() == pytest.approx(ndtr(-3), abs=4 * tight.getStandardDeviation())


KILLED_STUDY = """
import os, sys, time
import openturns as ot, otprojis
from otprojis.model.running import pacing
pacing._CHUNK_SECONDS = 0.003  # so that kills often fall on a write
log = os.open(sys.argv[1] + ".calls", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
def model(x):
    os.write(log, b".")
    time.sleep(0.001)
    return [sum(x) / 5**0.5]
ot.RandomGenerator.SetSeed(0)
vector = ot.CompositeRandomVector(ot.PythonFunction(5, 1, model), ot.RandomVector(ot.Normal(5)))
algo = otprojis.ProjectedCrossEntropy(ot.ThresholdEvent(vector, ot.Greater(), 3.0))
algo.setCheckpoint(sys.argv[1])
algo.run()
"""


@posix
def test_a_study_killed_at_random_moments_ends_as_an_unbroken_one(path, tmp_path):
    ot.RandomGenerator.SetSeed(0)
    unbroken, _ = study(tmp_path / "unbroken.sqlite", 0.1)
    log = Path(f"{path}.calls")
    log.touch()
    moments = np.sort(np.random.default_rng(0).uniform(0.05, 0.8, 3)) * unbroken.getCallsNumber()
    for moment in moments:
        moment = max(moment, log.stat().st_size + 10)
        with subprocess.Popen([sys.executable, "-c", KILLED_STUDY, path]) as process:
            while log.stat().st_size < moment:
                assert process.poll() is None
                time.sleep(0.002)
            process.kill()
    resumed, last = study(path, 0.1)
    assert resumed.getProbabilityEstimate() == pytest.approx(unbroken.getProbabilityEstimate(), rel=1e-6)
    assert resumed.getProbabilityEstimate() == pytest.approx(ndtr(-3), abs=4 * resumed.getStandardDeviation())
    # Each kill costs a chunk of at most 3 points, and each new start 3 to check the model.
    assert 0 <= log.stat().st_size + len(last) - unbroken.getCallsNumber() <= 6 * len(moments)
