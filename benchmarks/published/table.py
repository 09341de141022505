"""The table of docs/published.md."""

import re
from pathlib import Path

import numpy as np

from otprojis.core.arrays import Array, Rng

from .cases import CASES, Case
from .laws import Target

ESTIMATE_SIZE = 2000
COLUMNS = ("Σ*", "full", "exact optimal", "exact mean", "optimal", "mean", "vMFN")
# One row for each case: D' / error in percent.
PUBLISHED = """\
97.3 / 2.7 | 111.9 / 149 | 97.4 / 3.5 | 97.4 / 3.5 | 97.7 / 5.8 | 97.5 / 5.2 | 4.5
89.1 / 3.5 | 103.6 / 396 | 89.7 / 3.6 | 96.7 / 28.8 | 90.4 / 7 | 96.8 / 34 | 31.9
96.2 / 8.6 | 110.8 / 593 | 96.2 / 6.7 | none | 96.8 / 16.6 | 106.8 / 36 | 83
107.3 / 6.5 | 122.5 / 370 | 107.6 / 7.6 | 107.6 / 7.2 | 108 / 18 | 107.7 / 8.8 | 6.5
98.3 / 2.2 | 127.9 / 559 | 98.3 / 3.1 | 98.3 / 2.8 | 99.5 / 19.1 | 98.5 / 3 | 18.9
97.3 / 24.2 | 445.7 / 100 | 97.4 / 19.1 | 97.4 / 19.1 | 100.6 / 39.9 | 98.6 / 97.6 | 41.3
97.3 / 7.6 | 194.9 / 101 | 97.4 / 12.2 | 97.4 / 12.2 | 99 / 18 | 98.2 / 24.6 | 12
""".splitlines()


def measure(case: Case, repetitions: int, rng: Rng) -> dict[str, Array]:
    """For each column, rows of D' and of the estimate's relative error. The columns share each sample."""
    problem = case.build("", case.dimension)
    target = Target(case.moments(case.dimension))
    rows: dict[str, list[tuple[float, float]]] = {}
    for _ in range(repetitions):
        for column, law in target.fit(case.draw(case.size, case.dimension, rng)).items():
            points = law.sample(ESTIMATE_SIZE, rng)
            estimate = np.exp(case.integrand(problem._function(points)) - law.log_ratio(points)).mean()
            rows.setdefault(column, []).append((target.divergence(law), estimate / problem._answer - 1))
    return {column: np.array(values) for column, values in rows.items()}


def cell(rows: Array | None) -> str:
    if rows is None:
        return "none"
    divergence, errors = rows[:, 0].mean(), 100 * rows[:, 1]
    figures = f"{np.sqrt(np.mean(errors**2)):.1f} ({np.median(np.abs(errors)):.1f})"
    return figures if np.isnan(divergence) else f"{divergence:.1f} / {figures}"


def write_table(page: Path, repetitions: int) -> None:
    lines = [f"| Problem | | {' | '.join(COLUMNS)} |", "|---" * (len(COLUMNS) + 2) + "|"]
    print(*lines, sep="\n")
    for row, (name, case) in enumerate(CASES.items()):
        measured = measure(case, repetitions, np.random.default_rng(row))
        ours = " | ".join(cell(measured.get(column)) for column in COLUMNS)
        lines += [f"| {name} | published | {PUBLISHED[row]} |", f"| | ours | {ours} |"]
        print(*lines[-2:], sep="\n", flush=True)
    if page.exists():
        table = "\n".join(["<!-- table -->", "", *lines, "", "<!-- end of table -->"])
        text = re.sub("(?s)<!-- table -->.*<!-- end of table -->", table, page.read_text("utf-8"))
        page.write_text(text, "utf-8")
