"""Tunes the command's own process, where starting up is half of a small run.

The library never calls this: a program that imports it keeps its interpreter as it was. Each tuning
saves about 0.1 s of the nanodisk's 1.7 s.
"""

import ctypes
import gc
import os
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8


def tune_process() -> None:
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # or it reads every package's metadata
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # Otherwise each temporary array is fetched from the kernel anew, page by page.
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)


def defer_imports() -> None:
    """SciPy imports NumPy's Fortran compiler and test helpers, and never uses them."""
    import numpy

    for name in ("f2py", "testing"):
        spec = find_spec(f"numpy.{name}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
