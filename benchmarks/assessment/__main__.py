"""Check ProjectedProbabilities and ProjectedFragility against exact answers, and count their calls.

    python -m benchmarks.assessment [--seeds 4] [--target 0.05] [--cases WORD ...] [--write]

Beside each study stands the cost of one run of the default algorithm for each of its events.
"""

import importlib
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import openturns as ot

import otprojis

from ..harness.options import DOCS, new_parser, positive
from ..harness.text import machine, paragraph, table, versions, write_block
from ..harness.workers import in_workers
from .cases import CURVES, LIMIT_STATES

MAX_CALLS = 30_000
_BETWEEN = 20  # random intensities at which a curve is read
_HEADER = ["Problem", "Calls", "One run each"]
_METHOD = """Each problem has {seeds} seeds at a target of {target:.0%}; calls are medians, and "one run each"
is for the first seed. In all, {0} studies were trusted. Their 95% intervals held the exact answer for {1}
events or levels, {2} random intensities and {3} risks. The largest miss was {4} standard errors."""


@dataclass(frozen=True)
class Entry:
    trusted: bool
    calls: int
    misses: tuple[np.ndarray, ...]  # in standard errors: of the events, between levels, and of the risk


def _run(algorithm, target: float, seed: int):
    algorithm.setSeed(seed)
    algorithm.setMaximumCoefficientOfVariation(target)
    algorithm.setMaximumCallsNumber(MAX_CALLS)
    algorithm.setShowProgress(False)
    algorithm.run()
    return algorithm.getResult()


def _misses(results, truths) -> np.ndarray:
    pairs = zip(results, truths, strict=True)
    return np.array([(each.getProbabilityEstimate() - p) / each.getStandardDeviation() for each, p in pairs])


def measure(name: str, target: float, seed: int) -> Entry:
    warnings.simplefilter("ignore", otprojis.DiagnosticWarning)  # the entry carries the verdict
    if name in LIMIT_STATES:
        states, none = LIMIT_STATES[name](), np.empty(0)
        result = _run(otprojis.ProjectedProbabilities(states.events), target, seed)
        misses = _misses(result.getProbabilityResults(), states.probabilities), none, none
        return Entry(result.isTrusted(), result.getCallsNumber(), misses)
    case = CURVES[name]()
    result = _run(otprojis.ProjectedFragility(case.event_of, case.intensities), target, seed)
    hazard = ot.Beta(1.5, 6, *case.intensities[[0, -1]])
    places = np.random.default_rng(seed).uniform(*case.intensities[[0, -1]], _BETWEEN)
    between = [
        (result.computeProbability(t) - case.probability(t)) / result.computeStandardDeviation(t)
        for t in places
    ]
    grid = np.linspace(*case.intensities[[0, -1]], 2001)
    risk = np.average(list(map(case.probability, grid)), weights=np.ravel(hazard.computePDF(grid[:, None])))
    levels = _misses(result.getProbabilityResults(), map(case.probability, case.intensities))
    misses = levels, np.array(between), _misses([result.computeRisk(hazard)], [risk])
    return Entry(result.isTrusted(), result.getCallsNumber(), misses)


def separate_calls(name: str, target: float, seed: int) -> int:
    warnings.simplefilter("ignore", otprojis.DiagnosticWarning)
    if name in LIMIT_STATES:
        events = LIMIT_STATES[name]().events
    else:
        events = list(map(CURVES[name]().event_of, CURVES[name]().intensities))
    return sum(_run(otprojis.ProjectedCrossEntropy(event), target, seed).getCallsNumber() for event in events)


def _calibration(entries: list[Entry]) -> list[str]:
    """The studies trusted, their intervals of each kind that cover, and their largest miss."""
    trusted = [entry for entry in entries if entry.trusted]
    misses = [np.abs(np.concatenate([[], *(entry.misses[kind] for entry in trusted)])) for kind in range(3)]
    return [
        f"{len(trusted)} of {len(entries)}",
        *(f"{(each <= 1.96).sum()} of {len(each)}" for each in misses),
        f"{np.concatenate(misses).max(initial=0):.1f}",
    ]


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--seeds", type=positive, default=4)
    parser.add_argument("--target", type=float, default=0.05, help="the coefficient of variation")
    parser.add_argument("--cases", nargs="+", default=[""], metavar="WORD", help="those whose name has one")
    parser.add_argument("--write", action="store_true", help="rewrite its block of the calibration page")
    options, rows, pooled = parser.parse_args(), [], []
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for name in (name for name in [*LIMIT_STATES, *CURVES] if any(word in name for word in options.cases)):
        entries = list(in_workers(partial(measure, name, options.target), seeds, options.jobs))
        separate = separate_calls(name, options.target, options.first_seed)
        rows.append([name, f"{np.median([entry.calls for entry in entries]):,.0f}", f"{separate:,}"])
        pooled += entries
        print(*rows[-1], *_calibration(entries), sep="; ", flush=True)
    method = paragraph(_METHOD.format(*_calibration(pooled), seeds=options.seeds, target=options.target))
    blocks = ["## Several limit states, and fragility curves", method, table(_HEADER, rows)]
    print("", *blocks, f"{machine()}; {versions()}", sep="\n\n")
    if options.write:
        write_block(DOCS / "calibration.md", "several events", blocks)


if __name__ == "__main__":
    # Workers find functions by the name of their module, and cannot import "__main__".
    importlib.import_module(f"{__package__}.__main__").main()
