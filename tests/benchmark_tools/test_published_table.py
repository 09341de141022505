"""Small seeded versions of the published table, by the code that regenerates it."""

import numpy as np
import pytest
from benchmarking import load

import otprojis

REPETITIONS = 5
table = load("published.table")


@pytest.mark.parametrize("row", range(5))
def test_divergences_and_errors_are_the_published_ones(row):
    case = list(table.CASES.values())[row]
    measured = table.measure(case, REPETITIONS, np.random.default_rng(row))
    cells = dict(zip(table.COLUMNS, table.PUBLISHED[row].split(" | "), strict=True))
    for column in measured.keys() - {"vMFN"}:
        divergences, errors = measured[column].T
        published, error = map(float, cells[column].split(" / "))
        assert abs(divergences.mean() - published) < 0.25 + 4 * divergences.std(ddof=1) / REPETITIONS**0.5
        # Single errors have heavy tails; their median stays below the root mean square.
        assert 100 * np.median(np.abs(errors)) < 2 * error
    assert np.median(np.abs(measured["full"][:, 1])) > 3 * np.median(np.abs(measured["optimal"][:, 1]))


@pytest.mark.parametrize(("name", "rank"), [("linear100", 1), ("parabola100", 2), ("banana", 2)])
def test_the_factory_finds_the_published_rank(name, rank):
    sample = table.CASES[name].draw(500, 100, np.random.default_rng(0))
    assert len(otprojis.ProjectedNormalFactory().build(*sample).getVariances()) == rank


def test_the_table_replaces_that_of_the_page(monkeypatch, tmp_path):
    monkeypatch.setattr(table, "CASES", {"linear100": table.CASES["linear100"]})
    page = tmp_path / "published.md"
    page.write_text("before\n<!-- table -->\nold\n<!-- end of table -->\nafter\n")
    table.write_table(page, 1)
    text = page.read_text("utf-8")
    assert "old" not in text and "| | ours | 97.3 / " in text and text.endswith("-->\nafter\n")
