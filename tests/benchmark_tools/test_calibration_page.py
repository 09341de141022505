"""The calibration study resumes from its file, and its page counts the runs as it says."""

import pytest
from benchmarking import load

command, journal, measure, page = (
    load(f"calibration.{name}") for name in ("__main__", "journal", "measure", "page")
)
Run = load("harness.runs").Run
DEFAULT, BUDGET = measure.Setting(0.1, 30_000), measure.Setting(0.0, 300)


def entry(setting=DEFAULT, family="band", seed=0, calls=300, ratio=1.0, deviation=0.1):
    return measure.Entry(setting, family, seed, "d=2", Run(calls, 3, ratio, deviation, True), "here")


def rows(blocks):
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in "\n".join(blocks).splitlines()]


@pytest.fixture
def measured(monkeypatch):
    """The tasks that were run, by a stand-in for the algorithm."""
    tasks = []
    monkeypatch.setattr(command, "measure", lambda task: tasks.append(task) or entry(*task))
    monkeypatch.setattr(command, "in_workers", lambda function, tasks, jobs: map(function, tasks))
    return tasks


def test_far_off_takes_both_four_errors_and_a_quarter():
    cases = [(0.7, 0.05), (1.3, 0.05), (0.8, 0.01), (0.7, 0.1)]
    assert [entry(ratio=ratio, deviation=error).far_off for ratio, error in cases] == [
        True,
        True,
        False,
        False,
    ]


def test_a_capped_run_is_untrusted_but_a_spent_budget_is_not():
    assert not entry(calls=30_000).trusted and entry(BUDGET, calls=300).trusted


def test_the_tables_give_the_worst_family_and_detail_only_the_default_target():
    entries = [entry(), entry(ratio=0.5), entry(family="atom"), entry(family="atom", calls=30_000)]
    found = rows(page.summary([*entries, entry(BUDGET, "relief")]))
    figures = ["4", "75.0%", "66.7%", "33.3%", "300", "21,090"]
    assert ["10% target", "mechanisms", *figures, "band (2): 100% / 50% / 50%"] in found
    assert ["300 calls", "mechanisms", "1", "100.0%", "100.0%", "0.0%", "300", "300", "-"] in found
    assert ["atom", "2", "50%", "100%", "0%", "15,150", "27,030"] in found
    assert ["band", "0", "10% target", "d=2", "0.5", "5.0", "300"] in found
    assert not any(row[:1] == ["relief"] for row in found)


def test_an_interrupted_study_makes_only_the_missing_runs(tmp_path, measured):
    path = tmp_path / "runs.jsonl"
    study = ["--problems", "3", "2", "1", "--runs", str(path), "--write", "--docs", str(tmp_path)]
    command.main(study)
    whole = (tmp_path / "calibration.md").read_text()
    path.write_text(path.read_text()[:-20])
    command.main([*study, "--no-run"])
    assert len(measured) == 6 and "on 2 random" in (tmp_path / "calibration.md").read_text()
    command.main(study)
    assert measured[6:] == measured[5:6] and len(journal.load(path)) == 6
    assert (tmp_path / "calibration.md").read_text() == whole


@pytest.mark.parametrize(
    "arguments", [["--settings", "0.1"], ["--settings", "0%"], ["--problems", "1", "2"], ["--no-run"]]
)
def test_a_wrong_option_is_refused_before_any_run(arguments, measured):
    with pytest.raises(SystemExit):
        command.main(arguments)
    assert not measured


def test_a_file_of_something_else_is_left_alone(tmp_path, measured):
    path = tmp_path / "notes.txt"
    path.write_text("notes\n")
    with pytest.raises(SystemExit):
        command.main(["--runs", str(path)])
    assert path.read_text() == "notes\n"
