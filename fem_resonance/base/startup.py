"""Tunes the processes of the command and of its workers. Starting up is half of a small run.

A program that imports the library keeps its own interpreter as it was.
"""

import ctypes
import gc
import os
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8


def tune_process() -> None:
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # or it reads every package's metadata
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and none is used
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # Otherwise each temporary array is fetched from the kernel anew, page by page.
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)


def defer_imports() -> None:
    """SciPy imports NumPy's Fortran compiler and test helpers, and never uses them."""
    import numpy

    gc.freeze()  # what is loaded stays, and need not be searched for cycles
    for name in ("f2py", "testing"):
        spec = find_spec(f"numpy.{name}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
