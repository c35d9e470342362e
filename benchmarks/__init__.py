"""Benchmarks and studies. Run each as ``python -m benchmarks.<name>``."""

import os

# One thread for every library, ours and the peers', before any of them loads.
for _name in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON", "POLARS"):
    os.environ.setdefault(f"{_name}_NUM_THREADS", "1")
