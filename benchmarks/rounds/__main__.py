"""Count the rounds and the calls with blocks of 100, against those at the default block size.

    python -m benchmarks.rounds [--seeds 10] [--problems 60] [--write]

The random problems are those of the calibration's engineering, deceptive and mechanisms groups.
"""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np
import openturns as ot

import otprojis

from ..calibration.families import draw_problem, select
from ..harness.options import DOCS, new_parser, positive
from ..harness.runs import Run, run_default
from ..harness.text import paragraph, table, write_block

BLOCKS = (None, 100)
REFERENCE = ("truss", "cantilever", "linear100")
GROUPS = ("engineering", "deceptive", "mechanisms")
MOST_INPUTS, MAX_CALLS = 20, 2000
FAR_OFF = 4  # standard errors

Case = tuple[
    ot.RandomVector, float, int, str
]  # an event, its probability, a seed and a policy for failed runs


def reference_cases(name: str, seeds: range) -> list[Case]:
    problem = otprojis.problems.get(name)
    return [(problem.getEvent(), problem.getProbability(), seed, "raise") for seed in seeds]


def random_cases(first_seed: int) -> Iterator[Case]:
    families = select(GROUPS)
    for seed in count(first_seed):
        problem = draw_problem(families[seed % len(families)], seed)
        if problem.inputs.getDimension() <= MOST_INPUTS:
            yield problem.event(), problem.probability, seed, problem.failed_run_policy


def row(name: str, cases: list[Case], block_size: int | None) -> list[object]:
    runs: list[Run] = []
    for event, truth, seed, policy in cases:
        runs.append(
            run_default(
                event, truth, seed, max_calls=MAX_CALLS, failed_run_policy=policy, block_size=block_size
            )
        )
        print(f"{name}, seed {seed}, block {block_size}: {runs[-1]}", flush=True)
    rounds, trusted = np.array([run.rounds for run in runs]), [run for run in runs if run.trusted]
    return [
        name,
        block_size or "default",
        len(runs),
        f"{np.median(rounds):g}",
        np.count_nonzero(rounds <= 4),
        f"{np.median([run.calls for run in runs]):.0f}",
        len(trusted),
        sum(run.covers for run in trusted),
        sum(run.standard_errors > FAR_OFF for run in trusted),
    ]


def main() -> None:
    parser = new_parser(__doc__, jobs=False)
    parser.add_argument("--seeds", type=positive, default=10, help="of each reference problem")
    parser.add_argument("--problems", type=positive, default=60, help="random ones")
    parser.add_argument("--write", action="store_true", help="update the performance page")
    options = parser.parse_args()

    seeds = range(options.first_seed, options.first_seed + options.seeds)
    groups = {name: reference_cases(name, seeds) for name in REFERENCE}
    groups["random"] = list(islice(random_cases(options.first_seed), options.problems))
    header = ["Problem", "Block", "Runs", "Rounds", "At most 4", "Calls", "Trusted", "Covered", "Far off"]
    figures = table(header, [row(name, cases, block) for name, cases in groups.items() for block in BLOCKS])
    print("", figures, sep="\n")
    if options.write:
        method = f"""Rounds and calls are medians for a 5% target, with at most {MAX_CALLS:,} calls; the
        random problems are the calibration's, with up to {MOST_INPUTS} inputs. Of the trusted runs, the last
        columns count those whose 95% interval holds the answer, and those over {FAR_OFF} standard errors
        from it."""
        write_block(
            DOCS / "performance.md", "rounds", ["## Rounds and the block size", figures, paragraph(method)]
        )


if __name__ == "__main__":
    main()
