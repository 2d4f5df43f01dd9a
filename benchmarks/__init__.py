"""Speed and memory, each beside a yardstick that is measured in the same run.

A benchmark is a module here with a function `measure()` that yields `harness.Row`s, and a line in
`BENCHMARKS` of `__main__.py`.
"""

import os
import sys
from pathlib import Path

# One thread. BLAS reads these when numpy is first imported, and child processes inherit them.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))  # for its seeded problems
