"""Run the benchmarks and rewrite the tables and figures of the manual."""

import os
import sys

# Before NumPy loads: idle BLAS threads would compete with the solvers.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from benchmarks.command import main

sys.exit(main())
