"""Resonances of open quantum and nanophotonic systems by Riesz projections.

The names in `__all__` are the public interface. Everything in the subpackages is private.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that the command answers at once.
_HOMES = {
    "Circle": "riesz.contours",
    "Ellipse": "riesz.contours",
    "Rectangle": "riesz.contours",
    "SplitOperator": "riesz.operators",
    "eigensolve": "riesz.api",
    "find_poles": "riesz.api",
    "riesz_method": "riesz.algorithm",
    "sample_contour": "riesz.sampling",
    "fit_poles": "riesz.fit",
    "riesz_projection": "riesz.sampling",
    "count_eigenvalues": "riesz.sampling",
    "load_material": "materials.load",
    "load_study": "study.load",
    "run_study": "study.run",
    "discretize": "study.matrices",
    "run_sweep": "study.sweep",
    "load_results": "study.results",
    "InputError": "errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
