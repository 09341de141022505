"""Parallel efficiency of whole studies on a local Dask cluster, and the sequential rounds of typical studies.

    python -m benchmarks.parallel [--workers 16] [--seconds 2] [--seeds 3] [--only efficiency|rounds]

The models sleep, so the workers need no cores of their own.
"""

import numpy as np

from otprojis import problems

from ..harness.options import new_parser, positive
from ..harness.runs import run_default
from ..harness.text import percent, table
from .cluster import local_cluster, sleeping_study

# A study of a few hundred calls, whose rounds are narrow, and one with many inputs.
_TIMED = ("pulse", "linear100")
_COUNTED = ("four-branch", "truss", "linear100", "portfolio102", "grid", "linear1000")


def efficiency(workers: int, seconds: float, seed: int) -> str:
    rows = []
    with local_cluster(workers) as client:
        for name in _TIMED:
            result, work, wall = sleeping_study(problems.get(name), client, seconds, seed)
            counts = f"{result.getCallsNumber():,}", result.getRoundsNumber()
            rows.append([name, *counts, f"{work:.0f}", f"{wall:.0f}", percent(work / workers / wall, 0)])
    header = [
        "Problem",
        "Calls",
        "Rounds",
        "Model seconds",
        "Wall seconds",
        f"Efficiency on {workers} workers",
    ]
    return table(header, rows)


def rounds(seeds: range) -> str:
    rows = []
    for problem in map(problems.get, _COUNTED):
        runs = [run_default(problem.getEvent(), problem.getProbability(), seed) for seed in seeds]
        calls, steps = np.median([(run.calls, run.rounds) for run in runs], axis=0)
        rows.append([problem.getName(), f"{calls:,.0f}", f"{steps:.0f}", f"{calls / steps:.0f}"])
    return table(["Problem", "Calls", "Rounds", "Greatest speed-up"], rows)


def main() -> None:
    parser = new_parser(__doc__, jobs=False)
    parser.add_argument("--workers", type=positive, default=16)
    parser.add_argument("--seconds", type=float, default=2.0, help="the mean time of a call")
    parser.add_argument("--seeds", type=positive, default=3, help="for the medians of calls and rounds")
    parser.add_argument("--only", choices=["efficiency", "rounds"])
    options = parser.parse_args()
    if options.only != "rounds":
        print(efficiency(options.workers, options.seconds, options.first_seed), end="\n\n", flush=True)
    if options.only != "efficiency":
        print(rounds(range(options.first_seed, options.first_seed + options.seeds)))


if __name__ == "__main__":
    main()
