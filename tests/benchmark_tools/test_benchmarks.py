"""The performance benchmark shares its time as it says, keeps its runs, and prints only what they support."""

import csv
import sys

import numpy as np
import pytest
from benchmarking import load
from scipy import stats

cases, page, schedule = (load(f"performance.{name}") for name in ("cases", "page", "schedule"))
Measurements = load("performance.measurements").Measurements
Run = load("harness.runs").Run
Series, Store = load("harness.store").Series, load("harness.store").Store


def runs(count, calls, error):
    return [Run(calls, 5, 1 + (-1) ** seed * error, error, seconds=1.0) for seed in range(count)]


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path)
    store.save(cases.OURS, "pulse", Series("here", 0, [Run(200, 9, 1.02, 0.04, True, seconds=1.0)] * 10))
    store.save(cases.SUBSET, "pulse", Series("here", 0, runs(10, 60_000, 0.1)))
    store.save(cases.NAIS, "pulse", Series("here", 0, runs(9, 10, 0.01)))
    store.save(cases.CROSS_ENTROPY, "pulse", Series("here", 0, runs(10, 10, 0.75)))
    store.save(cases.PYSTRA, "pulse", Series("here", 0, runs(10, 40, 0.03)))
    store.save(cases.KRIGING, "pulse", Series("here", 0, runs(10, 50, 0.09)))
    return store


def test_a_method_is_measured_again_without_losing_the_rest(store):
    failed = Series("there", 3, [Run(0, failure='raised ValueError: {"calls"')])
    store.save(cases.SUBSET, "truss", failed)
    assert store.load(cases.SUBSET) == {"pulse": Series("here", 0, runs(10, 60_000, 0.1)), "truss": failed}


def test_a_peer_has_one_figure_from_ten_seeds_or_none(store):
    text = "\n".join(page.page(Measurements(store)))
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]
    assert ["pulse", "6", "9.1e-6", "200", "2.0%", "9", "1.0", "240,000", "fails", "-", "-"] in rows
    assert [
        "pulse",
        "200 / 50 / 40",
        "2.0% / 9.0% / 3.0%",
        "100% / 100% / 100%",
        "1.0 / 1.0 / 1.0",
        "-",
    ] in rows
    assert "**Pystra** reaches 5% in fewer calls on pulse." in text and "**NAIS**" not in text


def test_a_surrogate_that_misses_the_target_is_not_scaled_to_it(store):
    store.save(cases.PYSTRA, "truss", Series("here", 0, runs(10, 40, 0.1)))
    needed = Measurements(store).needed_calls
    assert [needed(cases.PYSTRA, "pulse"), needed(cases.PYSTRA, "truss")] == [40, float("inf")]


def test_the_data_file_has_every_series(store, tmp_path):
    Measurements(store).write_table(tmp_path / "table.csv")
    rows = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    errors = {row["method"]: row["rms_error"] for row in rows}
    assert (len(errors), errors[cases.SUBSET], errors[cases.NAIS]) == (6, "0.1", "")


def test_least_seeds_come_first_then_quick_cases_get_more(monkeypatch):
    monkeypatch.setattr(schedule, "timed", lambda run, problem, seed: run(seed))
    methods = [cases.Method("", lambda seed, s=s: Run(seed, seconds=s), [], 500, 4) for s in (0.25, 2.0)]
    quick, slow = (schedule.Case(method, "pulse", Series("here", 7)) for method in methods)
    order = list(schedule.measure([quick, slow], seconds=100))
    assert sum(case is slow for case in order[:8]) == 4
    assert [quick.seconds, slow.seconds] == pytest.approx([50, 50], abs=2)
    assert [run.calls for run in slow.series.runs[:3]] == [7, 8, 9]


@pytest.mark.parametrize("name", cases.JUMPS)
def test_a_model_with_a_jump_has_its_exact_answer_as_the_peers_see_it(name):
    problem = load("performance.jumps").get_problem(name)
    model, spread = load("performance.peers").CappedModel(problem.getScalarEvent()), 2.0
    points = spread * stats.norm.ppf(stats.qmc.Sobol(model.dimension, seed=0).random(2**17))
    weights = np.prod(stats.norm.pdf(points) / stats.norm.pdf(points, scale=spread), axis=1)
    terms = weights * (model(points) >= model.threshold)
    assert terms.mean() == pytest.approx(problem.getProbability(), abs=3 * stats.sem(terms))


def test_writing_the_page_shows_the_jumps_and_keeps_the_blocks_of_other_benchmarks(
    store, tmp_path, monkeypatch
):
    command, path = load("performance.__main__"), tmp_path / "performance.md"
    store.save(cases.NAIS, "band", Series("here", 0, runs(10, 7_000, 0.1)))
    path.write_text("An old page\n")
    for name in ("rounds", "cheap models", "time-variant"):
        load("harness.text").write_block(path, name, [f"## {name}", "| 1 |"])
    blocks = path.read_text().removeprefix("An old page\n")
    monkeypatch.setattr(command, "draw", lambda *_: None)
    monkeypatch.setattr(command, "use_one_core", lambda: None)
    monkeypatch.setattr(sys, "argv", ["", "--write", "--store", str(store.folder), "--docs", str(tmp_path)])
    command.main()
    first = path.read_text("utf-8")
    command.main()
    assert path.read_text("utf-8") == first
    assert first.endswith(blocks) and "An old page" not in first
    assert any(line.startswith("| band") and "28,000" in line for line in first.splitlines())
