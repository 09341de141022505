"""The kept runs, and the figures that sum them up."""

import csv
from pathlib import Path

import numpy as np

from ..harness.runs import TARGET, Run, mean, rms_error
from ..harness.store import Store
from ..scale.trials import LABEL as SCALE
from .cases import FORM, LABELS, LEAST_SEEDS, PROBLEMS, SAMPLERS
from .jumps import get_problem

USABLE_ERROR = 0.5  # beyond this, an error says nothing of how it falls with the calls
_ON_TARGET = 1.2 * TARGET  # ten seeds cannot tell such an error from the target
_MOST_FAILURES = 0.1  # the share of its runs in which a usable method may give no answer


class Measurements:
    def __init__(self, store: Store) -> None:
        self._series = {label: store.load(label) for label in (*LABELS, SCALE)}

    def runs(self, label: str, problem: str) -> list[Run]:
        series = self._series[label].get(problem)
        return series.runs if series else []

    def enough(self, label: str, problem: str) -> list[Run]:
        """The runs, if they are enough to know an error."""
        runs = self.runs(label, problem)
        return runs if len(runs) >= LEAST_SEEDS or label == FORM else []

    def needed_calls(self, label: str, problem: str) -> float:
        """A peer's calls for a true error of `TARGET`; infinite if it is not known to get there."""
        if not (runs := self.enough(label, problem)):
            return np.inf
        if label in SAMPLERS:
            return calls_for_target(runs)
        reached = rms_error(runs) <= _ON_TARGET and not any(run.failure for run in runs)
        return mean(runs, "calls") if reached else np.inf

    def scale(self) -> dict[str, Run]:
        return {trial: series.runs[0] for trial, series in self._series[SCALE].items()}

    def machines(self) -> list[str]:
        every = (series for by_problem in self._series.values() for series in by_problem.values())
        return list(dict.fromkeys(series.conditions.partition(";")[0] for series in every))

    def write_table(self, path: Path) -> None:
        """A row for each method on each problem."""
        rows = [
            {"problem": name, "inputs": problem.getDimension(), "probability": problem.getProbability()}
            | {"method": label}
            | _figures(runs)
            | {"conditions": self._series[label][name].conditions}
            for name in PROBLEMS
            for problem in [get_problem(name)]
            for label in LABELS
            if (runs := self.runs(label, name))
        ]
        with path.open("w", newline="", encoding="utf-8") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerow(rows[0] if rows else [])
            table.writerows([f"{x:.4g}" if isinstance(x, float) else x for x in row.values()] for row in rows)


def calls_for_target(runs: list[Run]) -> float:
    """The calls for a true error of `TARGET`, by the 1/N law; infinite for a method that does not work."""
    failures = np.mean([run.failure is not None for run in runs])
    if failures > _MOST_FAILURES or rms_error(runs) > USABLE_ERROR:
        return np.inf
    return mean(runs, "calls") * (rms_error(runs) / TARGET) ** 2


def _figures(runs: list[Run]) -> dict[str, float | None]:
    answered = [run for run in runs if run.failure is None]
    known = len(runs) >= LEAST_SEEDS and bool(answered)
    return {
        "seeds": len(runs),
        "runs_without_answer": len(runs) - len(answered),
        "mean_calls": round(mean(runs, "calls")),
        "mean_gradient_calls": round(mean(runs, "gradient_calls")),
        "mean_rounds": mean(runs, "rounds"),
        "mean_seconds": mean(runs, "seconds"),
        "mean_estimate_over_truth": mean(answered, "ratio") if answered else None,
        "rms_error": rms_error(runs) if known else None,
        "coverage": mean(runs, "covers") if known else None,
        "trusted": None if runs[0].trusted is None else mean(runs, "trusted"),
    }
