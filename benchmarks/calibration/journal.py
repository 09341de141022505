"""The runs of a study in a JSON-lines file, from which it resumes."""

import json
from dataclasses import asdict
from pathlib import Path

from ..harness.runs import Run
from .measure import Entry, Setting, Task


def load(path: Path) -> dict[Task, Entry]:
    """Nothing, if the file is not there yet. A line that an interruption cut short is passed over."""
    entries = {}
    for number, line in enumerate(path.read_text("utf-8").splitlines() if path.exists() else [], 1):
        try:
            fields = json.loads(line)
            entry = Entry(**fields | {"setting": Setting(*fields["setting"]), "run": Run(**fields["run"])})
        except (ValueError, TypeError, KeyError) as error:
            if isinstance(error, json.JSONDecodeError) and '{"setting":'.startswith(line[:11]):
                continue
            raise ValueError(f"line {number} of {path} is not a calibration run") from error
        entries[entry.task] = entry
    return entries


def append(path: Path, entry: Entry) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    cut_short = path.exists() and path.read_bytes()[-1:] not in (b"", b"\n")
    with path.open("a", encoding="utf-8") as file:
        file.write("\n" * cut_short + json.dumps(asdict(entry)) + "\n")
