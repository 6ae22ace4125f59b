"""The complex plane: what was searched, what was left out, and the poles."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_resonance.base.units import INDEX
from fem_resonance.output.figures.canvas import COLORS, png
from fem_resonance.physics.singularity import MATERIAL
from fem_resonance.results.own_units import OwnUnit
from fem_resonance.results.record import Record, known_scene
from fem_resonance.results.scene import Excluded

_REJECTED_MARKERS = {"weak coupling": ".", "PML mode": "x", "mesh-bound mode": "+"}
_CROWDED = 100  # the depth over a mode's own, from which the axis turns logarithmic
_ABOVE = 0.15  # of the depth: so much is shown above the real axis, unless a mode lies higher
_ROOM = np.array([16.0, 11.0])  # points that a label needs
_PLACES = [(0, -11), (0, 10), (13, 0), (-13, 0), (12, -10), (-12, -10), (12, 10), (-12, 10)]


def placed(z: np.ndarray, own: OwnUnit) -> tuple[np.ndarray, np.ndarray]:
    """Returns Re in the study's unit, and Im as the width that it stands for there."""
    z = np.where(np.real(z) > 0, z, np.nan) if own.quantity == "wavelength" else np.asarray(z)
    return own(z), own.width(z, z.imag)


def draw_search(
    axes: Axes,
    contour: np.ndarray,
    excluded: Sequence[Excluded],
    own: OwnUnit,
    floor: float = -np.inf,
) -> None:
    rim = np.append(contour, contour[0])
    x, y = placed(rim.real + 1j * np.maximum(rim.imag, floor), own)
    axes.fill(x, y, facecolor="#0072B214", edgecolor="0.25", lw=1, label="searched")
    axes.axhline(0, color="0.7", lw=0.6, zorder=0)
    name = "λ" if own.axis == "1" else own.quantity
    unit = f" ({own.symbol})" * (own.axis not in ("1", INDEX))
    ylabel = f"Im ω, as a half width{unit}" if own.quantity == "wavelength" else f"Im {name}{unit}"
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim(), xlabel=own.label, ylabel=ylabel)
    for one in excluded:
        is_material = one.reason in (MATERIAL, None)
        color = COLORS[1 if is_material else 2]
        axes.fill(*placed(one.rim, own), color=color, alpha=0.2, lw=0)
        for cut in one.cuts:
            axes.plot(*placed(cut, own), "--", color=color, lw=0.9, label="branch cut")
        label = "singular point" if is_material else one.reason
        axes.plot(*placed(np.array([one.centre]), own), "D", ms=4, color=color, label=label)


def draw_poles(axes: Axes, record: Record, own: OwnUnit, scale: str | None = None) -> None:
    if scene := known_scene(record):
        draw_search(axes, scene.study.contour, scene.excluded, own, scene.floor)
    for reason, marker in _REJECTED_MARKERS.items():
        if z := [pole.eigenvalue for pole in record.rejected if pole.reason == reason]:
            label = reason.replace("mesh-bound", "spurious")
            axes.plot(*placed(np.array(z), own), marker, color="0.5", ms=4, label=label)
    x, y = placed(np.array([mode.eigenvalue for mode in record.modes], complex), own)
    sizes = [
        (4 + 5 * (0.3 if m.coupling is None else m.coupling) ** 0.5) ** 2 for m in record.modes
    ]
    if record.modes:
        axes.scatter(x, y, sizes, COLORS[0], label="mode", zorder=3)
    if record.zeros:
        zeros = placed(np.array([one.value for one in record.zeros]), own)
        axes.plot(*zeros, "o", mfc="none", color=COLORS[1], ms=7, label="zero", zorder=4)
    widths = np.abs(y[[not mode.q_is_lower_bound for mode in record.modes]])
    way = -1 if own.axis == INDEX else 1  # loss lifts an effective index above the real axis
    (low, high), y_up = np.sort(way * np.array(axes.get_ylim())), (way * y).max(initial=0)
    high = min(high, max(-_ABOVE * low, 1.3 * y_up)) if low < 0 else high
    axes.set_ylim(*sorted([way * low, way * high]))
    if len(widths) and (scale or "log" * bool(abs(low) > _CROWDED * np.median(widths))) == "log":
        least = 10 ** np.floor(np.log10(widths.min()))
        axes.set_yscale("symlog", linthresh=least, linscale=0.5)
        axes.set_ylim(*sorted([way * 2 * low, way * max(least, 2 * y_up)]))
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set_xlabel(own.label)
    legend(axes)
    _numbered(axes, np.column_stack([x, y]))


def legend(axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    axes.legend(
        list(once.values()),
        list(once),
        frameon=False,
        fontsize=8.5,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
    )


def _numbered(axes: Axes, points: np.ndarray) -> None:
    """Numbers the modes, strongest first, wherever a label finds room."""
    axes.autoscale_view()
    spots = axes.transData.transform(points) * 72 / axes.figure.dpi
    labels = np.zeros((0, 2))
    for k, spot in enumerate(spots):
        for offset in _PLACES:
            clear = (
                np.abs(one - spot - offset) > room
                for one, room in ((labels, _ROOM), (spots, 0.7 * _ROOM))
            )
            if all(one.any(axis=1).all() for one in clear):
                labels = np.vstack([labels, spot + offset])
                style = {"textcoords": "offset points", "ha": "center", "va": "center", "size": 8.5}
                axes.annotate(str(k + 1), tuple(points[k]), offset, **style)  # type: ignore[arg-type]
                break


@png
def plane_figure(record: Record, own: OwnUnit) -> Figure:
    figure = Figure((6.4, 4.6))
    draw_poles(figure.add_axes((0.14, 0.11, 0.83, 0.75)), record, own)
    return figure
