"""One run at a time holds a checkpoint, for as long as its process lives."""

import os
import shutil
import signal
import subprocess
import sys

import pytest
from modelling import draw, evaluator, exceeds, spied

import otprojis

HOLDER = """
import os, shutil, sys, time
from pathlib import Path
from otprojis.model.record.checkpoint import CheckpointFile
path = Path(sys.argv[1])
file = CheckpointFile(path)
shutil.copytree(path.parent, path.parent.with_name("backup"))
if not (worker := os.fork()):
    time.sleep(60)
    os._exit(0)
print(worker, flush=True)
time.sleep(60)
"""


def run(path):
    with evaluator(exceeds(spied(sum)[0]), checkpoint=path) as model:
        return model.evaluate(draw(5))


@pytest.mark.skipif(os.name != "posix", reason="forks")
def test_the_lock_outlives_a_backup_and_dies_with_the_run_though_its_workers_live(tmp_path):
    path, link = tmp_path / "study" / "study.sqlite", tmp_path / "link.sqlite"
    path.parent.mkdir()
    link.symlink_to(path)
    run(path)
    with subprocess.Popen([sys.executable, "-c", HOLDER, path], stdout=subprocess.PIPE) as holder:
        worker = int(holder.stdout.readline())
        try:
            for name in (path, link):
                with pytest.raises(otprojis.CheckpointError, match="in use"):
                    run(name)
            run(tmp_path / "backup" / path.name)
            holder.kill()
            holder.wait()
            run(path)
        finally:
            holder.kill()
            os.kill(worker, signal.SIGKILL)
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.skipif(os.name != "posix", reason="Windows may refuse to copy a locked file")
def test_a_copy_made_between_two_chunks_resumes(tmp_path):
    path, backup = tmp_path / "study.sqlite", tmp_path / "backup.sqlite"
    with evaluator(
        exceeds(spied(sum)[0]), checkpoint=path, on_progress=lambda: shutil.copy(path, backup)
    ) as model:
        model.evaluate(draw(20))
    assert len(run(backup).margins) == 20
