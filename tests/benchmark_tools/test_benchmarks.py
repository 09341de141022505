"""The performance benchmark shares its time as it says, keeps its runs, and prints only what they support."""

import csv

import pytest
from benchmarking import load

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
    return store


def test_a_method_is_measured_again_without_losing_the_rest(store):
    failed = Series("there", 3, [Run(0, failure='raised ValueError: {"calls"')])
    store.save(cases.SUBSET, "truss", failed)
    assert store.load(cases.SUBSET) == {"pulse": Series("here", 0, runs(10, 60_000, 0.1)), "truss": failed}


def test_a_peer_has_one_figure_from_ten_seeds_or_none(store):
    text = "\n".join(page.page(Measurements(store)))
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]
    assert ["pulse", "6", "9.1e-6", "200", "2.0%", "9", "1.0", "240,000", "fails", "-", "-"] in rows
    assert ["pulse", "200 / 40", "2.0% / 3.0%", "100% / 100%", "1.0 / 1.0", "-"] in rows
    assert "**Pystra** reaches 5% in fewer calls on pulse." in text and "**NAIS**" not in text


def test_a_surrogate_that_misses_the_target_is_not_scaled_to_it(store):
    store.save(cases.PYSTRA, "truss", Series("here", 0, runs(10, 40, 0.1)))
    needed = Measurements(store).needed_calls
    assert [needed(cases.PYSTRA, "pulse"), needed(cases.PYSTRA, "truss")] == [40, float("inf")]


def test_the_data_file_has_every_series(store, tmp_path):
    Measurements(store).write_table(tmp_path / "table.csv")
    rows = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    errors = {row["method"]: row["rms_error"] for row in rows}
    assert (len(errors), errors[cases.SUBSET], errors[cases.NAIS]) == (5, "0.1", "")


def test_least_seeds_come_first_then_quick_cases_get_more(monkeypatch):
    monkeypatch.setattr(schedule, "timed", lambda run, problem, seed: run(seed))
    methods = [cases.Method("", lambda seed, s=s: Run(seed, seconds=s), [], 500, 4) for s in (0.25, 2.0)]
    quick, slow = (schedule.Case(method, "pulse", Series("here", 7)) for method in methods)
    order = list(schedule.measure([quick, slow], seconds=100))
    assert sum(case is slow for case in order[:8]) == 4
    assert [quick.seconds, slow.seconds] == pytest.approx([50, 50], abs=2)
    assert [run.calls for run in slow.series.runs[:3]] == [7, 8, 9]
