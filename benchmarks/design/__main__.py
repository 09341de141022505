"""`ProjectedDesign` at its default settings, against true probabilities and optima.

python -m benchmarks.design column bar random peers
"""

import importlib
from functools import partial

import numpy as np

from ..harness.options import new_parser, positive
from ..harness.text import machine, percent, table, versions
from ..harness.workers import in_workers
from .cases import random_case, short_column, stepped_bar
from .measure import Study, study

_CASES = {"column": lambda seed: short_column(), "bar": lambda seed: stepped_bar(), "random": random_case}
_HEADER = (
    "Problem",
    "Runs",
    "Trusted",
    "Calls, mean (most)",
    "Worst error of the cost",
    "True probability over target",
    "95% intervals that cover",
    "CPU seconds",
)


def _study(name: str, seed: int) -> Study:
    return study(_CASES[name](seed), seed)


def _row(name: str, studies: list[Study]) -> list[str]:
    calls, ratios = [each.calls for each in studies], [each.ratio for each in studies]
    covered = np.concatenate([each.covered for each in studies])
    return [
        name,
        str(len(studies)),
        str(sum(each.trusted for each in studies)),
        f"{np.mean(calls):,.0f} ({max(calls):,})",
        percent(max(abs(each.cost_error) for each in studies), 2),
        f"{min(ratios):.2f} to {max(ratios):.2f}",
        f"{covered.sum()} of {len(covered)}",
        f"{np.mean([each.seconds for each in studies]):.1f}",
    ]


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("parts", nargs="+", choices=[*_CASES, "peers"])
    parser.add_argument("--seeds", type=positive, default=20, help="runs of each fixed problem")
    parser.add_argument("--problems", type=positive, default=100, help="random problems")
    options, rows = parser.parse_args(), []
    for name in (part for part in options.parts if part in _CASES):
        seeds = options.first_seed + np.arange(options.problems if name == "random" else options.seeds)
        studies = []
        for seed, each in zip(
            seeds, in_workers(partial(_study, name), seeds.tolist(), options.jobs), strict=True
        ):
            print(name, seed, each, flush=True)
            studies.append(each)
        rows.append(_row(name, studies))
    if rows:
        print("", table(_HEADER, rows), sep="\n")
    if "peers" in options.parts:
        from .peers import comparison

        print("", comparison(range(options.first_seed, options.first_seed + options.seeds)), sep="\n")
    print("", f"{machine()}; {versions()}", sep="\n")


if __name__ == "__main__":
    # Workers find functions by the name of their module, and cannot import "__main__".
    importlib.import_module(f"{__package__}.__main__").main()
