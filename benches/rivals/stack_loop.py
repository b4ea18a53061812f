"""The plain stack loop in Rust, compiled on first use. It checks no input and has no weights."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np


@cache
def _kernel():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        source, library = Path(__file__).with_suffix(".rs"), Path(folder) / "stack_loop.so"
        flags = ["--edition=2021", "--crate-type=cdylib", "-Copt-level=3"]
        subprocess.run(["rustc", *flags, source, "-o", library], check=True)
        kernel = ctypes.CDLL(str(library)).fit
    kernel.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_size_t]
    kernel.restype = None
    return kernel


def fitter():
    """A function that fits along the last axis of a C-ordered float64 array."""
    kernel = _kernel()

    def fit(y):
        out = np.empty_like(y)
        kernel(y.ctypes.data, out.ctypes.data, y.size, y.shape[-1])
        return out

    return fit
