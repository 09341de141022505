"""Check verdicts, intervals and costs with good and misleading cheap models, on random problems.

python -m benchmarks.dynamics.cheap [--problems 40] [--first-seed 0] [--write]
"""

from itertools import count, cycle, islice

import numpy as np
import openturns as ot

from ..calibration.families import RECIPES, Problem, draw_problem
from ..calibration.measure import DEFAULT_TARGET, FAR_OFF, FAR_OFF_SHARE
from ..harness.events import function_of
from ..harness.options import DOCS, new_parser, positive
from ..harness.runs import Run, run_default
from ..harness.text import paragraph, table, write_block
from ..harness.workers import use_one_core
from .cases import Model

_COST, _MAX_CALLS, _INPUTS = 0.01, 2000, (21, 60)
_HEADER = ["Cheap model", "Trusted", "Interval holds", "Far off", "Cost over none", "Over 1.3 times"]
_METHOD = f"""`python -m benchmarks.dynamics.cheap` runs random problems of {_INPUTS[0]} to {_INPUTS[1]}
inputs at the default target and relative cost, with at most {_MAX_CALLS:,} calls. The cheap model is the
model scaled, biased and made noisy, or else a linear regression, which lacks every rare mechanism; the cost,
a median, includes its calls."""


def cheap_models(problem: Problem, seed: int) -> dict[str, Model]:
    ot.RandomGenerator.SetSeed(seed)
    points = np.array(problem.inputs.getSample(1000))
    outputs = problem.output(points)
    ran = np.isfinite(outputs).all(axis=1)
    spreads = np.subtract(*np.quantile(outputs[ran], [0.84, 0.16], axis=0)) / 2
    line = np.linalg.lstsq(np.column_stack([points, np.ones(len(points))])[ran], outputs[ran], rcond=None)[0]

    def distorted(points: np.ndarray) -> np.ndarray:
        noise = np.sin(1e4 * points.sum(axis=1, keepdims=True))
        return 1.3 * problem.output(points) + spreads * (0.5 + 0.04 * noise)

    return {"distorted": distorted, "linear": lambda points: points @ line[:-1] + line[-1]}


def _measure(problem: Problem, seed: int) -> dict[str, Run]:
    shape = problem.inputs.getDimension(), len(problem.thresholds)
    models = {name: (function_of(each, *shape), _COST) for name, each in cheap_models(problem, seed).items()}
    settings = problem.probability, seed, DEFAULT_TARGET, _MAX_CALLS, problem.failed_run_policy
    return {
        name: run_default(problem.event(), *settings, cheap_model=each)
        for name, each in ({"none": None} | models).items()
    }


def _row(name: str, entries: list[dict[str, Run]]) -> list[object]:
    trusted = [entry[name] for entry in entries if entry[name].trusted]
    ratios = np.array([(e[name].calls + _COST * e[name].cheap_calls) / e["none"].calls for e in entries])
    return [
        name,
        f"{len(trusted)} of {len(entries)}",
        sum(run.covers for run in trusted),
        sum(run.standard_errors > FAR_OFF and abs(run.ratio - 1) > FAR_OFF_SHARE for run in trusted),
        f"{np.median(ratios):.2f}",
        (ratios > 1.3).sum(),
    ]


def main() -> None:
    parser = new_parser(__doc__, jobs=False)
    parser.add_argument("--problems", type=positive, default=40)
    parser.add_argument("--write", action="store_true", help="rewrite its block of the calibration page")
    options, entries = parser.parse_args(), []
    use_one_core()
    families = [name for name, recipe in RECIPES.items() if recipe.inputs[1] > _INPUTS[0]]
    drawn = ((f, seed, draw_problem(f, seed)) for f, seed in zip(cycle(families), count(options.first_seed)))
    suited = (each for each in drawn if _INPUTS[0] <= each[2].inputs.getDimension() <= _INPUTS[1])
    for family, seed, problem in islice(suited, options.problems):
        entries.append(_measure(problem, seed))
        runs = (f"{name}: {run}, {run.cheap_calls} cheap calls" for name, run in entries[-1].items())
        print(f"{family} {seed} ({problem.description})", *runs, sep="\n  ", flush=True)
    blocks = [
        "## Cheap models",
        paragraph(_METHOD),
        table(_HEADER, [_row(name, entries) for name in entries[0]]),
    ]
    print("", *blocks, sep="\n\n")
    if options.write:
        write_block(DOCS / "calibration.md", "cheap models", blocks)


if __name__ == "__main__":
    main()
