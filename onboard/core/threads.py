"""How many threads the array libraries get."""

import os


def one_blas_thread() -> None:
    """Call before NumPy is imported. A slot's arrays are small, and idle threads would spin on its core."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
