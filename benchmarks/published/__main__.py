"""Regenerate the table and the figures of docs/published.md.

    python -m benchmarks.published [--repetitions 500] [--only table|figures] [--docs docs]

The study is El Masri, Morio and Simatos, Computo, 2024.
"""

import argparse
from pathlib import Path

from ..harness.options import DOCS
from .figures import draw_cross_entropy, draw_fits
from .table import write_table


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--repetitions", type=int, default=500, help="of the table; the figures scale with it"
    )
    parser.add_argument("--only", choices=["table", "figures"])
    parser.add_argument("--docs", type=Path, default=DOCS, help="where to write")
    options = parser.parse_args()
    if options.repetitions < 1:
        parser.error("--repetitions must be at least 1")
    if options.only != "figures":
        write_table(options.docs / "published.md", options.repetitions)
    if options.only != "table":
        (images := options.docs / "images").mkdir(parents=True, exist_ok=True)
        draw_fits(images, options.repetitions)
        draw_cross_entropy(images, options.repetitions)


if __name__ == "__main__":
    main()
