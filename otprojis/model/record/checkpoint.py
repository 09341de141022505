"""The checkpoint file: an SQLite database of named arrays. docs/reference/formats.rst gives its format."""

import io
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from ..errors import CheckpointError
from .lock import Lock

FORMAT = 3
UPGRADE = "upgrade"  # the kind of the record that ends those of an earlier format
ASKED, TOLD = "asked", "told"  # the kinds of an external solver's points and results
VARIANT = "observations"  # that of the record which ends those made under other data
_APPLICATION = int.from_bytes(b"OTPJ", "big")
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
    "CREATE TABLE records (id INTEGER PRIMARY KEY, kind TEXT, parent INTEGER, arrays BLOB, crc INTEGER)",
)
_LOCK_SECONDS = 0.5  # for a run that was just killed to let go of the file
_IN_USE = "is in use by another run"

Arrays = Mapping[str, np.ndarray]


class CheckpointFile:
    """Records, each written whole or not at all. One run holds the file, until it ends or dies."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.is_dir() or not path.parent.is_dir():
            raise FileNotFoundError(f"The checkpoint {path} must be a file in a folder that exists.")
        with ExitStack() as held, self._reading():
            try:
                held.callback(Lock(path, _LOCK_SECONDS).release)
            except BlockingIOError:
                raise self.refusal(_IN_USE) from None
            self._database = sqlite3.connect(path, timeout=_LOCK_SECONDS, isolation_level=None)
            held.callback(self._database.close)
            self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._database.execute("BEGIN EXCLUSIVE")  # also undoes a write that a crash cut short
            self._database.execute("ROLLBACK")
            self.is_new = path.stat().st_size == 0
            self.format = FORMAT
            if not self.is_new:
                self._check()
            self._held = held.pop_all()

    def close(self) -> None:
        self._held.close()

    def refusal(self, reason: str) -> CheckpointError:
        return CheckpointError(f"The checkpoint {self.path} {reason}. It was left untouched.")

    def append(self, kind: str, arrays: Arrays, parent: int = 0) -> int:
        """Returns the new record's id, once it is on the disk."""
        try:
            with self._database:
                self._database.execute("BEGIN")
                for statement in _SCHEMA if self.is_new else ():
                    self._database.execute(statement)
                if self.format < FORMAT:
                    self._database.execute(f"PRAGMA user_version = {FORMAT}")
                    self._insert(UPGRADE, {}, 0)
                record = self._insert(kind, arrays, parent)
        except (sqlite3.Error, OverflowError) as error:
            raise OSError(
                f"The checkpoint {self.path} cannot be written ({error}): is the disk full? What it "
                "already holds is safe, and a new run goes on from there."
            ) from error
        self.is_new, self.format = False, FORMAT
        return record

    def read(self, record: int) -> Arrays:
        with self._reading():
            (blob,) = self._database.execute("SELECT arrays FROM records WHERE id = ?", (record,)).fetchone()
        return _decode(blob)

    def outline(self) -> list[tuple[int, str, int]]:
        """The id, kind and parent of every record, in order."""
        with self._reading():
            return self._database.execute("SELECT id, kind, parent FROM records ORDER BY id").fetchall()

    def records(self) -> Iterator[tuple[int, str, int, Arrays]]:
        """The id, kind, parent and arrays of every record, in order, each checked."""
        with self._reading():
            rows = self._database.execute("SELECT id, kind, parent, arrays, crc FROM records ORDER BY id")
            for expected, (record, kind, parent, blob, crc) in enumerate(rows, 1):
                if record != expected or not isinstance(blob, bytes) or crc != _crc(kind, parent, blob):
                    raise self.refusal(f"is damaged: record {expected} is not as it was written")
                yield record, kind, parent, _decode(blob)

    def _insert(self, kind: str, arrays: Arrays, parent: int) -> int:
        np.savez(stream := io.BytesIO(), **arrays)  # type: ignore[arg-type]
        row = (kind, parent, stream.getvalue(), _crc(kind, parent, stream.getvalue()))
        return self._database.execute("INSERT INTO records VALUES (NULL, ?, ?, ?, ?)", row).lastrowid or 0

    def _check(self) -> None:
        if self._pragma("application_id") != _APPLICATION:
            raise self.refusal("is not an otprojis checkpoint, or is damaged")
        self.format = version = int(self._pragma("user_version"))
        if not 1 <= version <= FORMAT:
            raise self.refusal(
                f"has format {version}, from a newer version of otprojis; this one reads up to {FORMAT}"
            )
        if self._pragma("quick_check") != "ok" or self.path.stat().st_size % int(self._pragma("page_size")):
            raise self.refusal("is damaged")

    def _pragma(self, name: str) -> int | str:
        return self._database.execute(f"PRAGMA {name}").fetchone()[0]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            if "locked" in str(error):
                raise self.refusal(_IN_USE) from None
            if any(words in str(error) for words in ("unable to open", "readonly", "disk I/O", "is full")):
                raise OSError(
                    f"The checkpoint {self.path} cannot be opened for writing ({error})."
                ) from error
            raise self.refusal(f"is damaged, or is not an otprojis checkpoint ({error})") from error


def _crc(kind: str, parent: int, blob: bytes) -> int:
    return zlib.crc32(blob, zlib.crc32(f"{kind} {parent} ".encode()))


def _decode(blob: bytes) -> Arrays:
    """Each array is read when asked for."""
    return np.load(io.BytesIO(blob), allow_pickle=False)
