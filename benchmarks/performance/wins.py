"""Where the measurements favour a peer, in a sentence for each."""

from collections.abc import Iterator

from ..harness.runs import TARGET, Run, mean, rms_error
from .cases import FORM, JUMPS, KRIGING, OURS, PYSTRA, SAMPLERS, SHOWN
from .measurements import Measurements

FAIR_ERROR = 0.15  # a peer that is further off wins nothing by being quick
_CLEAR_WIN = 2  # times fewer seconds or rounds


def _merits(runs: list[Run], needed_calls: float, ours: list[Run]) -> Iterator[str]:
    if needed_calls < mean(ours, "calls"):
        yield f"reaches {TARGET:.0%} in fewer calls"
    if any(run.failure for run in runs) or rms_error(runs) > FAIR_ERROR:
        return
    if mean(runs, "calls") < mean(ours, "calls") <= needed_calls:
        yield "takes fewer calls"
    for field in ("seconds", "rounds"):
        if _CLEAR_WIN * mean(runs, field) < mean(ours, field):
            yield f"takes under half the {field}"


def wins(measurements: Measurements) -> Iterator[str]:
    for label in (KRIGING, PYSTRA, FORM, *SAMPLERS):
        places: dict[str, list[str]] = {}
        for name in SHOWN + JUMPS:
            if (runs := measurements.enough(label, name)) and (ours := measurements.runs(OURS, name)):
                for merit in _merits(runs, measurements.needed_calls(label, name), ours):
                    places.setdefault(merit, []).append(name)
        if places:
            claims = (f"{merit} on {', '.join(names)}" for merit, names in places.items())
            yield f"**{label}** {'. It '.join(claims)}."
