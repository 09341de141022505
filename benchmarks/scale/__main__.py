"""Calls, time and peak memory of the default algorithm on large models, each run in a new process.

    python -m benchmarks.scale [--shrink 10] [--growth]

The runs at full size and at the usual target are kept for the performance page. Not for Windows.
"""

from functools import partial
from pathlib import Path

from ..harness.options import new_parser, positive
from ..harness.store import STORE, Series, Store
from ..harness.text import machine, versions
from ..harness.workers import in_fresh_workers
from .trials import LABEL, measure, summary, trials


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--shrink", type=positive, default=1, help="divides the inputs and the parts")
    parser.add_argument("--growth", action="store_true", help="add runs held to up to a million calls")
    parser.add_argument("--store", type=Path, default=STORE, help="where the runs are kept")
    options = parser.parse_args()
    chosen, runs = trials(options.shrink, options.growth), {}
    measured = in_fresh_workers(partial(measure, options.first_seed), chosen, options.jobs)
    for trial, run in zip(chosen, measured, strict=True):
        runs[trial.name] = run
        print(f"{trial.name}: {run}", flush=True)
        if options.shrink == 1 and trial.max_calls is None:
            series = Series(f"{machine()}; {versions()}", options.first_seed, [run])
            Store(options.store).save(LABEL, trial.name, series)
    print("", *summary(runs), sep="\n\n")


if __name__ == "__main__":
    main()
