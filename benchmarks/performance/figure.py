"""The picture of each method's calls on each problem."""

from pathlib import Path

from ..harness.runs import TARGET, mean
from .cases import CROSS_ENTROPY, FORM, KRIGING, NAIS, OURS, PYSTRA, SHOWN, SUBSET
from .measurements import Measurements

# Okabe and Ito's colours, and a marker each, to stay apart in grey.
_STYLES = {
    OURS: ("#0072B2", "o"),
    SUBSET: ("#D55E00", "s"),
    CROSS_ENTROPY: ("#009E73", "v"),
    NAIS: ("#E69F00", "^"),
    FORM: ("#000000", "x"),
    PYSTRA: ("#CC79A7", "D"),
    KRIGING: ("#56B4E9", "P"),
}


def draw(measurements: Measurements, path: Path) -> None:
    from matplotlib.figure import Figure  # late, since measuring goes without it

    figure = Figure(figsize=(8.5, 5), layout="constrained")
    axes = figure.subplots()
    for label, (color, marker) in _STYLES.items():
        if label == OURS:
            found = {name: mean(runs, "calls") for name in SHOWN if (runs := measurements.runs(label, name))}
        else:
            found = {name: measurements.needed_calls(label, name) for name in SHOWN}
        rows = [SHOWN.index(name) for name in found]
        axes.scatter(list(found.values()), rows, s=55, color=color, marker=marker, zorder=3, label=label)
    caption = f"Model calls for a {TARGET:.0%} error (no mark: the method missed it, or was not measured)"
    axes.set(xscale="log", xlabel=caption, ylim=(len(SHOWN) - 0.5, -0.5))
    axes.set_yticks(range(len(SHOWN)), SHOWN)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.minorticks_off()
    axes.grid(color="#E5E5E5")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
