"""Check the intervals of ProjectedQuantile on random problems, and count its calls against a probability's.

    python -m benchmarks.quantile [--problems 100] [--first-seed 0] [--families NAME ...] [--most-inputs 30]

The problems are those of the calibration that have one output. The quantile asked for is that of the
problem's probability, so its threshold is the answer. Every other problem is negated, for the lower tail.
"""

import importlib
import warnings
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
import openturns as ot

import otprojis

from ..calibration.families import RECIPES, Problem, draw_problem, select
from ..harness.events import event_on
from ..harness.options import new_parser, positive
from ..harness.runs import TARGET, run_default
from ..harness.text import machine, table, versions
from ..harness.workers import in_workers

GROUPS = ["engineering", "deceptive", "geometric"]
MAX_CALLS = 100_000
FAR_OFF = 1 - 6.3e-5  # the confidence of four standard errors


@dataclass(frozen=True)
class Entry:
    family: str
    name: str
    trusted: bool
    covers: bool
    far_off: bool
    calls: int
    probability_calls: int  # of the default algorithm, given the threshold

    def __str__(self) -> str:
        notes = (
            ["UNTRUSTED"] * (not self.trusted) + ["missed"] * (not self.covers) + ["FAR OFF"] * self.far_off
        )
        return ", ".join([f"{self.name}: {self.calls} calls against {self.probability_calls}", *notes])


def measure(task: tuple[str, int]) -> Entry:
    family, seed = task
    problem, sign = draw_problem(family, seed), (-1) ** (seed // 2)
    # On a step, any probability from that of the next step up to this one's has the same quantile.
    probability = problem.probability * (0.9 if "stepped" in problem.description else 1)
    result, truth = _quantile(problem, probability, sign, seed), [sign * problem.thresholds[0]]
    trusted = result.isTrusted()
    return Entry(
        family,
        f"{family} {seed} ({problem.description})",
        trusted,
        result.getConfidenceInterval().contains(truth),
        trusted and not result.getConfidenceInterval(FAR_OFF).contains(truth),
        result.getCallsNumber(),
        run_default(problem.event(), problem.probability, seed, max_calls=MAX_CALLS).calls,
    )


def _quantile(problem: Problem, probability: float, sign: int, seed: int) -> otprojis.QuantileResult:
    ot.RandomGenerator.SetSeed(seed)
    event = event_on(problem.inputs, lambda points: sign * problem.output(points), 0.0)
    vector = ot.CompositeRandomVector(event.getFunction(), event.getAntecedent())
    algorithm = otprojis.ProjectedQuantile(vector, probability, sign > 0)
    algorithm.setMaximumCoefficientOfVariation(TARGET)
    algorithm.setMaximumCallsNumber(MAX_CALLS)
    algorithm.setShowProgress(False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", otprojis.DiagnosticWarning)  # the entry carries the verdict
        algorithm.run()
    return algorithm.getResult()


def summary(entries: list[Entry]) -> str:
    groups = {group: [e for e in entries if RECIPES[e.family].group == group] for group in GROUPS}
    header = ["Problems", "Runs", "Trusted", "Trusted and covered", "Far off", "Calls, median"]
    header += ["Ratio, median", "Ratio, geometric mean", "Ratio over 1.5"]
    return table(header, [_row(name, some) for name, some in (groups | {"all": entries}).items() if some])


def _row(name: str, entries: list[Entry]) -> list[object]:
    ratios = np.array([entry.calls / entry.probability_calls for entry in entries])
    return [
        name,
        len(entries),
        sum(entry.trusted for entry in entries),
        sum(entry.trusted and entry.covers for entry in entries),
        sum(entry.far_off for entry in entries),
        f"{np.median([entry.calls for entry in entries]):.0f}",
        f"{np.median(ratios):.2f}",
        f"{np.exp(np.log(ratios).mean()):.2f}",
        np.count_nonzero(ratios > 1.5),
    ]


def main() -> None:
    parser, names = new_parser(__doc__), [*GROUPS, *select(GROUPS)]
    parser.add_argument("--problems", type=positive, default=100)
    parser.add_argument("--families", nargs="+", choices=names, default=GROUPS, metavar="NAME")
    parser.add_argument("--most-inputs", type=positive, default=300, help="pass over larger problems")
    options = parser.parse_args()

    families, entries = select(options.families), []
    tasks = ((families[seed % len(families)], seed) for seed in count(options.first_seed))
    small = (task for task in tasks if draw_problem(*task).inputs.getDimension() <= options.most_inputs)
    for entry in in_workers(measure, islice(small, options.problems), options.jobs):
        entries.append(entry)
        print(entry, flush=True)
    print("", summary(entries), f"{machine()}; {versions()}", sep="\n\n")


if __name__ == "__main__":
    # Workers find functions by the name of their module, and cannot import "__main__".
    importlib.import_module(f"{__package__}.__main__").main()
