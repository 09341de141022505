"""What a run cost, and the settings that bear on how its result is read."""

import platform
import sys
from dataclasses import dataclass, field

UNNAMED = "Unnamed"  # as in OpenTURNS


def checked_name(name: str) -> str:
    if not isinstance(name, str):
        raise TypeError(f"The name must be a string, not {type(name).__name__}.")
    return name


def _versions() -> dict[str, str]:
    packages = {name: sys.modules[name].__version__ for name in ("otprojis", "openturns", "numpy", "scipy")}
    return packages | {"Python": platform.python_version(), "system": f"{sys.platform} {platform.machine()}"}


@dataclass(frozen=True)
class RunSummary:
    calls: int
    gradient_calls: int
    crashed_calls: int
    rounds: int  # batches that had to be evaluated one after the other
    seconds: float
    block_size: int
    failed_run_policy: str
    crash_rate: float = 0.0  # among plain draws of the input law
    cheap_calls: int = 0
    seed: int | None = None
    settings: dict[str, str] = field(default_factory=dict)  # the algorithm and its settings, in words
    versions: dict[str, str] = field(default_factory=_versions)
    name: str = UNNAMED  # of the result, in a file

    def rows(self) -> list[tuple[str, str]]:
        """For a printed result."""
        gradients = f" and {self.gradient_calls:,} gradients" if self.gradient_calls else ""
        rounds = "1 round" if self.rounds == 1 else f"{self.rounds:,} rounds"
        crashes = f"{self.crashed_calls:,}, counted as {self.failed_run_policy!r}"
        return [
            ("model calls", f"{self.calls:,}{gradients}"),
            *([("cheap calls", f"{self.cheap_calls:,}")] if self.cheap_calls else []),
            ("time", f"{self.seconds:.1f} s, {rounds} of calls"),
            *([("failed runs", crashes)] if self.crashed_calls else []),
        ]
