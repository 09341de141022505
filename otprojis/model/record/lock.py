"""A lock on the checkpoint that lasts exactly as long as the run, or its process.

On POSIX, SQLite's own lock ends when the process closes the file anywhere, as copying it does. That of
`flock` does not. It is taken on a file of its own, since the two kinds collide on NFS and macOS.
"""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

_RETRY_SECONDS = 0.02

_held: dict["Lock", int] = {}  # the descriptors of this process


class Lock:
    """Raises `BlockingIOError` if another run still holds it after that many seconds."""

    def __init__(self, checkpoint: Path, seconds: float) -> None:
        self._path = Path(f"{checkpoint.resolve()}-lock")
        deadline = time.monotonic() + seconds
        while sys.platform != "win32":  # where SQLite's lock belongs to its own handle, and is enough
            try:
                self._take()
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(_RETRY_SECONDS)
            except OSError:
                break  # the folder is read-only, or knows no such locks: SQLite's is all there is

    def release(self) -> None:
        if self in _held:
            with suppress(OSError):
                self._path.unlink()
            os.close(_held.pop(self))

    def _take(self) -> None:
        import fcntl

        descriptor = _held[self] = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                    return
            raise BlockingIOError("The last holder has just removed this file.")
        except BaseException:
            os.close(_held.pop(self))
            raise


def _disown() -> None:
    """A forked worker shares its parent's locks, and would keep them after the parent's death."""
    while _held:
        os.close(_held.popitem()[1])


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)
