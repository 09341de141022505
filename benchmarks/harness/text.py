"""Markdown, and the conditions of a measurement."""

import os
import platform
import re
import textwrap
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path

import otprojis

_PAGE_WIDTH = 110


def machine() -> str:
    processor, details = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if details.exists() and (found := re.search(r"model name\s*: (.+)", details.read_text())):
        processor = found[1]
    return f"{processor}, {os.cpu_count()} logical cores, {platform.system()}"


def versions(*others: str) -> str:
    packages = [f"{name} {metadata.version(name)}" for name in ("OpenTURNS", "NumPy", "SciPy", *others)]
    return ", ".join([f"otprojis {otprojis.__version__}", f"Python {platform.python_version()}", *packages])


def percent(share: float, digits: int = 1) -> str:
    return f"{share:.{digits}%}" if share < 100 else f"{share:.0e} times"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned, so that it also reads well on a terminal."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def paragraph(text: str, indent: str = "") -> str:
    words = " ".join(text.split())
    return textwrap.fill(words, _PAGE_WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def bullets(items: Iterable[str]) -> str:
    return "\n".join(paragraph(f"- {item}", indent="  ") for item in items)


def write_page(path: Path, blocks: Iterable[str]) -> None:
    """Print the page and save it. The marked blocks that other benchmarks wrote stay at its end."""
    marked = (
        re.findall(r"(?s)(<!-- ([^\n>]+) -->.*?<!-- end of \2 -->)", path.read_text("utf-8"))
        if path.exists()
        else []
    )
    blocks = [*blocks, *(block for block, _ in marked)]
    text = "\n\n".join(block for block in blocks if block) + "\n"
    print(text)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")


def write_block(path: Path, name: str, blocks: Iterable[str]) -> None:
    """Replace the marked block of this name on a page, or add it at the end."""
    start, end, page = f"<!-- {name} -->", f"<!-- end of {name} -->", path.read_text("utf-8")
    before, after = (
        (page.partition(start)[0], page.partition(end)[2]) if start in page else (page + "\n", "\n")
    )
    path.write_text(before + "\n\n".join([start, *blocks, end]) + after, "utf-8")
