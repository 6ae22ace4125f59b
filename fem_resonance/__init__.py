"""Resonances of open quantum and nanophotonic systems by Riesz projections.

The names in `__all__` are the public interface. Everything in the subpackages is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fem_resonance.base.version import __version__ as __version__

if TYPE_CHECKING:
    from fem_resonance.app.optimize import optimize_study
    from fem_resonance.app.results import Results, load_results
    from fem_resonance.app.run import run_study
    from fem_resonance.app.study import Study, load_study
    from fem_resonance.app.sweep import run_sweep
    from fem_resonance.app.sweep_results import load_sweep
    from fem_resonance.app.tmatrix import tmatrix
    from fem_resonance.base.errors import InputError
    from fem_resonance.materials.load import load_material
    from fem_resonance.physics.quantity import Quantity
    from fem_resonance.results.mode import Mode
    from fem_resonance.results.spectrum import Spectrum
    from fem_resonance.riesz.algorithm import riesz_method
    from fem_resonance.riesz.api import eigensolve, find_poles
    from fem_resonance.riesz.contours import Circle, Ellipse, Rectangle
    from fem_resonance.riesz.fit import fit_poles
    from fem_resonance.riesz.operators import SplitOperator
    from fem_resonance.riesz.sampling import count_eigenvalues, riesz_projection, sample_contour
    from fem_resonance.solve.matrices import discretize

__all__ = [
    "Circle",
    "Ellipse",
    "Rectangle",
    "SplitOperator",
    "eigensolve",
    "find_poles",
    "riesz_method",
    "sample_contour",
    "fit_poles",
    "riesz_projection",
    "count_eigenvalues",
    "load_material",
    "load_study",
    "run_study",
    "discretize",
    "run_sweep",
    "optimize_study",
    "load_results",
    "InputError",
    "load_sweep",
    "Study",
    "Results",
    "Mode",
    "Spectrum",
    "Quantity",
    "tmatrix",
]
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
    "load_study": "app.study",
    "Study": "app.study",
    "load_sweep": "app.sweep_results",
    "run_study": "app.run",
    "discretize": "solve.matrices",
    "run_sweep": "app.sweep",
    "optimize_study": "app.optimize",
    "load_results": "app.results",
    "Results": "app.results",
    "Mode": "results.mode",
    "Spectrum": "results.spectrum",
    "Quantity": "physics.quantity",
    "tmatrix": "app.tmatrix",
    "InputError": "base.errors",
}

if not TYPE_CHECKING:  # or type checkers would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
