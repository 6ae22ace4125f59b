"""A band diagram: frequency and Q along a path of Bloch numbers."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_resonance.base.units import LIGHT_SPEED
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.layers import stacked
from fem_resonance.output.figures.canvas import COLORS, plain_log_labels, png, shortened
from fem_resonance.results.own_units import OwnUnit
from fem_resonance.solve.tracking import SweepPoint
from fem_resonance.spec.model import Study

_ORDERS = 6  # on each side, whose light lines are drawn
_BENDS = 1e-6  # radians, at a corner of the path


@png
def band_plot(study: Study, points: list[SweepPoint], places: list[dict[str, Any]]) -> Figure:
    assert study.geometry.metres is not None
    unit = 2 * np.pi * LIGHT_SPEED / (study.geometry.metres * abs(study.geometry.lattice[0]))
    k = np.array([complex(place["bloch_x"], place["bloch_y"]) for place in places])
    x = np.array([place["distance"] for place in places])
    bands: dict[int, np.ndarray] = {}
    for index, point in enumerate(points):
        for number, _, mode in point.branches:
            row = bands.setdefault(number, np.full((3, len(x)), np.nan))
            row[:, index] = mode.eigenvalue.real / unit, mode.q, mode.q_is_lower_bound
    leaks = any(np.any(row[2] == 0) for row in bands.values())
    figure = Figure((6.6, 4.6 + 2 * leaks), layout="constrained")
    panels = figure.subplots(
        1 + leaks, sharex=True, squeeze=False, height_ratios=[2, 1][: 1 + leaks]
    )[:, 0]
    for number, (frequency, q, is_bound) in bands.items():
        color = COLORS[(number - 1) % len(COLORS)]
        panels[0].plot(x, frequency, "o-", ms=2.5, color=color)
        if leaks:
            panels[1].plot(x, np.where(is_bound == 0, q, np.nan), "o-", ms=2.5, color=color)
            panels[1].plot(
                x,
                np.where(is_bound == 1, 0.95, np.nan),
                "^",
                ms=4,
                color=color,
                transform=panels[1].get_xaxis_transform(),
            )
    low, high = np.array(study.search.real_range) / unit
    panels[0].set(ylabel="a / λ", ylim=(0 if low < 0.15 * high else low, high), xlim=(x[0], x[-1]))
    _light_lines(panels[0], study, k, x, unit)
    _right_axis(panels[0], OwnUnit.of(study), unit)
    if leaks:
        panels[1].set(ylabel="Q  (▲ beyond resolution)", yscale="log")
        plain_log_labels(panels[1])
    turns = np.flatnonzero(np.abs(np.angle(np.diff(k)[1:] / np.diff(k)[:-1])) > _BENDS) + 1
    if len(study.geometry.lattice) == 2 or len(turns):
        corners = [0, *turns, len(k) - 1]
        panels[-1].set_xticks(x[corners], [f"({z.real:.3g}, {z.imag:.3g})" for z in k[corners]])
        for axes in panels:
            axes.grid(axis="x", color="0.8", lw=0.6)
    else:
        panels[-1].set_xticks(
            np.linspace(x[0], x[-1], 6), [f"{z:.3g}" for z in np.linspace(k[0].real, k[-1].real, 6)]
        )
    panels[-1].set_xlabel("Bloch number (2π / a)")
    return figure


def _light_lines(axes: Axes, study: Study, k: np.ndarray, x: np.ndarray, unit: float) -> None:
    """Returns the light lines of the half spaces, or of a photonic crystal's background, folded
    into the zone.
    """
    stack = stacked(study.geometry.layers, BACKGROUND)
    is_grating = len(study.geometry.lattice) == 1
    fine = np.linspace(x[0], x[-1], 400)
    frequencies = np.linspace(*study.search.real_range, 200)
    along = np.interp(fine, x, k)
    orders = np.arange(-_ORDERS, _ORDERS + 1) - np.round(along.real.mean()) if is_grating else [0]
    distance = np.abs(np.add.outer(along, orders))
    for name, style in zip(
        dict.fromkeys([stack[-1].region, stack[0].region]), ("--", ":"), strict=False
    ):
        if (material := study.materials.get(name)) is None:
            continue
        squared = (material.mean_epsilon(frequencies) * material.mu[0]).real
        if squared.min() > 0:
            reach = np.append(0, np.sqrt(squared) * frequencies / unit)
            line = np.interp(distance, reach, np.append(0, frequencies / unit), right=np.nan)
            first, *_ = axes.plot(fine, line, style, color="0.35", lw=1)
            first.set_label(f"light line, {shortened(name, 16)}")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _right_axis(axes: Axes, own: OwnUnit, unit: float) -> None:
    ticks = [
        tick
        for tick in axes.get_yticks()
        if max(axes.get_ylim()[0], 1e-9) <= tick <= axes.get_ylim()[1]
    ]
    right = axes.secondary_yaxis("right")
    right.set_yticks(ticks, [f"{own(tick * unit):.4g}" for tick in ticks])
    right.set_ylabel(own.label)
