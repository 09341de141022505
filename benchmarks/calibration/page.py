"""The text and tables of docs/calibration.md."""

from collections.abc import Sequence

import numpy as np

from ..harness.text import bullets, paragraph, percent, table
from .families import GROUPS, RECIPES, select
from .measure import DEFAULT_TARGET, FAR_OFF, FAR_OFF_SHARE, Entry

_MOST_LISTED = 20  # of the runs that are far off, to keep the page short
_COLUMNS = ["Runs", "Trusted", "Coverage", "Far off", "Median calls", "90th percentile"]


def _shares(entries: Sequence[Entry], digits: int) -> list[str]:
    """Of the runs, those trusted; of these, those that cover and those that are far off."""
    trusted = [entry for entry in entries if entry.trusted]
    flags = [
        [entry.trusted for entry in entries],
        [entry.run.covers for entry in trusted],
        [entry.far_off for entry in trusted],
    ]
    return [percent(np.mean(each), digits) if each else "-" for each in flags]


def _figures(entries: Sequence[Entry], digits: int) -> list[object]:
    calls = [entry.run.calls for entry in entries if entry.run.failure is None]
    costs = [f"{np.percentile(calls, rank):,.0f}" if calls else "-" for rank in (50, 90)]
    return [len(entries), *_shares(entries, digits), *costs]


def _split(entries: Sequence[Entry], names: Sequence[str]) -> dict[str, list[Entry]]:
    """By family or by group, less those with no run."""
    families = {name: select([name]) for name in names}
    subsets = {name: [entry for entry in entries if entry.family in families[name]] for name in names}
    return {name: subset for name, subset in subsets.items() if subset}


def _faults(entries: Sequence[Entry]) -> tuple[float, float]:
    """The share of the runs that are far off, and that of the runs that are untrusted or miss."""
    return (
        np.mean([entry.far_off for entry in entries]),
        np.mean([not (entry.trusted and entry.run.covers) for entry in entries]),
    )


def _worst_family(entries: Sequence[Entry]) -> str:
    name, worst = max(_split(entries, list(RECIPES)).items(), key=lambda item: _faults(item[1]))
    return f"{name} ({len(worst)}): {' / '.join(_shares(worst, 0))}" if any(_faults(worst)) else "-"


def _by_setting(entries: Sequence[Entry]) -> str:
    rows = []
    for setting in dict.fromkeys(entry.setting for entry in entries):
        runs = [entry for entry in entries if entry.setting == setting]
        groups = _split(runs, GROUPS)
        for name, subset in (groups | {"**all**": runs} if len(groups) > 1 else groups).items():
            rows.append([setting, name, *_figures(subset, 1), _worst_family(subset)])
    return table(["Setting", "Problems", *_COLUMNS, "Worst family"], rows)


def _by_family(entries: Sequence[Entry]) -> list[str]:
    families = _split([entry for entry in entries if entry.setting.target == DEFAULT_TARGET], select(GROUPS))
    rows = [[name, *_figures(subset, 0)] for name, subset in families.items()]
    title = f"## By family, at the default target of {DEFAULT_TARGET:.0%}"
    return [title, table(["Family", *_COLUMNS], rows)] if rows else []


def _far_off(entries: Sequence[Entry]) -> list[str]:
    found = sorted(
        (entry for entry in entries if entry.far_off), key=lambda entry: -entry.run.standard_errors
    )
    rows = [
        [
            entry.family,
            entry.seed,
            entry.setting,
            entry.description,
            f"{entry.run.ratio:.3g}",
            f"{entry.run.standard_errors:,.1f}",
            f"{entry.run.calls:,}",
        ]
        for entry in found[:_MOST_LISTED]
    ]
    header = ["Family", "Seed", "Setting", "Problem", "Estimate / truth", "Errors off", "Calls"]
    note = [f"The {len(rows)} furthest off, of {len(found)}:"] if len(found) > len(rows) else []
    key = """`P` is the probability, and `share` the part of it that a mechanism adds. Of `d` inputs, the
        output depends on `rank` coordinates."""
    return ["## Trusted but far off", *([*note, table(header, rows), paragraph(key)] if rows else ["None."])]


def _legend(entries: Sequence[Entry]) -> str:
    aimed = [entry for entry in entries if entry.setting.target]
    items = [
        f"""**Coverage** is the share of the trusted results whose 95% interval holds the truth. **Far off**
        is the share of them that miss it by over {FAR_OFF} standard errors and {FAR_OFF_SHARE:.0%}.""",
        """The **worst family** has the largest share of runs far off, and then of runs that are untrusted or
        miss. It comes with its number of runs, and its trusted / coverage / far off.""",
    ]
    if aimed:
        items.append(
            f"""Runs with a target are capped at {aimed[0].setting.max_calls:,} calls, and a capped run counts
            as untrusted: {sum(entry.capped for entry in aimed)} of {len(aimed):,} reached the cap."""
        )
    if len(aimed) < len(entries):
        items.append("A setting in calls is a budget to spend, with no target.")
    if raised := sum(entry.run.failure is not None for entry in entries):
        items.append(f"Runs that raised an exception count as untrusted, and not in the calls: {raised} did.")
    return bullets(items)


def summary(entries: Sequence[Entry]) -> list[str]:
    return [_by_setting(entries), _legend(entries), *_by_family(entries), *_far_off(entries)]


def page(entries: Sequence[Entry], command: str) -> list[str]:
    problems = len({(entry.family, entry.seed) for entry in entries})
    conditions = ", and on ".join(dict.fromkeys(entry.conditions for entry in entries))
    return [
        "# Calibration",
        paragraph(
            f"""How often the default algorithm's verdict and interval are right, on {problems:,} random
            problems with exact answers. This page is generated by `{command}`."""
        ),
        _by_setting(entries),
        _legend(entries),
        *_far_off(entries),
        "## Method",
        bullets(
            [
                """Each seed draws a problem from `benchmarks/calibration/families`, solved by a closed form
                or by quadrature. Without `--write`, the command prints each family's figures.""",
                """**Engineering** problems are design formulas of 2 to 20 inputs. **Deceptive** ones are made
                to mislead a smooth surrogate. **Parts** are systems of 6 to 200 inputs that return every
                component. Their probabilities go from 1e-2 to 1e-8. **Geometric** problems have 1 to 300
                inputs, and go from 1e-1 to 1e-12. **Mechanisms** are smooth but for a state, a jump or a
                second failure mode, which makes up to 99% of a probability of 1e-2 to 1e-7.""",
                f"""The runs took {sum(entry.run.seconds for entry in entries):,.0f} processor seconds on
                {conditions}.""",
            ]
        ),
    ]
