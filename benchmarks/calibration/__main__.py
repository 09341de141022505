"""Check the default's verdicts and intervals on random problems with exact answers.

    python -m benchmarks.calibration [--problems 400] [--first-seed 0] [--families NAME ...] [--write]

The families take the seeds in turn. Each run prints a line that starts with its family and its seed, and
`--families FAMILY --first-seed SEED --problems 1` repeats it.
"""

from functools import partial
from pathlib import Path

from ..harness.options import DOCS, new_parser, positive
from ..harness.runs import TARGET
from ..harness.text import write_page
from ..harness.workers import in_workers
from .families import GROUPS, RECIPES, select
from .measure import measure
from .page import page, summary


def main() -> None:
    parser, names = new_parser(__doc__), [*GROUPS, *RECIPES]
    parser.add_argument("--problems", type=positive, default=400)
    parser.add_argument(
        "--families", nargs="+", choices=names, default=GROUPS, metavar="NAME", help=", ".join(names)
    )
    parser.add_argument("--target", type=float, default=TARGET, help="the coefficient of variation")
    parser.add_argument("--max-calls", type=positive, help="the cap on each run's calls")
    parser.add_argument("--write", action="store_true", help="regenerate calibration.md")
    parser.add_argument("--docs", type=Path, default=DOCS, help="where to write")
    options = parser.parse_args()
    if options.write and options.target != TARGET:
        parser.error(f"the page is for a target of {TARGET}")

    families, entries = select(options.families), []
    seeds = range(options.first_seed, options.first_seed + options.problems)
    tasks = [(families[seed % len(families)], seed) for seed in seeds]
    for entry in in_workers(partial(measure, options.target, options.max_calls), tasks, options.jobs):
        entries.append(entry)
        print(entry, flush=True)

    if options.write:
        command = f"python -m benchmarks.calibration --write --problems {len(seeds)} --first-seed {seeds[0]}"
        command += f" --families {' '.join(options.families)}" * (options.families != GROUPS)
        command += f" --max-calls {options.max_calls}" * (options.max_calls is not None)
        write_page(options.docs / "calibration.md", page(entries, command))
    else:
        print("", *summary(entries), sep="\n\n")


if __name__ == "__main__":
    main()
