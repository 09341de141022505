"""Check the default's verdicts and intervals on random problems with exact answers.

    python -m benchmarks.calibration [--settings 10% 5% 300] [--problems 400 200 200] [--runs FILE] [--write]

A setting is a target, such as 10%, or a budget of calls with no target, such as 300. The families take the
seeds in turn. Each run prints a line that starts with its family, its seed and its setting, and
`--families FAMILY --first-seed SEED --settings SETTING --problems 1` repeats it.

The runs that the file of `--runs` holds are not made again, so give a new file after a change of the code.
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..harness.options import DOCS, new_parser, positive
from ..harness.text import write_page
from ..harness.workers import in_workers
from . import journal
from .families import GROUPS, RECIPES, select
from .measure import Entry, Setting, Task, measure
from .page import page, summary

SETTINGS = ["10%", "5%", "300"]
MAX_CALLS = 30_000  # three times what OpenTURNS' NAIS takes with few inputs


def _parser() -> argparse.ArgumentParser:
    parser, names = new_parser(__doc__), [*GROUPS, *RECIPES]
    parser.add_argument("--settings", nargs="+", default=SETTINGS, help="targets in percent, or budgets")
    parser.add_argument(
        "--problems", nargs="+", type=positive, default=[400], help="one number, or one for each setting"
    )
    parser.add_argument(
        "--families", nargs="+", choices=names, default=GROUPS, metavar="NAME", help=", ".join(names)
    )
    parser.add_argument(
        "--max-calls", type=positive, default=MAX_CALLS, help="the cap on a run with a target"
    )
    parser.add_argument("--runs", type=Path, metavar="FILE", help="keep the runs there, and resume from it")
    parser.add_argument("--no-run", action="store_true", help="report only the runs that the file holds")
    parser.add_argument("--write", action="store_true", help="regenerate calibration.md")
    parser.add_argument("--docs", type=Path, default=DOCS, help="where to write")
    return parser


def _setting(text: str, max_calls: int) -> Setting:
    number = text.removesuffix("%")
    if text.isdecimal() and int(text) > 0:
        return Setting(0.0, int(text))
    if text != number and number.replace(".", "", 1).isdecimal() and float(number) > 0:
        return Setting(float(number) / 100, max_calls)
    raise ValueError(f"--settings takes targets such as 10% and budgets such as 300, not {text}")


def _sizes(options: argparse.Namespace) -> dict[Setting, int]:
    """The number of problems of each setting."""
    settings = [_setting(text, options.max_calls) for text in options.settings]
    numbers = options.problems * len(settings) if len(options.problems) == 1 else options.problems
    if len(numbers) != len(settings):
        raise ValueError(f"--problems takes one number, or one for each of the {len(settings)} settings")
    return dict(zip(settings, numbers, strict=True))


def _tasks(sizes: dict[Setting, int], families: Sequence[str], first_seed: int) -> list[Task]:
    """Seed by seed, so that an interrupted study has runs at every setting."""
    return [
        Task(setting, families[seed % len(families)], seed)
        for seed in range(first_seed, first_seed + max(sizes.values()))
        for setting, size in sizes.items()
        if seed < first_seed + size
    ]


def _command(entries: Sequence[Entry], options: argparse.Namespace) -> str:
    sizes = Counter(entry.setting for entry in entries)
    settings = [setting.option for setting in sizes]
    return (
        "python -m benchmarks.calibration --write"
        + f" --settings {' '.join(settings)}" * (settings != SETTINGS)
        + f" --problems {' '.join(map(str, sizes.values()))} --first-seed {options.first_seed}"
        + f" --families {' '.join(options.families)}" * (options.families != GROUPS)
        + f" --max-calls {options.max_calls}" * (options.max_calls != MAX_CALLS)
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    try:
        tasks = _tasks(_sizes(options), select(options.families), options.first_seed)
        done = journal.load(options.runs) if options.runs else {}
    except (ValueError, OSError) as error:
        parser.error(str(error))

    missing = [] if options.no_run else [task for task in tasks if task not in done]
    for entry in in_workers(measure, missing, options.jobs):
        done[entry.task] = entry
        if options.runs:
            journal.append(options.runs, entry)
        print(entry, flush=True)

    entries = [done[task] for task in tasks if task in done]
    if not entries:
        parser.error("--no-run needs a file of --runs that holds some runs of this study")
    if options.write:
        write_page(options.docs / "calibration.md", page(entries, _command(entries, options)))
    else:
        print("", *summary(entries), sep="\n\n")


if __name__ == "__main__":
    main()
