"""Measure the default algorithm and its peers, and regenerate docs/performance.md, its picture and its data.

    python -m benchmarks.performance [ours] [openturns] [kriging] [pystra] [--minutes 12] [--write]

Runs are kept in benchmarks/runs, and `--write` makes the page from all that is there: with no group named,
nothing is measured. The group "kriging" is the active learning of OpenTURNS 1.28. The group "pystra" needs
Python 3.12 and `pip install "pystra[al]"`.
"""

import argparse
import importlib.util
import math
from dataclasses import replace
from pathlib import Path

from openturns import experimental

from ..harness.options import DOCS, new_parser, positive
from ..harness.store import STORE, Series, Store
from ..harness.text import machine, versions, write_page
from ..harness.workers import use_one_core
from .cases import GROUPS, PROBLEMS
from .figure import draw
from .measurements import Measurements
from .page import DATA, PICTURE, page
from .schedule import Case, measure


def _parse() -> argparse.Namespace:
    parser = new_parser(__doc__, jobs=False)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, metavar="NAME")
    parser.add_argument("--seeds", type=positive, default=30, help="at most")
    parser.add_argument("--minutes", type=float, default=math.inf, help="of the processor, for all the runs")
    parser.add_argument("--resume", action="store_true", help="add seeds to those kept, not replace them")
    parser.add_argument("--write", action="store_true", help="regenerate the page")
    parser.add_argument("--store", type=Path, default=STORE, help="where the runs are kept")
    parser.add_argument("--docs", type=Path, default=DOCS, help="where to write")
    options = parser.parse_args()
    if not (options.groups or options.write) or set(options.groups) - set(GROUPS):
        parser.error(f"name groups among {', '.join(GROUPS)}, or give --write")
    for package in {method.package for group in options.groups for method in GROUPS[group]} - {None}:
        if importlib.util.find_spec(package) is None:
            parser.error(f"{package} is not installed")
    if "kriging" in options.groups and not hasattr(experimental, "ActiveLearningReliabilityAlgorithm"):
        parser.error("kriging needs OpenTURNS 1.28")
    return options


def _cases(options: argparse.Namespace, store: Store) -> list[Case]:
    cases = []
    for method in (method for group in options.groups for method in GROUPS[group]):
        method = replace(method, seeds=min(method.seeds, options.seeds))
        kept = store.load(method.label) if options.resume else {}
        conditions = f"{machine()}; {versions(*filter(None, [method.package]))}"
        cases += [
            Case(method, name, kept.get(name, Series(conditions, options.first_seed)))
            for name in method.problems
            if options.problems is None or name in options.problems
        ]
    return cases


def main() -> None:
    options = _parse()
    store = Store(options.store)
    use_one_core()
    for case in measure(_cases(options, store), 60 * options.minutes):
        store.save(case.method.label, case.problem, case.series)
        seed = case.series.first_seed + len(case.series.runs) - 1
        print(f"{case.method.label} on {case.problem}, seed {seed}: {case.series.runs[-1]}", flush=True)
    if options.write:
        measurements = Measurements(store)
        write_page(options.docs / "performance.md", page(measurements))
        measurements.write_table(options.docs / DATA)
        draw(measurements, options.docs / PICTURE)


if __name__ == "__main__":
    main()
