"""Reading the named columns of a CSV file, and writing one."""

import codecs
import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .numbers import decimal_marks, readings

_SEPARATORS = ",;\t| "
_TITLE_LINES = 100  # at most, above the header
_FORMULA_STARTS = ("=", "+", "-", "@", "'")  # a spreadsheet shows such a cell as text after an apostrophe
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class NotANumber(ValueError):
    """A cell holds text."""


@dataclass(frozen=True, eq=False)
class Table:
    """The wanted columns that a file has, without its blank rows."""

    lines: list[int]  # of each row in the file, from 1
    cells: dict[str, list[str]]  # by the wanted name
    separator: str

    def number(self, row: int, name: str) -> float | None:
        """None for an empty cell. One such as 1.234 is read with the decimal mark of its neighbours."""
        if not (cell := self.cells[name][row]):
            return None
        found, place = readings(cell), f"line {self.lines[row]}, column {name!r}"
        if not found:
            raise NotANumber(f"{place}: {cell[:40]!r} is not a number")
        if len(set(map(repr, found.values()))) == 1:
            return next(iter(found.values()))
        if (mark := "." if "." in cell else ",") in (marks := self._marks[name]) and len(marks) == 1:
            return found[mark]
        raise ValueError(
            f"{place}: {cell!r} is ambiguous, as it could be {found[mark]:g} or {1000 * found[mark]:g}. "
            "Write the numbers with one decimal mark, and no thousands separator"
        )

    def has_number(self, row: int, names: Iterable[str]) -> bool:
        return any(readings(self.cells[name][row]) for name in names if name in self.cells)

    @cached_property
    def _marks(self) -> dict[str, set[str]]:
        own = {name: decimal_marks(cells) for name, cells in self.cells.items()}
        overall = set().union(*own.values()) or ({"."} if self.separator != ";" else set())
        return {name: marks or overall for name, marks in own.items()}


def read_table(path: str | os.PathLike[str], names: Sequence[str], most_bytes: int) -> Table:
    """The header is the first line that has the most of these `names`. Raises `ValueError`."""
    lines = io.StringIO(_text(Path(path), most_bytes), newline=None).readlines()
    keys = _Keys(names)
    try:
        candidates: Iterable[tuple[int, str, list[str]]] = (
            (number, separator, next(_rows([line], separator, strict=False), []))
            for number, line in enumerate(lines[:_TITLE_LINES])
            for separator in _SEPARATORS
        )
        start, separator, header = max(
            candidates, key=lambda each: len(set(map(keys.name_of, each[2])) - {None}), default=(0, ",", [])
        )
    except csv.Error as error:
        raise ValueError(f"it is not a CSV file ({error})") from None
    found = list(map(keys.name_of, header))
    columns = {name: column for column, name in enumerate(found) if name is not None}
    if twice := [name for column, name in enumerate(found) if name is not None and columns[name] != column]:
        raise ValueError(f"line {start + 1} has two columns named {twice[0]!r}")
    table = Table([], {name: [] for name in columns}, separator)
    reader, last = _rows(lines[start + 1 :], separator, strict=True), max(columns.values(), default=0)
    line = start + 2
    try:
        for row in reader if columns else ():
            if any(map(str.strip, row)):
                _check_alignment(row, len(header), last, separator)
                table.lines.append(line)
                for name, column in columns.items():
                    table.cells[name].append(row[column].strip() if column < len(row) else "")
            line = start + 2 + reader.line_num
    except csv.Error as error:
        raise ValueError(f"line {line} cannot be split into cells: {error}") from None
    return table


def csv_bytes(names: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    """Floats keep all their digits, and no name is taken for a formula."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    header = ["'" * name.startswith(_FORMULA_STARTS) + name for name in names]
    is_plain = not any(re.search("[;|]", name) for name in names)  # others split cells at these too
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if is_plain else csv.QUOTE_ALL).writerow(
        header
    )
    writer.writerows(rows)
    return text.getvalue().encode()


class _Keys:
    """Names as they come back: in another letter case, if that leaves them distinct."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact, self._loose = set(names), dict[str, str | None]()
        for name in self._exact:
            key = _loose(name)
            self._loose[key] = None if key in self._loose else name

    def name_of(self, cell: str) -> str | None:
        cell = unicodedata.normalize("NFC", cell.strip())
        exact = (name for name in (cell.removeprefix("'"), cell) if name in self._exact)
        return next(exact, None) or self._loose.get(_loose(cell))


def _loose(name: str) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold().strip().lstrip("\ufeff'# "))


def _text(path: Path, most_bytes: int) -> str:
    with path.open("rb") as file:
        data = file.read(most_bytes + 1) if path.stat().st_size <= most_bytes else None
    if data is None or len(data) > most_bytes:
        raise ValueError(f"it is too large for this study, with over {most_bytes:,} bytes")
    if data.startswith(_WORKBOOKS):
        raise ValueError("it is a workbook: save it as CSV")
    try:
        return data.decode("utf-16" if data.startswith((codecs.BOM_LE, codecs.BOM_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _rows(lines: list[str], separator: str, strict: bool) -> Any:
    stripped = (line.strip(" \n\x1a") + "\n" for line in lines)
    return csv.reader(stripped, delimiter=separator, skipinitialspace=True, strict=strict)


def _check_alignment(row: list[str], width: int, last: int, separator: str) -> None:
    """Refuse a row whose numbers may have moved to other columns. `last` is the last that is wanted."""
    if separator == "," and len(row) > width and readings(row[last + 1]):
        raise csv.Error("it has more than the header. A number with a decimal comma needs quotes")
    if separator == " " and len(row) != width and len(row) > last and readings(row[last]):
        raise csv.Error("it has not as many as the header, and spaces cannot mark an empty one")
