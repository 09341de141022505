"""The text and tables of docs/performance.md."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..harness.runs import TARGET, Run, mean, rms_error
from ..harness.text import bullets, paragraph, percent, table
from ..scale.trials import summary as scale_summary
from . import cases, peers
from .cases import BUDGET, FORM, KRIGING, LEAST_SEEDS, OURS, PYSTRA
from .jumps import get_problem
from .kriging import STEP_POINTS
from .measurements import USABLE_ERROR, Measurements, calls_for_target
from .wins import FAIR_ERROR, wins

PICTURE, DATA = "images/calls.png", "performance.csv"
_FORM_RANGE = 100  # a FORM estimate that is off by a larger factor says nothing

Cell = Callable[[list[Run]], str]
Column = tuple[str, Cell]  # whose runs, and what to say of them


def _rounded(calls: float) -> str:
    return f"{float(f'{calls:.2g}'):,.0f}"


def _mean(field: str, style: str, runs: list[Run]) -> str:
    return format(mean(runs, field), style)


def _error(runs: list[Run]) -> str:
    if len(runs) < LEAST_SEEDS:
        return "-"
    doubts = {
        "with no answer": sum(run.failure is not None for run in runs),
        "untrusted": sum(run.trusted is False and run.failure is None for run in runs),
    }
    return ", ".join([percent(rms_error(runs)), *(f"{n} {doubt}" for doubt, n in doubts.items() if n)])


def _coverage(runs: list[Run]) -> str:
    return percent(mean(runs, "covers"), 0) if len(runs) >= LEAST_SEEDS else "-"


def _sampler(runs: list[Run]) -> str:
    if len(runs) < LEAST_SEEDS:
        return "-"
    return _rounded(calls) if np.isfinite(calls := calls_for_target(runs)) else "fails"


def _form(runs: list[Run]) -> str:
    usable = runs[0].failure is None and 1 / _FORM_RANGE < runs[0].ratio < _FORM_RANGE
    return f"×{runs[0].ratio:.2f} in {runs[0].calls:,}" if usable else "fails"


def _scalar(runs: list[Run]) -> str:
    if any(run.failure for run in runs):
        return "fails"
    return _rounded(mean(runs, "calls")) + ", untrusted" * (not all(run.trusted for run in runs))


_CALLS, _SECONDS = partial(_mean, "calls", ",.0f"), partial(_mean, "seconds", ".1f")
_OUR_COLUMNS: dict[str, Column] = {
    "Calls": (OURS, _CALLS),
    "Error": (OURS, _error),
    "Rounds": (OURS, partial(_mean, "rounds", ",.0f")),
    "Seconds": (OURS, _SECONDS),
}


def _cell(measurements: Measurements, name: str, label: str, cell: Cell) -> str:
    return cell(runs) if (runs := measurements.runs(label, name)) else "-"


def _costs(measurements: Measurements, names: Sequence[str], others: dict[str, Column]) -> str:
    columns = _OUR_COLUMNS | others
    rows = [
        [name, problem.getDimension(), f"{problem.getProbability():.1e}".replace("e-0", "e-")]
        + [_cell(measurements, name, *column) for column in columns.values()]
        for name in names
        for problem in [get_problem(name)]
    ]
    return table(["Problem", "Inputs", "Probability", *columns], rows)


def _pooled(measurements: Measurements) -> str:
    runs = [run for name in cases.PROBLEMS for run in measurements.runs(OURS, name)]
    if not runs:
        return ""
    return f"""Of {len(runs):,} runs, {percent(mean(runs, "trusted"))} were trusted, and
        {percent(mean(runs, "covers"))} of the 95% intervals held the truth."""


def _active_learning(measurements: Measurements) -> list[str]:
    cells = {"Calls": _CALLS, "Error": _error, "Coverage": _coverage, "Seconds": _SECONDS}
    rows = [
        [name]
        + [
            " / ".join(_cell(measurements, name, by, cell) for by in (OURS, KRIGING, PYSTRA))
            for cell in cells.values()
        ]
        + [_cell(measurements, name, cases.BUDGETED, _error)]
        for name in cases.FEW_INPUTS
    ]
    introduction = """Each cell is otprojis / OpenTURNS' `ActiveLearningReliabilityAlgorithm` / Pystra's
        `ActiveLearning`. Both peers report the probability of their surrogate, with no check on the model,
        and Pystra's interval leaves out the surrogate's error."""
    header = ["Problem", *cells, f"otprojis' error in {BUDGET} calls"]
    return [paragraph(introduction), table(header, rows)]


def _method(measurements: Measurements) -> str:
    return bullets(
        [
            f"""The problems are those of `otprojis.problems`, with no gradient. Error is the RMS relative
            error over n ≥ {LEAST_SEEDS} seeds: it is uncertain by 1/√(2n) of its value, and a peer's calls by
            twice that. Seconds are one core's, model included, on
            {" and ".join(measurements.machines())}.""",
            f"""The peers work in the standard space, on one output. `SubsetSampling` and
            `StandardSpaceCrossEntropyImportanceSampling` take {peers.STEP_POINTS:,} points a step, and `NAIS`
            {peers.NAIS_POINTS:,}. One "fails" when its error passes {USABLE_ERROR:.0%}, or when it often
            raises or passes {peers.MAX_CALLS:,} calls. FORM is Abdo–Rackwitz with finite differences. Pystra
            uses PC-kriging, subset simulation, and its combined stopping rule on the reliability index; its
            untrusted runs are those that it reports as not converged.""",
            f"""OpenTURNS' active learning uses a Matérn process, the U function and subset sampling of
            {STEP_POINTS:,} points a step, until it finds its interval 20% wide; its last estimate and
            interval are then computed precisely on its surrogate.""",
        ]
    )


def page(measurements: Measurements) -> list[str]:
    samplers = {label: (label, _sampler) for label in cases.SAMPLERS}
    for_parts = {"Calls with one output": (cases.SCALAR, _scalar), cases.SUBSET: samplers[cases.SUBSET]}
    scale = measurements.scale()
    return [
        "# Performance",
        paragraph(
            f"""The cost of `ProjectedCrossEntropy` for a {TARGET:.0%} coefficient of
            variation. {_pooled(measurements)} `python -m benchmarks.performance ours --write` generates
            this page and [its data file]({DATA}), which has the seeds, the versions and more problems."""
        ),
        "## One output",
        paragraph(
            f"""OpenTURNS' samplers show their calls for a {TARGET:.0%} error, scaled from their measured
            error. FORM shows its estimate over the truth, and its calls. A dash was not measured."""
        ),
        _costs(measurements, cases.FEW_INPUTS + cases.MANY_INPUTS, samplers | {FORM: (FORM, _form)}),
        *_active_learning(measurements),
        "## Jumps",
        f"The samplers again show their calls for a {TARGET:.0%} error, and a point with no value is safe.",
        _costs(measurements, cases.JUMPS, {label: samplers[label] for label in (cases.SUBSET, cases.NAIS)}),
        "## Fields, histories and systems",
        paragraph(
            """The model returns every component. For the last two columns it returns only the one that
            decides. "Calls with one output" is from one seed."""
        ),
        _costs(measurements, cases.PARTS, for_parts),
        f"## Where a peer wins, within {FAIR_ERROR:.0%} of the truth",
        bullets(wins(measurements)) or "Nowhere in these measurements.",
        *(["## Scale", *scale_summary(scale)] if scale else []),
        "## Method",
        _method(measurements),
    ]
