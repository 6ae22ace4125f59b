"""A material's model beside its data."""

import numpy as np
from matplotlib.figure import Figure

from fem_resonance.base.units import nanometres
from fem_resonance.materials.model import Material
from fem_resonance.output.figures.canvas import COLORS, png, shortened
from fem_resonance.results.scene import FitCurve


def material_fit(name: str, material: Material, band: tuple[float, float]) -> bytes:
    return fit_figure(FitCurve.of(name, material, band))


@png
def fit_figure(curve: FitCurve) -> Figure:
    figure = Figure((7.5, 3.3))
    figure.subplots_adjust(0.1, 0.15, 0.98, 0.9, 0.32)
    panels = zip(figure.subplots(1, 2), (np.real, np.imag), ("Re ε", "Im ε"), strict=True)
    for axes, part, label in panels:
        if curve.data.size:
            omega, epsilon = curve.data
            axes.plot(nanometres(omega.real), part(epsilon), "o", ms=3, color="0.35", label="data")
        omega, epsilon = curve.model
        axes.plot(nanometres(omega.real), part(epsilon), color=COLORS[1], label="model")
        axes.set(xlabel="Wavelength (nm)", ylabel=label)
    figure.axes[0].legend()
    figure.suptitle(shortened(curve.title, 80), size=10)
    return figure
