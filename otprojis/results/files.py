"""Writing a file so that it is never left half written."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


@contextmanager
def replacing(path: str | os.PathLike[str], action: str) -> Iterator[IO[bytes]]:
    """A neighbouring file, which is renamed to `path` once it is complete. `action` is for messages."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot {action}: there is no directory {target.parent}.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot {action}: {target} is a directory.")
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
