"""The structure as it was drawn, with its source and its probes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.output.figures.canvas import COLORS, png, shortened
from fem_resonance.results.own_units import symbol_of
from fem_resonance.results.structure import Structure

Frame = tuple[float, float, float, float]  # left, right, bottom, top
_FILLS = ["#7FB2D6", "#F0C987", "#8CCBB5", "#DDA9C6", "#B9A6D0", "#E9A27F", "#C9C9A0", "#A8B6BF"]
_MARGIN = 0.3  # of the structure's size
_MOST_LABELS = 12


def shifts_of(structure: Structure) -> list[complex]:
    a, b, *_ = (*structure.lattice, 0j, 0j)
    return list({i * a + j * b for i in range(-3, 4) for j in range(-3, 4)})


def frame_of(structure: Structure) -> Frame:
    low, high = structure.bounds()
    size, middle = max((high - low).real, (high - low).imag) or 1.0, (low + high) / 2
    margin = _MARGIN * min(size, 3 * min((high - low).real, (high - low).imag) + 0.3 * size)
    if lattice := structure.lattice:
        reach, margin = 1.5 * abs(lattice[0]), 0.5 * abs(lattice[0])
        y = (
            (middle.imag - reach, middle.imag + reach)
            if lattice[1:]
            else (low.imag - margin, high.imag + margin)
        )
        return middle.real - reach, middle.real + reach, *y
    margin_x = margin if structure.shapes else size
    return low.real - margin_x, high.real + margin_x, low.imag - margin, high.imag + margin


def framed(axes: Axes, frame: Frame, unit: str, vertical: str = "y") -> None:
    unit = symbol_of(unit)
    axes.set(xlim=frame[:2], ylim=frame[2:], aspect="equal")
    axes.set(xlabel=f"x ({unit})", ylabel=f"{vertical} ({unit})")


def draw_structure(axes: Axes, structure: Structure, frame: Frame | None = None) -> None:
    if structure.potential is not None:
        scaled = structure.unit == "1"
        axes.plot(structure.potential.real, structure.potential.imag, color="0.2")
        axes.set_xlabel("x" if scaled else f"x ({symbol_of(structure.unit)})")
        axes.set_ylabel("Potential" + " (eV)" * (not scaled))
        return
    frame = frame or frame_of(structure)
    names = [name for name in structure.labels if name != BACKGROUND]
    fills = {name: _FILLS[k % len(_FILLS)] for k, name in enumerate(names)} | {BACKGROUND: "white"}
    for region, bottom, top in structure.layers:
        axes.axhspan(max(bottom, frame[2]), min(top, frame[3]), color=fills[region], lw=0, zorder=0)
    for region, points, starts in structure.shapes:
        codes = np.full(len(points), Path.LINETO)
        codes[starts] = Path.MOVETO
        copies = [points + shift for shift in shifts_of(structure)]
        if structure.axisymmetric:
            half = np.maximum(points.real, 0) + 1j * points.imag
            copies = [half, -half.conj()]
        z = np.concatenate(copies)
        path = Path(np.column_stack([z.real, z.imag]), np.tile(codes, len(copies)))
        axes.add_artist(PathPatch(path, facecolor=fills.get(region, "white"), lw=0, zorder=1))
    if structure.axisymmetric:
        axes.axvline(0, color="0.4", lw=0.6, ls="-.")
    draw_source(axes, structure, frame)
    framed(axes, frame, structure.unit)
    shown = list(structure.labels)[:_MOST_LABELS]
    handles = [Patch(facecolor=fills[name], edgecolor="0.5", lw=0.5) for name in shown]
    labels = [f" {shortened(name, 20)}: {structure.labels[name]}" for name in shown]
    axes.legend(
        handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8.5
    )


def draw_source(axes: Axes, structure: Structure, frame: Frame) -> None:
    for name, z in structure.probes.items():
        axes.plot(z.real, z.imag, "x", color="black", ms=5)
        axes.annotate(
            shortened(name, 16), (z.real, z.imag), (4, 4), textcoords="offset points", size=8
        )
    heading, size = complex(*structure.direction[:2]), min(frame[1] - frame[0], frame[3] - frame[2])
    if (centre := structure.position) is not None:
        axes.plot(centre.real, centre.imag, "o", ms=4, color=COLORS[1])
        ends, style = centre + 0.09 * size * heading * np.array([-1, 1]), "<->"
    else:
        middle = complex(frame[0] + frame[1], frame[2] + frame[3]) / 2
        edge = min(
            (frame[1] - frame[0]) / (abs(heading.real) + 1e-9),
            (frame[3] - frame[2]) / (abs(heading.imag) + 1e-9),
        )
        ends, style = middle - heading * (0.49 * edge - np.array([0, 0.17 * size])), "->"
    if heading:
        arrow = {"arrowstyle": style, "color": COLORS[1], "lw": 1.6, "shrinkA": 0, "shrinkB": 0}
        axes.annotate(
            "", (ends[1].real, ends[1].imag), (ends[0].real, ends[0].imag), arrowprops=arrow
        )


@png
def structure_figure(structure: Structure) -> Figure:
    left, right, bottom, top = frame_of(structure)
    aspect = 0.6 if structure.potential is not None else (top - bottom) / (right - left)
    height = float(np.clip(4.6 * aspect, 1.4, 4.0)) + 0.75
    figure = Figure((7.4, height))
    draw_structure(figure.add_axes((0.11, 0.55 / height, 0.58, 1 - 0.75 / height)), structure)
    return figure
