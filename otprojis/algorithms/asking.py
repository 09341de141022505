"""Ask and tell: driving a study whose solver Python cannot call."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import openturns as ot

from ..model.errors import CheckpointError
from ..model.external.replay import CURRENT, Replay, holding
from ..model.external.results import Results, read_results
from ..model.external.runs import SolverRuns, record_asked, record_told
from ..model.record.checkpoint import ASKED, CheckpointFile
from ..model.tables.csv_files import csv_bytes
from ..results.errors import warn_if_untrusted
from ..results.files import replacing
from .evaluations import named_sample
from .frames import told_rows
from .settings import Settings

_logger = logging.getLogger("otprojis")


class AskAndTell:
    _settings: Settings
    _result: Any
    _own_checkpoint = b""  # the bytes of the file, for a user who has set none

    def _compute(self) -> None:
        raise NotImplementedError

    def ask(self, path: str | os.PathLike[str] | None = None) -> ot.Sample:
        """The points at which the study's `ExternalModel` must be run next; none once it is over.

        They can all be run side by side, and stay the same until they are told. `getResult` then gives the
        estimate so far. With a checkpoint, each `ask` and `tell` may come from a new process.

        Parameters
        ----------
        path : str or path, optional
            A CSV file to write, with an id, the inputs and empty outputs for each point. If it holds results
            that were never told, it is renamed first.

        Returns
        -------
        openturns.Sample
            The inputs of the external model.

        Raises
        ------
        ModelEvaluationError
            If a run was told to have failed, unless `setFailedRunPolicy` says otherwise.
        """
        if path is not None and _checked_path(path).resolve() == self._checkpoint_path():
            raise ValueError(f"{path} is the checkpoint: write the points to another file.")
        if path is not None and self._settings.checkpoint is None and not self._own_checkpoint:
            _logger.warning(_NO_CHECKPOINT)
        runs, is_waiting = self._advance()
        rows = runs.missing if is_waiting else runs.missing[:0]
        if path is not None:
            blanks = [""] * len(runs.columns.outputs)
            with replacing(path, "write the points") as file:
                file.write(
                    csv_bytes(
                        runs.columns.all, ([row + 1, *runs.points[row].tolist(), *blanks] for row in rows)
                    )
                )
                _spare_results(Path(path), runs)
        if not is_waiting:
            warn_if_untrusted(self._result.getWarnings(), stacklevel=2)
        return named_sample(runs.points[rows], list(runs.columns.inputs))

    def tell(self, inputs: Any, outputs: Any = None) -> None:
        """Give the results of any of the points that were asked, in any order.

        NaN marks a failed run, and an empty cell (None or ``pandas.NA``) one that is not run yet.

        Parameters
        ----------
        inputs : path, openturns.Sample, array or DataFrame
            The CSV file of `ask` with its outputs filled in, or points that `ask` returned, to 6 digits.
        outputs : openturns.Sample, array or DataFrame
            With points, the outputs there. Named columns are matched by name, and DataFrames by index.

        Raises
        ------
        ValueError
            For an unknown id, inputs that were not asked, a cell that cannot be read, or another value for a
            point that has one. It names the rows, and nothing of the table is stored.
        """
        if (outputs is None) != isinstance(inputs, str | os.PathLike):
            raise TypeError("tell takes the path of a CSV file alone, or else points and their outputs.")
        if not self._has_record():
            raise RuntimeError(_NOTHING_ASKED)
        with self._checkpoint() as path, closing(CheckpointFile(path)) as file:
            if (runs := SolverRuns.read(file)) is None:
                raise RuntimeError(_NOTHING_ASKED)
            results = Results(runs, may_mend=self._settings.failed_run_policy == "raise")
            try:
                if outputs is None:
                    results.add_table(read_results(inputs, runs))
                else:
                    results.add_points(*told_rows(inputs, outputs, runs.columns))
            except ValueError as fault:
                table = inputs if outputs is None else "this table"
                raise ValueError(f"Nothing of {table} was stored: {fault}") from None
            record_told(file, results.values)
        self._result = None

    def _catch_up(self) -> None:
        """Compute the result so far, if points were asked."""
        if self._has_record():
            was_asked = False
            with suppress(CheckpointError), self._checkpoint() as path:
                was_asked = _replay_of(path).runs is not None
            if was_asked:
                self._advance()

    def _advance(self) -> tuple[SolverRuns, bool]:
        """Replay the study, and record the points that it then waits for; whether it waits at all."""
        with self._checkpoint() as path:
            with holding(CURRENT, replay := _replay_of(path)):
                self._compute()
            assert replay.runs is not None
            if not len(points := replay.new_points):
                return replay.runs, replay.is_waiting
            with closing(CheckpointFile(path)) as file:
                record_asked(file, replay.runs.columns, points)
                runs = SolverRuns.read(file)
        assert runs is not None
        return runs, True

    def _checkpoint_path(self) -> Path | None:
        return self._settings.checkpoint and self._settings.checkpoint.resolve()

    def _has_record(self) -> bool:
        return bool(self._own_checkpoint) or ((path := self._checkpoint_path()) is not None and path.exists())

    @contextmanager
    def _checkpoint(self) -> Iterator[Path]:
        """The user's, which takes over what was asked before it was set; or else a temporary one."""
        if (path := self._settings.checkpoint) is not None:
            if self._own_checkpoint and not path.exists():
                with replacing(path, "write the checkpoint") as file:
                    file.write(self._own_checkpoint)
                self._own_checkpoint = b""
            yield path
            return
        with tempfile.TemporaryDirectory() as folder:
            self._settings.checkpoint = path = Path(folder) / "study.sqlite"
            try:
                path.write_bytes(self._own_checkpoint)
                yield path
                self._own_checkpoint = path.read_bytes()
            finally:
                self._settings.checkpoint = None


_NO_CHECKPOINT = (
    "This study has no checkpoint, so only this process can be told its results. To go on from another, call "
    "setCheckpoint and then ask again."
)
_NOTHING_ASKED = "No point was asked: call ask() first. In a new process, set the checkpoint that it had."


def _checked_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"The table must be given by its path, not by a {type(path).__name__}.")
    return Path(path)


def _replay_of(path: Path) -> Replay:
    if not path.exists():
        return Replay(None)
    with closing(CheckpointFile(path)) as file:
        kinds = [] if file.is_new else [kind for _, kind, _ in file.outline()]
        first = next((kind for kind in kinds if kind == ASKED or kind.endswith("values")), ASKED)
        return Replay(SolverRuns.read(file), is_verifiable=first == ASKED)


def _spare_results(path: Path, runs: SolverRuns) -> None:
    """Rename a table that has outputs which the study lacks."""
    if not path.is_file() or not len(runs.points):
        return
    results = Results(runs, may_mend=True)
    with suppress(ValueError):
        table = read_results(path, runs)
        if not any(any(table.cells.get(name, ())) for name in runs.columns.outputs):
            return
        results.add_table(table)
        if not results.values:
            return
    names = (path.with_name(f"{path.stem}-untold-{number}{path.suffix}") for number in count(1))
    path.rename(spare := next(name for name in names if not name.exists()))
    _logger.warning("%s held results that were never told, and is now %s.", path, spare)
