"""The command line."""

import argparse
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, not {text}")
    return int(text)


def natural(text: str) -> int:
    if int(text) < 0:
        raise argparse.ArgumentTypeError(f"must be at least 0, not {text}")
    return int(text)


def new_parser(description: str, jobs: bool = True) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--first-seed", type=natural, default=0)
    if jobs:
        parser.add_argument("--jobs", type=positive, default=1, help="worker processes")
    return parser
