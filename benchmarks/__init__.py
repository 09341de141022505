"""What measures otprojis. Each folder but `harness` is a benchmark: ``python -m benchmarks.NAME --help``."""

import os

# Set before NumPy is imported, and inherited by the workers: seconds are those of one core.
os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
