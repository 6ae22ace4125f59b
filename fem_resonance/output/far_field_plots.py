"""Figures of the far field: powers, efficiencies, polar patterns and the back focal plane."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from fem_resonance.base.units import LENGTHS
from fem_resonance.output.canvas import COLORS, add_own_axis, png, spectral_scale
from fem_resonance.output.own_units import OwnUnit, symbol_of
from fem_resonance.physics.patterns import Pattern
from fem_resonance.solve.results import Spectrum

_POWERS = {
    "purcell": "all emitted",
    "scattering": "scattered",
    "radiated_up": "up",
    "scattering_up": "up",
    "radiated_down": "down",
    "scattering_down": "down",
}
_EFFICIENCIES = {"quantum_efficiency": "up + down", "collection_efficiency": "collected"}
_SHOWN_SHARES = 5


@png
def powers(data: Spectrum, own: OwnUnit, length: str) -> Figure:
    """Draws the powers, the collected one by modes, and for a dipole the efficiencies."""
    collected, is_dipole = data["collected"], "purcell" in data
    assert collected.modes is not None and collected.background is not None
    exponent = {"m": 1, "m^2": 2}.get(collected.unit, 0)
    size, unit = LENGTHS[length] ** exponent, f"({symbol_of(length)}{'²' * (exponent - 1)})"
    strongest = np.argsort(-np.abs(collected.modes).max(axis=1))[:_SHOWN_SHARES]
    shares = {f"mode {k + 1}": collected.modes[k] for k in np.sort(strongest)}
    panels = {
        "Power / in the bulk" if is_dipole else f"Cross section {unit}": {
            label: data[name].total for name, label in _POWERS.items() if name in data
        },
        "Collected / in the bulk" if is_dipole else f"Collected {unit}": {
            "total": collected.total,
            **shares,
            **({"the rest": collected.total - sum(shares.values())} if shares else {}),
        },
    }
    if is_dipole:
        panels["Power / all emitted"] = {
            text: data[key].total for key, text in _EFFICIENCIES.items()
        }
    figure = Figure((7, 0.8 + 2.2 * len(panels)), layout="constrained")
    scale, symbol, x_unit = spectral_scale(data.unit, data.axis)
    order = np.argsort(data.axis)
    rows = figure.subplots(len(panels), sharex=True)
    for axes, (label, lines) in zip(rows, panels.items(), strict=True):
        for (name, values), color in zip(lines.items(), ["black", *COLORS], strict=False):
            style = ".-" if len(order) < 30 else "-"
            axes.plot(
                data.axis[order] / scale, values[order] / size, style, color=color, label=name
            )
        axes.set_ylabel(label)
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    rows[-1].set_xlabel(symbol + x_unit)
    add_own_axis(rows[0], scale, own)
    return figure


@png
def pattern(one: Pattern, title: str) -> Figure:
    axisymmetric = one.parts[0][0] is not None
    figure = Figure((9.2 if axisymmetric else 5.4, 4.6), layout="constrained")
    figure.suptitle(title, size=10)
    axes = figure.add_subplot(
        1, 1 + axisymmetric, 1, projection="polar", theta_direction=-1, theta_offset=np.pi / 2
    )
    angles, values = np.radians(one.angles), one.intensities
    if axisymmetric:
        angles = np.append(-angles[::-1], angles)
        values = np.hstack([values[:, ::-1], values])
        axes.set_title("Intensity, mean around the axis", pad=8)
    values = values / (values.sum(axis=0).max() or 1)
    axes.fill(angles, values.sum(axis=0), color="0.85", label="total")
    for name, line, color in zip("sp", values, COLORS, strict=False):
        if line.any():
            axes.plot(angles, line, color=color, label=name)
    axes.set_xticks(
        np.radians(np.arange(0, 360, 30)), [f"{180 - abs(a - 180)}°" for a in range(0, 360, 30)]
    )
    axes.set_yticks([0.5, 1], ["", ""])
    figure.legend(loc="outside lower left", ncols=3)
    if axisymmetric:
        _back_focal_plane(figure, one)
    return figure


def _back_focal_plane(figure: Figure, one: Pattern) -> None:
    """An aplanatic lens takes a direction to n sin θ, and its intensity to that over cos θ."""
    side, index, aperture = one.lens
    aperture = aperture or 0.99 * index
    polar = np.radians(one.angles)
    azimuths = np.linspace(0, 2 * np.pi, 145)
    seen = (side * np.cos(polar) > 1e-6) & (index * np.sin(polar) <= aperture)
    image = one.around(azimuths)[:, seen] / np.abs(np.cos(polar[seen]))
    z = np.outer(np.exp(1j * azimuths), index * np.sin(polar[seen]))
    axes = figure.add_subplot(1, 2, 2, aspect="equal", facecolor="0.93")
    shown = axes.pcolormesh(
        z.real,
        z.imag,
        image / (image.max() or 1),
        shading="gouraud",
        cmap="inferno",
        vmin=0,
        vmax=1,
    )
    axes.add_patch(Circle((0, 0), aperture, fill=False, color="0.4", lw=0.8))
    axes.set(
        title=f"Back focal plane, {'above' if side > 0 else 'below'}, NA {aperture:.3g}",
        xlabel="n sin θ, in the source's plane" if one.standing else "n sin θ cos φ",
        ylabel="n sin θ, across it" if one.standing else "n sin θ sin φ",
    )
    figure.colorbar(shown, shrink=0.8, ticks=[0, 0.5, 1])
