"""The benchmarks' modules, which are not installed with the package."""

import importlib
import sys
from pathlib import Path

# Last, so that the checkout does not hide an installed otprojis.
sys.path.append(str(Path(__file__).parents[1]))


def load(name):
    return importlib.import_module(f"benchmarks.{name}")
