"""The user's model for one run: it answers requests within the limits, from the checkpoint if it can."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import openturns as ot

from ..compat.processes import worst_vertex
from ..core.arrays import Array, Indices
from ..core.batch import Batch, Draw, Gradients, join
from ..core.engine.problem import Problem
from ..core.estimation.stopping import StoppingRule
from ..core.logic import Logic
from .caller import Caller, Limits
from .crashes import Crashes
from .errors import INTERRUPTED, CheckpointError, Stopped, Waiting, failed_run, is_fatal
from .gradients import AnalyticGradient, differences
from .initial import verified
from .interrupts import interruptible, note_interrupt
from .limit_state import LimitState
from .margins import Margins
from .observations.earlier import reused
from .record.kept import KeptSample
from .record.ledger import Entry, FileLedger, Ledger
from .running.chunks import Chunk
from .running.executors import check_executor
from .verification import verify

__all__ = ["FAILED_RUN_POLICIES", "Evaluator", "check_executor"]

FAILED_RUN_POLICIES = ("raise", "failure", "safe")


class Evaluator:
    """A context manager: entering opens the checkpoint and sets `seed`.

    The counts include what a checkpoint answered, so a resumed run reports what an unbroken one would.
    """

    def __init__(
        self,
        limit_state: LimitState,
        *,
        max_calls: int,
        max_seconds: float | None = None,
        stop_callback: Callable[[], object] | None = None,
        executor: Any = None,
        checkpoint: str | Path | None = None,
        failed_run_policy: str = "raise",
        use_gradient: bool | None = None,
        on_progress: Callable[[], None] | None = None,
        initial: tuple[Array, Array] | None = None,  # standard points, and the pipeline's outputs there
        keep_sample: bool = False,
        seed: int | None = None,
    ) -> None:
        self._checkpoint, self._executor, self._policy = checkpoint, executor, failed_run_policy
        self._limits = Limits(max_calls, max_seconds, stop_callback)
        self._crashes, self._initial, self._keeps = (
            Crashes(failed_run_policy == "failure"),
            initial,
            keep_sample,
        )
        self._raises = failed_run_policy == "raise"
        self._gradient = None if use_gradient is False else AnalyticGradient.of(limit_state)
        self._may_difference = bool(use_gradient)
        self._deciding: dict[int, int] = {}  # the part that set the margin, by the hash of the point
        self._watched = max_seconds is not None or stop_callback is not None
        self._adopt(limit_state)
        self._on_progress = on_progress or (lambda: None)
        self.ledger = Ledger(int(ot.RandomGenerator.IntegerGenerate(1, 2**31)[0]) if seed is None else seed)
        self.gradient_calls = self.crashed_calls = self.rounds = 0

    def _adopt(self, state: LimitState) -> None:
        state = state.with_response() if self._keeps else state
        self._state, self._margins = state, Margins(state, self._policy)
        self.kept = KeptSample(state) if self._keeps else None
        recorded = self._checkpoint is not None
        self._caller = Caller(state, self._gradient, self._executor, self._watched, recorded)

    def __enter__(self) -> "Evaluator":
        note_interrupt()
        with ExitStack() as on_error:
            on_error.push(self)
            if self._checkpoint is not None:
                self.ledger = ledger = self._open(Path(self._checkpoint))
                verify(ledger, self._state, self._caller)
            on_error.pop_all()
        return self

    def _open(self, path: Path) -> FileLedger:
        """A checkpoint that holds only the worst vertex of a process goes on that way."""
        try:
            return FileLedger(path, self._state, self.seed)
        except CheckpointError as refusal:
            if (reduced := worst_vertex(self._state)) is None:
                raise
            try:
                ledger = FileLedger(path, reduced, self.seed)
            except CheckpointError:
                raise refusal from None
        self._adopt(reduced)
        self._initial = None  # its outputs are those of every vertex
        return ledger

    def __exit__(self, *exception: object) -> None:
        self.ledger.close()
        self._caller.close()

    @property
    def seed(self) -> int:
        return self.ledger.seed

    @property
    def limit_state(self) -> LimitState:
        """The one given, or its reduced form if the checkpoint holds that."""
        return self._state

    @property
    def logic(self) -> Logic | None:
        return self._state.logic

    @property
    def dimension(self) -> int:
        return self._state.dimension

    @property
    def calls(self) -> int:
        return self._limits.calls

    @property
    def remaining_calls(self) -> int:
        """In points, each of which may take several calls."""
        return self._limits.remaining_calls // self._state.calls_per_point

    def problem(
        self, rule: StoppingRule, step_size: int | None = None, quantile_level: float | None = None
    ) -> Problem:
        transform = self._state.transform
        budget, remaining = self.remaining_calls, lambda: self.remaining_calls
        return Problem(
            transform.names,
            transform.discrete,
            self.logic,
            self.outputs_at,
            rule,
            budget,
            remaining,
            step_size,
            quantile_level,
        )

    def answer(self, request: Draw | tuple[Draw, ...] | Gradients) -> Any:
        """Or raise `Stopped`."""
        if isinstance(request, Gradients):
            return self.gradients(request.points)
        reply = self._evaluate_round(request) if isinstance(request, tuple) else self.evaluate(request)
        self._crashes.survey(self.evaluate, self.remaining_calls, self.seed)
        return reply

    @property
    def crash_rate(self) -> float:
        return self._crashes.rate

    def warnings(self, crashed_mass: float) -> tuple[str, ...]:
        """What the model itself gives as causes for distrust."""
        return self._crashes.warnings(crashed_mass)

    def evaluate(self, draw: Draw) -> Batch:
        with interruptible():
            return self._evaluate(draw)[0]

    def gradients(self, points: Array) -> Array | None:
        with interruptible():
            if self._gradient is not None and (found := self._analytic(self._gradient, points)) is not None:
                return found
        # Differences are a luxury: they never take the calls that the estimate needs.
        if not self._may_difference or 2 * len(points) * (self.dimension + 1) > self.remaining_calls:
            return None
        self.gradient_calls += len(points)
        return differences(lambda shifted: self.evaluate(Draw("search", shifted)).margins, points)

    def outputs_at(self, margins: Array) -> Array:
        return self._margins.outputs_at(margins)

    def given(self) -> Batch | None:
        """The evaluations that the user brings, and those that the checkpoint has from other data."""
        rng, width = np.random.default_rng(self.seed), len(self._state.pipeline.outputs)

        def read(points: Array, table: Array) -> Batch:
            values = np.full((len(points), width), np.nan)
            values[:, :own] = table[:, :own]
            return self._margins.batch(Draw("probe", points), values, is_given=True)[0]

        own, initial = len(self._state.origins), self._initial_batch()
        earlier = [reused(*each, read, self.evaluate, rng) for each in self.ledger.earlier()]
        return join(batches) if (batches := [each for each in (initial, *earlier) if each]) else None

    def _initial_batch(self) -> Batch | None:
        """The user's own evaluations, unless the model gives other values at some of their points."""
        if self._initial is None:
            return None
        batch = self._margins.batch(Draw("probe", self._initial[0]), self._initial[1], is_given=True)[0]
        if (kept := verified(batch, self.evaluate, np.random.default_rng(self.seed))) is None:
            self._margins = Margins(self._state, self._policy)  # which took the components' units from them
        return kept

    def replay(self, entry: Entry) -> Batch:
        """A recorded batch. If it was cut short it follows no law: the quick points end first."""
        self._keep(entry)
        known = entry.known
        self._limits.calls += self._state.calls_per_point * int(known.sum())
        return self._received(
            entry.draw if known.all() else Draw("search", entry.draw.points[known]), entry.values[known]
        )[0]

    def finish(self, entry: Entry) -> Batch:
        """A recorded batch, with the values that it lacks."""
        with interruptible():
            return self._finish(entry)[0]

    def _evaluate(self, draw: Draw) -> tuple[Batch, Indices]:
        return self._finish(self._find(draw))

    def _evaluate_round(self, draws: tuple[Draw, ...]) -> tuple[Batch, ...]:
        with interruptible():
            self._fill(entries := list(map(self._find, draws)))
        self.rounds -= len(entries) - 1
        return tuple(self._received(entry.draw, entry.values)[0] for entry in entries)

    def _find(self, draw: Draw) -> Entry:
        return self.ledger.find(draw.stage, draw, len(self._state.pipeline.outputs))

    def _finish(self, entry: Entry) -> tuple[Batch, Indices]:
        self._fill([entry])
        return self._received(entry.draw, entry.values)

    def _fill(self, entries: list[Entry]) -> None:
        """Compute the values that they lack, in one round."""
        for entry in entries:
            if self._is_strict(entry):  # the model may have been mended since
                entry.known[np.isnan(entry.values).any(axis=1)] = False
            self._keep(entry)
        cost, known = self._state.calls_per_point, np.concatenate([entry.known for entry in entries])
        self._limits.calls += cost * int(known.sum())
        if not known.all():
            self._limits.require(cost * int((~known).sum()))
            rows = [self._state.transform.to_physical(entry.draw.points) for entry in entries]
            begun = [self.ledger.begin(entry.draw.stage, entry) for entry in entries]
            self._complete("values", begun, rows[0] if len(rows) == 1 else np.vstack(rows), cost)

    def _is_strict(self, entry: Entry) -> bool:
        return self._raises and not entry.draw.is_remote

    def _keep(self, entry: Entry) -> None:
        if self.kept is not None:
            self.kept.add(entry)

    def _received(self, draw: Draw, values: Array) -> tuple[Batch, Indices]:
        batch, deciding = self._margins.batch(draw, values)
        if not self._raises:
            self._crashes.note(batch)
        self.rounds += 1
        self.crashed_calls += 0 if draw.is_remote else int(batch.crashed.sum())
        if self._gradient and self.logic is not None and draw.stage not in ("estimation", "check"):
            self._deciding.update(zip(_hashes(draw.points), deciding.tolist(), strict=True))
        self._on_progress()
        return batch, deciding

    def _complete(self, job: str, entries: list[Entry], rows: Array, cost: int) -> None:
        """Compute and record the unknown values. A failure that must raise does once the others are kept."""
        sizes, failure = [len(entry.known) for entry in entries], None
        strict = np.repeat([job == "values" and self._is_strict(entry) for entry in entries], sizes)
        wanted = np.flatnonzero(~np.concatenate([entry.known for entry in entries]))
        meter = self._limits.meter(cost, lambda: failure is not None)
        try:
            with closing(self._caller.run(job, rows, wanted, meter, bool(strict.all()))) as chunks:
                for indices, chunk in chunks:
                    fatal = job == "values" and any(map(is_fatal, chunk.errors.values()))
                    raising = np.isnan(chunk.values).any(axis=1) & (strict[indices] | fatal)
                    self._note(job, entries, indices[~raising], chunk.values[~raising])
                    if raising.any():
                        failure = failure or self._failure(rows[indices], chunk, int(raising.argmax()))
                    if fatal:
                        break
                    self._on_progress()
        except KeyboardInterrupt:
            raise failure or Stopped(INTERRUPTED) from None
        except Stopped:
            if failure is None:
                raise
        if failure is not None:
            raise failure
        if (replay := self._caller.replay) is not None and not all(entry.known.all() for entry in entries):
            replay.is_waiting = True
            raise Waiting(replay.waiting_count, len(rows), self.calls)

    def _note(self, job: str, entries: list[Entry], indices: Indices, values: Array) -> None:
        """`indices` run through the entries, one after the other."""
        for entry in entries:
            own = (indices >= 0) & (indices < len(entry.known))
            self.ledger.note(entry, indices[own], *self._split(job, values[own]))
            indices = indices - len(entry.known)

    def _split(self, job: str, values: Array) -> tuple[Array, Array | None]:
        pipeline = self._state.pipeline
        return pipeline.split(values) if job == "values" and pipeline.extras else (values, None)

    def _failure(self, points: Array, chunk: Chunk, failed: int) -> Exception:
        fatal = (row for row, error in chunk.errors.items() if is_fatal(error))
        row = next(fatal, failed)
        return failed_run(self._state.transform.names, points[row], chunk.errors.get(row))

    def _analytic(self, gradient: AnalyticGradient, points: Array) -> Array | None:
        """None, for the rest of the run, if the gradient gives nothing but errors."""
        cost = gradient.calls
        if cost * len(points) > self._limits.remaining_calls:
            return None
        entry = self.ledger.find("gradient", Draw("search", points), self.dimension)
        self._limits.calls += cost * int(entry.known.sum())
        rows = np.column_stack([self._state.transform.to_physical(points), self._parts_at(points)])
        if not entry.known.all():
            self._complete("gradients", [self.ledger.begin("gradient", entry)], rows, cost)
        self.gradient_calls += len(points)
        self.rounds += 1
        if np.isnan(entry.values).all():
            self._gradient = None
            return None
        return self._state.transform.pull_back(points, entry.values)

    def _parts_at(self, points: Array) -> Indices:
        if self.logic is None:
            return np.zeros(len(points), dtype=int)
        parts = np.array([self._deciding.get(key, -1) for key in _hashes(points)])
        if (unknown := parts < 0).any():
            parts[unknown] = self._evaluate(Draw("search", points[unknown]))[1]
        return parts


def _hashes(points: Array) -> list[int]:
    return [hash(point.tobytes()) for point in points]
