"""The text and tables of docs/performance.md."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from otprojis import problems

from ..harness.runs import TARGET, Run, mean, rms_error
from ..harness.text import bullets, paragraph, percent, table
from ..scale.trials import summary as scale_summary
from . import cases, peers
from .cases import BUDGET, FORM, LEAST_SEEDS, OURS, PYSTRA
from .measurements import USABLE_ERROR, Measurements, calls_for_target

PICTURE, DATA = "images/calls.png", "performance.csv"
_SAMPLERS = [cases.SUBSET, cases.CROSS_ENTROPY, cases.NAIS]
_FAIR_ERROR = 0.15  # a peer that is further off wins nothing by being quick
_CLEAR_WIN = 2  # times fewer seconds or rounds
_COLUMNS = ["Seeds", "Calls", "Error", "Coverage", "Rounds", "Seconds"]


def _rounded(calls: float) -> str:
    return f"{float(f'{calls:.2g}'):,.0f}"


def _error(runs: list[Run]) -> str:
    if len(runs) < LEAST_SEEDS:
        return "-"
    doubts = {
        "with no answer": sum(run.failure is not None for run in runs),
        "untrusted": sum(run.trusted is False and run.failure is None for run in runs),
    }
    return ", ".join([percent(rms_error(runs)), *(f"{n} {doubt}" for doubt, n in doubts.items() if n)])


def _figures(runs: list[Run]) -> list[str]:
    return [
        str(len(runs)),
        f"{mean(runs, 'calls'):,.0f}",
        _error(runs),
        percent(mean(runs, "covers"), 0) if len(runs) >= LEAST_SEEDS else "-",
        f"{mean(runs, 'rounds'):,.0f}",
        f"{mean(runs, 'seconds'):.1f}",
    ]


def _costs(measurements: Measurements, names: Sequence[str], last: dict[str, Callable[[str], str]]) -> str:
    """Our figures, then the columns of `last`, each a function of the problem's name."""
    rows = [
        [name, problem.getDimension(), f"{problem.getProbability():.1e}".replace("e-0", "e-")]
        + [*_figures(runs), *(cell(name) for cell in last.values())]
        for name in names
        if (runs := measurements.runs(OURS, name))
        for problem in [problems.get(name)]
    ]
    return table(["Problem", "Inputs", "Probability", *_COLUMNS, *last], rows)


def _one_output(measurements: Measurements) -> str:
    budgeted = {f"Error with {BUDGET} calls": lambda name: _error(measurements.runs(cases.BUDGETED, name))}
    return _costs(measurements, cases.FEW_INPUTS + cases.MANY_INPUTS, budgeted)


def _parts(measurements: Measurements) -> str:
    def scalar(name: str) -> str:
        runs = measurements.runs(cases.SCALAR, name)
        if not runs or any(run.failure for run in runs):
            return "-"
        return _rounded(mean(runs, "calls")) + ", untrusted" * (not all(run.trusted for run in runs))

    return _costs(measurements, cases.PARTS, {"Calls with one output": scalar})


def _pooled(measurements: Measurements) -> str:
    runs = [run for name in cases.SHOWN + cases.OTHERS for run in measurements.runs(OURS, name)]
    if not runs:
        return ""
    return paragraph(
        f"""[The data file]({DATA}) has every figure, and {len(cases.OTHERS)} more problems. Of all
        {len(runs):,} runs at this target, {percent(mean(runs, "trusted"))} were trusted, and
        {percent(mean(runs, "covers"))} of the intervals held the truth."""
    )


def _peers(measurements: Measurements) -> str:
    def sampler(runs: list[Run]) -> str:
        return (
            "-" if not runs else _rounded(calls) if np.isfinite(calls := calls_for_target(runs)) else "fails"
        )

    def form(runs: list[Run]) -> str:
        if not runs:
            return "-"
        usable = runs[0].failure is None and 0.01 < runs[0].ratio < 100
        return f"{runs[0].ratio:.2f} in {runs[0].calls:,}" if usable else "fails"

    rows = [
        [name, _rounded(mean(ours, "calls")) if (ours := measurements.runs(OURS, name)) else "-"]
        + [sampler(measurements.enough(label, name)) for label in _SAMPLERS]
        + [form(measurements.runs(FORM, name))]
        for name in cases.SHOWN
    ]
    return table(["Problem", OURS, *_SAMPLERS, "FORM: estimate / truth, in calls"], rows)


def _pystra(measurements: Measurements) -> list[str]:
    rows = [[name, *_figures(runs)] for name in cases.SHOWN if (runs := measurements.enough(PYSTRA, name))]
    introduction = """Pystra's `ActiveLearning` reports the probability of its surrogate, with no check on the
        model. Its interval counts only its sampling error, so the 1/N law does not apply:"""
    return [paragraph(introduction), table(["Problem", *_COLUMNS], rows)] if rows else []


def _merits(label: str, runs: list[Run], ours: list[Run]) -> Iterator[str]:
    if any(run.failure for run in runs):
        return
    error, calls = rms_error(runs), mean(runs, "calls")
    needed = calls_for_target(runs) if label in _SAMPLERS else calls if error <= TARGET else np.inf
    if needed < mean(ours, "calls"):
        yield f"reaches {TARGET:.0%} in fewer calls"
    elif error <= _FAIR_ERROR and calls < mean(ours, "calls"):
        yield f"comes within {_FAIR_ERROR:.0%} in fewer calls"
    for field in ("seconds", "rounds"):
        if error <= _FAIR_ERROR and _CLEAR_WIN * mean(runs, field) < mean(ours, field):
            yield f"comes within {_FAIR_ERROR:.0%} in under half the {field}"


def _wins(measurements: Measurements) -> Iterator[str]:
    for label in (FORM, *_SAMPLERS, PYSTRA):
        wins: dict[str, list[str]] = {}
        for name in cases.SHOWN:
            runs = measurements.runs(label, name) if label == FORM else measurements.enough(label, name)
            if runs and (ours := measurements.runs(OURS, name)):
                for merit in _merits(label, runs, ours):
                    wins.setdefault(merit, []).append(name)
        if wins:
            yield (
                f"**{label}** "
                + ". It ".join(f"{merit} on {', '.join(on)}" for merit, on in wins.items())
                + "."
            )


def _method(measurements: Measurements) -> str:
    return bullets(
        [
            f"""The problems are those of `otprojis.problems`, with no gradient. Calls are means over the
            seeds, all stages counted. Error is the RMS relative error, and coverage the share of 95%
            intervals that hold the truth. Both are given from {LEAST_SEEDS} seeds or more; an error from n
            seeds is uncertain by about 1/√(2n) of its value. Rounds are the batches that must follow one
            another. Seconds are those of one processor core, the cheap model included.""",
            f"""The peers work in the standard space, on one output. `SubsetSampling` and
            `StandardSpaceCrossEntropyImportanceSampling` take {peers.STEP_POINTS:,} points a step, and `NAIS`
            {peers.NAIS_POINTS:,}. A peer "fails" when its error passes {USABLE_ERROR:.0%}, or when it often
            raises or passes {peers.MAX_CALLS:,} calls. FORM is Abdo–Rackwitz with finite differences. Pystra
            uses PC-kriging, subset simulation, and its combined stopping rule on the reliability index.""",
            *(f"Measured on {conditions}." for conditions in measurements.conditions()),
        ]
    )


def page(measurements: Measurements) -> list[str]:
    scale = measurements.scale()
    return [
        "# Performance",
        paragraph(
            f"""What a study costs with `ProjectedCrossEntropy` and only a {TARGET:.0%} coefficient of
            variation set, and what else you could use. `python -m benchmarks.performance ours --write`
            generates this page."""
        ),
        "## One output",
        _one_output(measurements),
        "## Fields, histories and systems",
        "The model returns every part. In the last column it returns only the one that decides.",
        _parts(measurements),
        _pooled(measurements),
        "## Other methods",
        paragraph(
            f"""These are the calls for a true error of {TARGET:.0%}. Those of OpenTURNS' samplers are scaled
            from their measured error by the 1/N law, and ours are as above. A dash was not measured."""
        ),
        _peers(measurements),
        *_pystra(measurements),
        "Where a peer wins:",
        bullets(_wins(measurements)) or "- Nowhere in these measurements.",
        *(["## Scale", *scale_summary(scale)] if scale else []),
        "## Method",
        _method(measurements),
    ]
