"""What every result does to write its report."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..files import replacing
from ..run import UNNAMED, RunSummary
from .page import NO_GRAPHS, Block, Section, Table, can_draw, page


class Reportable:
    """A subclass gives `_sections`, which stand between its printed table and the seed and versions."""

    _record: Any  # it has a `summary`
    _title: Callable[[], str]
    _rows: Callable[[], list[tuple[str, str]]]
    getName: Callable[[], str]
    getWarnings: Callable[[], list[str]]

    def getSeed(self) -> int | None:
        """The number with which the algorithm's ``setSeed`` repeats the run; None in files before 1.2."""
        return self._record.summary.seed

    def writeReport(self, path: str | os.PathLike[str]) -> None:
        """Write the question, the inputs, the answer, its verdict and its analyses as one HTML file.

        The file opens offline, and has the seed and the versions needed to repeat the run.

        Parameters
        ----------
        path : str or path
            Used as given, with no suffix added. A file already there is replaced only by a complete one.

        Warns
        -----
        UserWarning
            If matplotlib is not installed. The report then has everything but its graphs.
        """
        if str(path).lower().endswith(".pdf"):
            raise ValueError("A report is an HTML file: give it that suffix, and print it from a browser.")
        title = self._title() if self.getName() in ("", UNNAMED) else f"{self.getName()}: {self._title()}"
        sections = [
            Section("Result", [self._table()]),
            *self._sections(),
            Section("To repeat the run", _repetition(self._record.summary)),
        ]
        with replacing(path, "write the report") as file:
            file.write(page(title, self.getWarnings(), sections).encode(errors="replace"))
        if not can_draw():
            warnings.warn(NO_GRAPHS, stacklevel=2)

    def _table(self) -> Table:
        return Table(self._rows())

    def _sections(self) -> Iterable[Section]:
        raise NotImplementedError


def _repetition(summary: RunSummary) -> Iterator[Block]:
    if summary.seed is None:
        yield "This result does not hold the seed and the settings of its run."
    else:
        yield f"Give the algorithm these settings, and call setSeed({summary.seed}) before run()."
        yield Table([("seed", str(summary.seed)), *summary.settings.items()])
    yield Table(list(summary.versions.items()))
