"""Radiation patterns: against the polar angle, and in the back focal plane of the lens."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.projections import PolarAxes

from fem_resonance.output.figures.canvas import COLORS, png
from fem_resonance.physics.patterns import Pattern


@png
def pattern_figure(one: Pattern, title: str) -> Figure:
    axisymmetric = one.parts[0].m is not None
    figure = Figure((9.2 if axisymmetric else 5.4, 4.6))
    figure.suptitle(title, size=10)
    draw_pattern(
        figure.add_axes((0.02, 0.12, 0.45 if axisymmetric else 0.96, 0.68), projection="polar"), one
    )
    if axisymmetric:
        draw_back_focal_plane(figure.add_axes((0.55, 0.12, 0.36, 0.72)), one)
    return figure


def draw_pattern(axes: Axes, one: Pattern) -> None:
    """On polar axes up is +y. On others the angle from +y runs along the bottom."""
    axisymmetric, is_polar = one.parts[0].m is not None, isinstance(axes, PolarAxes)
    angles, values = np.radians(one.angles), one.intensities
    if axisymmetric:
        angles = np.append(-angles[::-1], angles)
        values = np.hstack([values[:, ::-1], values])
        axes.set_title("Intensity, mean around the axis", pad=8, y=1.08)
    values = values / (values.sum(axis=0).max() or 1)
    x = angles if is_polar else np.degrees(angles)
    axes.fill_between(x, values.sum(axis=0), color="0.85", label="total")
    for name, line, color in zip("sp", values, COLORS, strict=False):
        if line.any():
            axes.plot(x, line, color=color, label=name)
    axes.legend(
        loc="lower left", bbox_to_anchor=(-0.2, -0.14) if is_polar else (1, 0), frameon=False
    )
    if not isinstance(axes, PolarAxes):
        axes.set(xlabel="Angle from +y (degrees)", ylabel="Intensity / max", xlim=(-180, 180))
        return
    axes.set(theta_direction=-1, theta_offset=np.pi / 2)
    axes.set_thetalim(-np.pi, np.pi)
    ticks = np.arange(-150, 181, 30)
    axes.set_xticks(np.radians(ticks), [f"{abs(a)}°" for a in ticks])
    axes.set_yticks([0.5, 1], ["", ""])


def draw_back_focal_plane(axes: Axes, one: Pattern) -> None:
    """An aplanatic lens takes a direction to n sin θ, and its intensity to that over cos θ."""
    side, index, aperture = one.lens
    aperture = aperture or 0.99 * index
    polar = np.radians(one.angles)
    azimuths = np.linspace(0, 2 * np.pi, 361)
    seen = np.flatnonzero(side * np.cos(polar) > 1e-6)[::side]
    table = one.around(azimuths)[:, seen] / np.abs(np.cos(polar[seen]))
    x, z = np.meshgrid(*[np.linspace(-aperture, aperture, 300)] * 2)
    rows = np.rint(np.degrees(np.arctan2(z, x)) % 360).astype(int)
    columns = np.searchsorted(index * np.sin(polar[seen]), np.hypot(x, z)).clip(0, len(seen) - 1)
    image = np.where(np.hypot(x, z) <= aperture, table[rows, columns], np.nan)
    extent = (-aperture, aperture, -aperture, aperture)
    shown = axes.imshow(
        image / (np.nanmax(image) or 1), "inferno", vmin=0, extent=extent, origin="lower"
    )
    axes.add_patch(Circle((0, 0), aperture, fill=False, color="0.4", lw=0.8))
    axes.set(
        title=f"Back focal plane, {'above' if side > 0 else 'below'}, NA {aperture:.3g}",
        xlabel="n sin θ, in the source's plane" if one.standing else "n sin θ cos φ",
        ylabel="n sin θ, across it" if one.standing else "n sin θ sin φ",
    )
    axes.figure.colorbar(shown, cax=axes.inset_axes((1.04, 0, 0.04, 1)), ticks=[0, 0.5, 1])
