"""The picture of each method's calls on each problem."""

from pathlib import Path

from ..harness.runs import TARGET, mean
from .cases import CROSS_ENTROPY, NAIS, OURS, SHOWN, SUBSET
from .measurements import Measurements, calls_for_target

# Okabe and Ito's colours, and a marker each, to stay apart in grey.
_STYLES = {OURS: ("#0072B2", "o"), SUBSET: ("#D55E00", "s"), CROSS_ENTROPY: ("#009E73", "v")}
_STYLES[NAIS] = ("#E69F00", "^")


def draw(measurements: Measurements, path: Path) -> None:
    from matplotlib.figure import Figure  # late, since measuring goes without it

    figure = Figure(figsize=(8.5, 5), layout="constrained")
    axes = figure.subplots()
    for label, (color, marker) in _STYLES.items():
        if label == OURS:
            found = {name: mean(runs, "calls") for name in SHOWN if (runs := measurements.runs(label, name))}
        else:
            found = {
                name: calls_for_target(runs) for name in SHOWN if (runs := measurements.enough(label, name))
            }
        rows = [SHOWN.index(name) for name in found]
        axes.scatter(list(found.values()), rows, s=55, color=color, marker=marker, zorder=3, label=label)
    axes.set(xscale="log", xlabel=f"Model calls for a {TARGET:.0%} error", ylim=(len(SHOWN) - 0.5, -0.5))
    axes.set_yticks(range(len(SHOWN)), SHOWN)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.minorticks_off()
    axes.grid(color="#E5E5E5")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(_STYLES), frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
