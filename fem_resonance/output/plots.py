"""Line plots: the complex plane, spectra and material fits."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_resonance.base.units import LENGTHS, nanometres
from fem_resonance.materials.model import Material
from fem_resonance.output.canvas import COLORS, add_own_axis, png, shortened, spectral_scale
from fem_resonance.output.own_units import OwnUnit, symbol_of
from fem_resonance.physics.singularity import MATERIAL, Singularity
from fem_resonance.solve.results import Results, Spectrum
from fem_resonance.spec.model import Search

_LABELS = {
    "purcell": "Purcell factor",
    "transmission": "Transmission",
    "reflectance": "Reflectance",
}
_REJECTED_MARKERS = {"weak coupling": ".", "PML mode": "x", "mesh-bound mode": "+"}


def draw_contour(
    axes: Axes, search: Search, own: OwnUnit, singularities: Sequence[Singularity]
) -> float:
    """Returns the divisor of both axes."""
    outline = search.outline(64)
    scale, symbol, unit = spectral_scale(own.axis, outline)
    closed = np.append(outline, outline[0]) / scale
    axes.fill(
        closed.real, closed.imag, facecolor="#0072B20F", edgecolor="0.25", lw=1, label="contour"
    )
    axes.axhline(0, color="0.7", lw=0.6, zorder=0)
    axes.set(
        xlim=axes.get_xlim(),
        ylim=axes.get_ylim(),
        xlabel=f"Re {symbol}{unit}",
        ylabel=f"Im {symbol}{unit}",
    )
    labels: set[str] = set()

    def once(label: str) -> str | None:
        return None if label in labels or labels.add(label) else label  # type: ignore[func-returns-value]

    for one in singularities:
        color, center = COLORS[1 if one.reason in (MATERIAL, None) else 2], one.center / scale
        rim = one.shape.outline(1) / scale
        axes.fill(rim.real, rim.imag, color=color, alpha=0.2, lw=0)
        for cut in one.cuts:
            axes.plot(
                cut.real / scale,
                cut.imag / scale,
                "--",
                color=color,
                lw=0.9,
                label=once("branch cut"),
            )
        label = once("singular point" if one.reason in (MATERIAL, None) else one.reason or "")
        axes.plot(center.real, center.imag, "D", ms=4, color=color, label=label)
    add_own_axis(axes, scale, own)
    return scale


@png
def complex_plane(
    search: Search, own: OwnUnit, results: Results, singularities: Sequence[Singularity]
) -> Figure:
    figure = Figure((6, 4.4))
    axes = figure.add_axes((0.135, 0.115, 0.835, 0.77))
    scale = draw_contour(axes, search, own, singularities)
    for reason, marker in _REJECTED_MARKERS.items():
        z = (
            np.array([pole.eigenvalue for pole in results.rejected if pole.reason == reason])
            / scale
        )
        if len(z):
            axes.plot(z.real, z.imag, marker, color="0.5", ms=4, label=reason)
    for k, mode in enumerate(results.modes):
        point, coupling = mode.eigenvalue / scale, 0.3 if mode.coupling is None else mode.coupling
        axes.plot(
            point.real,
            point.imag,
            "o",
            color=COLORS[0],
            ms=4 + 5 * coupling**0.5,
            label=None if k else "mode",
        )
        if len(results.modes) <= 30:
            axes.annotate(
                str(k + 1),
                (point.real, point.imag),
                (0, -14),
                textcoords="offset points",
                ha="center",
                size=9,
            )
    axes.legend(loc="best")
    return figure


@png
def spectrum(results: Results, own: OwnUnit, length: str) -> Figure:
    data = results.spectrum
    name, quantity = next(iter(data.quantities.items()))
    scale, symbol, unit = spectral_scale(data.unit, data.axis)
    order = np.argsort(data.axis)
    x, marker = data.axis[order] / scale, "o" if len(order) < 30 else ""
    power = {"m": 1, "m^2": 2}.get(quantity.unit, 0)
    size = LENGTHS.get(length, 1) ** power
    size_unit = f" ({symbol_of(length)}{'²' * (power - 1)})"
    figure = Figure((7, 4.2))
    several = quantity.modes is not None
    axes = figure.add_axes((0.115, 0.125, 0.68 if several else 0.85, 0.755))

    def line(
        values: np.ndarray, label: str, color: str, style: str = "-", width: float = 1.2
    ) -> None:
        axes.plot(
            x,
            values[order] / size,
            ls=style,
            marker=marker,
            ms=3,
            color=color,
            lw=width,
            label=label,
        )

    line(quantity.total, "total", "black", width=1.9)
    if quantity.modes is not None and quantity.background is not None:
        for k, (share, color) in enumerate(zip(quantity.modes, COLORS, strict=False)):
            line(share, f"mode {k + 1}", color)
        if len(quantity.modes) > len(COLORS):
            line(quantity.modes[len(COLORS) :].sum(axis=0), "other modes", "0.7")
        line(quantity.background, "background", "0.45", "--")
        axes.axhline(0, color="0.8", lw=0.6, zorder=0)
    for other, style in (("scattering", ":"), ("absorption", "-.")):
        if other in data:
            line(data[other].total, other, "black", style, 0.9)
    if name == "transmission" and 0 < quantity.total.min() < 1e-2:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    spacing = np.ptp(data.axis) / (len(order) - 1 or 1)
    narrow = [
        k + 1
        for k, m in enumerate(results.modes)
        if 2 * abs(m.eigenvalue.imag) < spacing and m.coupling != 0
    ]
    if narrow and not marker:
        which = shortened(", ".join(map(str, narrow)), 16)
        figure.text(0.005, 0.008, f"Peaks not resolved: mode {which}", size=8, color=COLORS[1])
    if name == "extinction":  # long numbers would push the label out of the figure
        axes.ticklabel_format(axis="y", scilimits=(-3, 4))
    axes.margins(x=0.03 if marker else 0)
    axes.set(xlabel=symbol + unit, ylabel=_LABELS.get(name, f"Extinction cross section{size_unit}"))
    add_own_axis(axes, scale, own)
    if several:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    return figure


@png
def diffraction(data: Spectrum, own: OwnUnit) -> Figure:
    """Draws the totals, and below them the orders if there are several."""
    totals = ["reflectance", "transmittance", "absorptance"]
    orders = [name for name in data.quantities if name not in totals]
    several = any(not name.endswith("_0") for name in orders)
    panels = [totals, sorted(orders, key=lambda name: -data[name].total.max())[: len(COLORS)]]
    figure = Figure((7, 3.4 + 2.4 * several), layout="constrained")
    scale, symbol, unit = spectral_scale(data.unit, data.axis)
    order = np.argsort(data.axis)
    rows = figure.subplots(1 + several, sharex=True, squeeze=False)[:, 0]
    for axes, names in zip(rows, panels, strict=False):
        for name, color in zip(names, COLORS, strict=False):
            style = ".-" if len(order) < 30 else "-"
            label = name.replace("_", ", order ")
            axes.plot(
                data.axis[order] / scale, data[name].total[order], style, color=color, label=label
            )
        axes.set(ylabel="Of the incident flux", ylim=(-0.02, 1.02))
        axes.margins(x=0)
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    rows[-1].set_xlabel(symbol + unit)
    add_own_axis(rows[0], scale, own)
    return figure


@png
def material_fit(name: str, material: Material, band: tuple[float, float]) -> Figure:
    figure = Figure((7.5, 3.3), layout="constrained")
    omega, fit = np.linspace(*band, 400), material.fit
    wavelengths = np.vectorize(nanometres)
    for axes, part, label in zip(
        figure.subplots(1, 2), (np.real, np.imag), ("Re ε", "Im ε"), strict=True
    ):
        if fit:
            axes.plot(
                wavelengths(fit.omega), part(fit.epsilon), "o", ms=3, color="0.35", label="data"
            )
        axes.plot(wavelengths(omega), part(material.epsilon(omega)), color=COLORS[1], label="model")
        axes.set(xlabel="Wavelength (nm)", ylabel=label)
    figure.axes[0].legend()
    poles = len(material.drude) + len(material.lorentz)
    figure.suptitle(
        f"{shortened(name)}: {poles} poles" + (f", misfit {fit.misfit:.2%} rms" if fit else ""),
        size=10,
    )
    return figure
