"""Count the calls on nonlinear histories, as black boxes and with a cheap model.

    python -m benchmarks.dynamics [--seeds 3] [--cases duffing ...] [--ways "black box" ...] [--write]

Runs are kept in benchmarks/runs, so that some can be measured again without the others. With no case, the
table is only printed.
"""

from collections.abc import Callable

import numpy as np
import openturns as ot

from ..harness.events import event_on, function_of
from ..harness.options import DOCS, new_parser, positive
from ..harness.runs import Run, mean, rms_error, run_default, timed
from ..harness.store import STORE, Series, Store
from ..harness.text import machine, paragraph, percent, table, versions, write_block
from ..harness.workers import use_one_core
from .cases import CASES, Case, Model

WAYS = BLACK_BOX, CHEAP, PEAK = "black box", "cheap model", "cheap model, peak only"
_MAX_CALLS = 8000
_METHOD = """`python -m benchmarks.dynamics` gives the mean calls for a 5% target, the RMS error over the
seeds in brackets, and the seconds. The cheap model has a longer time step or, for the damper of 1,000 inputs,
a linear law, at a relative cost of 0; the frame has three hysteretic storeys under filtered noise, and
returns all or the lowest."""


def _measure(case: Case, way: str, seed: int) -> Run:
    def output(model: Model) -> Callable:
        return (lambda points: model(points).max(axis=1)) if way == PEAK else model

    dimension = case.inputs.getDimension()
    width = output(case.model)(np.array(case.inputs.getMean())[None]).size
    event = event_on(case.inputs, output(case.model), np.full(width, case.limit))
    cheap: ot.Function = function_of(output(case.cheap), dimension, width)
    cheap_model = None if way == BLACK_BOX else (cheap, 0.0)
    return timed(run_default, event, case.probability, seed, max_calls=_MAX_CALLS, cheap_model=cheap_model)


def _cell(series: Series | None) -> str:
    if series is None:
        return "-"
    runs = series.runs
    untrusted = sum(not run.trusted for run in runs)
    calls, error, seconds = mean(runs, "calls"), percent(rms_error(runs), 0), mean(runs, "seconds")
    figures = f"{calls:,.0f}, {error} ({len(runs)}), {seconds:.0f} s"
    return figures + f", {untrusted} untrusted" * bool(untrusted)


def main() -> None:
    parser = new_parser(__doc__, jobs=False)
    parser.add_argument("--seeds", type=positive, default=3)
    parser.add_argument("--cases", nargs="*", choices=CASES, default=list(CASES))
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    parser.add_argument("--write", action="store_true", help="rewrite its block of the performance page")
    options, store = parser.parse_args(), Store(STORE)
    use_one_core()
    for name in options.cases:
        case = CASES[name]()
        for way in options.ways:
            series = Series(f"{machine()}; {versions()}", options.first_seed)
            for seed in range(options.first_seed, options.first_seed + options.seeds):
                series.runs.append(_measure(case, way, seed))
                store.save(f"histories, {way}", name, series)
                print(f"{name}, {way}, seed {seed}: {series.runs[-1]}", flush=True)
    measured = [store.load(f"histories, {way}") for way in WAYS]
    rows = [[name, *(_cell(each.get(name)) for each in measured)] for name in CASES]
    blocks = [
        "## Nonlinear histories",
        paragraph(_METHOD),
        table(["Problem", *map(str.capitalize, WAYS)], rows),
    ]
    print("", *blocks, sep="\n\n")
    if options.write:
        write_block(DOCS / "performance.md", "histories", blocks)


if __name__ == "__main__":
    main()
