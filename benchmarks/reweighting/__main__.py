"""Check the verdicts and intervals of `reweight` on random problems with exact answers.

    python -m benchmarks.reweighting [--problems 100] [--changes 12] [--first-seed 0] [--folder FOLDER]

Each problem is run once, saved, loaded, and reweighted to several laws. With `--folder`, the saved results
stay there and serve again.
"""

import importlib
import tempfile
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import openturns as ot

import otprojis

from ..calibration.measure import FAR_OFF
from ..harness.options import new_parser, positive
from ..harness.runs import TARGET, Run
from ..harness.text import percent, table
from ..harness.workers import in_workers
from .problems import SIZES, draw_problem

_CLASSES = (SIZES[0], 0.2, 0.5, 1.0, 2.0, SIZES[1])


@dataclass(frozen=True)
class Entry:
    problem: str
    kind: str
    size: float
    run: Run


def measure(folder: Path, changes: int, seed: int) -> list[Entry]:
    warnings.simplefilter("ignore", otprojis.DiagnosticWarning)  # the results carry their verdicts
    problem, path = draw_problem(seed, changes), folder / f"{seed}.npz"
    if not path.exists():
        ot.RandomGenerator.SetSeed(seed)
        algorithm = otprojis.ProjectedCrossEntropy(problem.event)
        algorithm.setMaximumCoefficientOfVariation(TARGET)
        algorithm.setShowProgress(False)
        algorithm.run()
        algorithm.getResult().save(path)
    result, entries = otprojis.load(path), []
    for change in problem.changes:
        new, truth = result.reweight(change.law), max(change.probability, 1e-300)
        run = Run(
            0, 0, new.getProbabilityEstimate() / truth, new.getStandardDeviation() / truth, new.isTrusted()
        )
        entries.append(Entry(f"{seed} ({problem.description})", change.kind, change.size, run))
    return entries


def row(label: str, entries: Iterable[Entry]) -> list[object]:
    runs = [entry.run for entry in entries]
    if not (trusted := [run for run in runs if run.trusted]):
        return [label, len(runs), "0%", "-", "-", "-"]
    return [
        label,
        len(runs),
        percent(len(trusted) / len(runs), 0),
        percent(np.mean([run.covers for run in trusted])),
        sum(run.standard_errors > FAR_OFF for run in trusted),
        percent(np.median([run.deviation for run in trusted])),
    ]


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--problems", type=positive, default=100)
    parser.add_argument("--changes", type=positive, default=12, help="laws for each problem")
    parser.add_argument("--folder", type=Path, help="where the results of the runs are kept")
    options = parser.parse_args()

    seeds, entries = range(options.first_seed, options.first_seed + options.problems), []
    with tempfile.TemporaryDirectory() as temporary:
        (folder := options.folder or Path(temporary)).mkdir(parents=True, exist_ok=True)
        for found in in_workers(partial(measure, folder, options.changes), seeds, options.jobs):
            entries += found
            for entry in (entry for entry in found if entry.run.trusted and not entry.run.covers):
                answer = f"{entry.run.ratio:.3f} ± {entry.run.deviation:.3f} of the truth"
                print(f"{entry.problem}, {entry.kind} by {entry.size:.2f}: {answer}", flush=True)

    rows = [
        row(f"size {low:g} to {high:g}", (entry for entry in entries if low < entry.size <= high))
        for low, high in pairwise(_CLASSES)
    ]
    for kind in sorted({entry.kind for entry in entries}):
        rows.append(row(kind, (entry for entry in entries if entry.kind == kind)))
    header = ["Change", "Laws", "Trusted", "Their coverage", f"Beyond {FAR_OFF} errors", "Median error"]
    print("", table(header, [*rows, row("all", entries)]), sep="\n")


if __name__ == "__main__":
    # Workers find functions by the name of their module, and cannot import "__main__".
    importlib.import_module(f"{__package__}.__main__").main()
