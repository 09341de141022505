"""Calls beside BUS, and the coverage of intervals, for probabilities given observations."""

import warnings
from functools import cache, partial

import numpy as np
import openturns as ot
from scipy import special

import otprojis

from ..harness import options, text
from ..harness.workers import in_workers
from . import cases

NAMED = {
    "crack, common": partial(cases.crack, 40, 2.0, 0.3),
    "crack, rare": partial(cases.crack, 30, 0.7, 0.15),
    "20 readings of 100 inputs": cases.field,
}
FAMILIES = {"linear": cases.linear, "nonlinear": cases.nonlinear}
_MAX_CALLS = 10_000
_LEVEL_SIZE = 2000  # of BUS


@cache
def named(name: str) -> cases.Case:
    return NAMED[name]()


def ours(name: str, target: float, seed: int) -> tuple[float, float, int, bool]:
    """The relative error, its standard deviation as stated, the calls and the verdict."""
    case = named(name) if name in NAMED else FAMILIES[name](np.random.default_rng(seed))
    width = case.model(np.zeros((1, case.dimension))).shape[1]
    model = ot.PythonFunction(case.dimension, width, func_sample=lambda x: case.model(np.asarray(x)))
    outputs = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(case.dimension)))
    algorithm = otprojis.ProjectedCrossEntropy(
        ot.ThresholdEvent(outputs.getMarginal(0), ot.Greater(), case.threshold)
    )
    algorithm.setObservations(case.observe(outputs))
    algorithm.setMaximumCoefficientOfVariation(target)
    algorithm.setMaximumCallsNumber(_MAX_CALLS)
    algorithm.setSeed(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", otprojis.DiagnosticWarning)
        algorithm.run()
    result = algorithm.getResult()
    estimate, deviation = result.getProbabilityEstimate(), result.getStandardDeviation()
    return (
        estimate / case.probability - 1,
        deviation / case.probability,
        result.getCallsNumber(),
        result.isTrusted(),
    )


def bus(name: str, seed: int) -> tuple[float, int]:
    """Straub and Papaioannou (2015): the ratio of two subset simulations with one more input."""
    case, calls = named(name), 0
    scale = case.model(np.random.default_rng(0).standard_normal((1000, case.dimension)))[:, 0].std()

    def probability(with_failure: bool) -> float:
        def margins(sample: ot.Sample) -> np.ndarray:
            nonlocal calls
            assert case.log_acceptance is not None
            points, calls = np.asarray(sample), calls + len(sample)
            outputs = case.model(points[:, 1:])
            accepted = np.arcsinh(case.log_acceptance(outputs) - special.log_ndtr(points[:, 0]))
            failing = np.arcsinh((outputs[:, 0] - case.threshold) / min(scale, abs(case.threshold)))
            return (np.minimum(accepted, failing) if with_failure else accepted)[:, None]

        function = ot.PythonFunction(case.dimension + 1, 1, func_sample=margins)
        vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(case.dimension + 1)))
        algorithm = ot.SubsetSampling(ot.ThresholdEvent(vector, ot.Greater(), 0.0), 2.0, 0.1)
        algorithm.setBlockSize(_LEVEL_SIZE // 10)
        algorithm.setMaximumOuterSampling(10)
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate()

    ot.RandomGenerator.SetSeed(seed)
    try:
        return probability(True) / probability(False) / case.probability - 1, calls
    except (RuntimeError, TypeError, ZeroDivisionError):  # it never met the data
        return np.nan, calls


def calls_row(name: str, seeds: range, jobs: int) -> list[object]:
    errors, _, calls, trusted = np.transpose(list(in_workers(partial(ours, name, 0.05), seeds, jobs)))
    row = [
        name,
        f"{named(name).probability:.3g}",
        f"{np.median(calls):,.0f}",
        _rms(errors),
        f"{trusted.mean():.0%}",
    ]
    errors, calls = np.transpose(list(in_workers(partial(bus, name), seeds, jobs)))
    return [*row, f"{np.median(calls):,.0f}", _rms(errors)]


def coverage_row(name: str, seeds: range, jobs: int) -> list[object]:
    errors, deviations, calls, trusted = np.transpose(list(in_workers(partial(ours, name, 0.1), seeds, jobs)))
    scores = np.abs(errors / deviations)[trusted > 0]
    figures = f"{np.mean(scores < 1.96):.0%}", f"{scores.max():.1f}", _rms(errors[trusted > 0])
    return [name, len(seeds), f"{trusted.mean():.0%}", *figures, f"{np.median(calls):,.0f}"]


def _rms(errors: np.ndarray) -> str:
    return "no answer" if np.isnan(errors).any() else text.percent(float(np.sqrt(np.mean(errors**2))))


def main() -> None:
    parser = options.new_parser(__doc__)
    parser.add_argument("study", choices=["calls", "coverage"])
    parser.add_argument("--seeds", type=options.positive, default=20, help="for each problem or family")
    parser.add_argument("--write", action="store_true", help="rewrite the block on its page")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    if arguments.study == "calls":
        page, rows = "performance.md", [calls_row(name, seeds, arguments.jobs) for name in NAMED]
        header = ["Problem", "Probability", "Calls", "Error", "Trusted", "BUS: calls", "BUS: error"]
        method = f"""Median calls and root mean square error over {len(seeds)} seeds, at a target of 5%.
            BUS is the ratio of two runs of `ot.SubsetSampling` with one more input, and
            {_LEVEL_SIZE:,} points a level."""
    else:
        page, rows = "calibration.md", [coverage_row(name, seeds, arguments.jobs) for name in FAMILIES]
        header = ["Family", "Problems", "Trusted", "Coverage", "Worst, in deviations", "Error", "Calls"]
        method = """Random problems at the default target, and the 95% intervals of the trusted results.
            The linear ones have normal errors and closed forms; the others have any errors and a proof
            load or an
            inspection, and are solved by quadrature."""
    blocks = ["## Given observations", text.paragraph(method), text.table(header, rows)]
    print("\n\n".join(blocks))
    if arguments.write:
        text.write_block(options.DOCS / page, "updating", blocks)


if __name__ == "__main__":
    main()
