"""What a run cost, and the settings that bear on how its result is read."""

from dataclasses import dataclass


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

    def rows(self) -> list[tuple[str, str]]:
        """For a printed result."""
        gradients = f" and {self.gradient_calls:,} gradients" if self.gradient_calls else ""
        rounds = "1 round" if self.rounds == 1 else f"{self.rounds:,} rounds"
        crashes = f"{self.crashed_calls:,}, counted as {self.failed_run_policy!r}"
        return [
            ("model calls", f"{self.calls:,}{gradients}"),
            ("time", f"{self.seconds:.1f} s, {rounds} of calls"),
            *([("failed runs", crashes)] if self.crashed_calls else []),
        ]
