"""Spectra: one quantity with its modes' shares, or several side by side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_resonance.base.units import LENGTHS
from fem_resonance.output.figures.canvas import COLORS, plain_log_labels, png, shortened
from fem_resonance.results.own_units import OwnUnit, symbol_of
from fem_resonance.results.record import Record, known_scene
from fem_resonance.results.spectrum import Spectrum

_LABELS = {
    "purcell": "Purcell factor",
    "extinction": "Extinction cross section",
    "lamb_shift": "Lamb shift / Γ₀",
}
_FEW_POINTS = 30  # are marked one by one
_WIDE_RANGE = 300  # of the highest over the typical value: beyond, a linear axis shows only spikes
_MOST_PANELS = 6


def drawn_spectrum(record: Record) -> Spectrum:
    """Returns the spectrum that has its peaks resolved."""
    scene = known_scene(record)
    return scene and scene.resolved or record.spectrum


def label_of(name: str, unit: str, length: str) -> tuple[str, float]:
    """Returns a quantity's label, and the divisor that takes it to the study's unit of length."""
    power = {"m": 1, "m^2": 2}.get(unit, 0)
    label = _LABELS.get(name) or shortened(name[0].upper() + name[1:].replace("_", " "), 36)
    return label + f" ({symbol_of(length)}{'²' * (power - 1)})" * bool(power), LENGTHS.get(
        length, 1
    ) ** power


def _length(record: Record) -> str:
    scene = known_scene(record)
    return scene.study.structure.unit if scene else "nm"


def _line(axes: Axes, data: Spectrum, own: OwnUnit, values: np.ndarray, **style: object) -> None:
    order, marker = np.argsort(data.axis), "o" if len(data.axis) < _FEW_POINTS else ""
    axes.plot(own(data.axis[order]), values[order], **{"marker": marker, "ms": 3, **style})  # type: ignore[arg-type]
    axes.margins(x=0.03 if marker else 0)
    axes.set_xlabel(own.label)


def draw_quantity(
    axes: Axes,
    record: Record,
    name: str,
    own: OwnUnit,
    scale: str | None = None,
    shares: bool = True,
) -> None:
    data = drawn_spectrum(record)
    quantity = data[name]
    label, size = label_of(name, quantity.unit, _length(record))
    total = quantity.total / size
    _line(axes, data, own, total, color="black", lw=1.9, label="total")
    if shares and quantity.modes is not None and len(quantity.modes):
        strongest = np.sort(np.argsort(-np.abs(quantity.modes).max(axis=1))[: len(COLORS)])
        for k, color in zip(strongest, COLORS, strict=False):
            _line(
                axes,
                data,
                own,
                quantity.modes[k] / size,
                color=color,
                lw=1.1,
                label=f"mode {k + 1}",
            )
        if len(others := np.delete(quantity.modes, strongest, axis=0)):
            _line(axes, data, own, others.sum(axis=0) / size, color="0.7", label="other modes")
        rest = total - quantity.modes.sum(axis=0) / size
        _line(axes, data, own, rest, color="0.45", ls="--", lw=1.1, label="background")
    for other, style in (("scattering", ":"), ("absorption", "-.")) if name == "extinction" else ():
        if other in data:
            _line(
                axes,
                data,
                own,
                data[other].total / size,
                color="black",
                ls=style,
                lw=0.9,
                label=other,
            )
    typical = np.median(record.spectrum[name].total) / size
    if (scale or "log" * bool(total.min() > 0 and total.max() > _WIDE_RANGE * typical)) == "log":
        axes.set(yscale="log", ylim=(0.5 * total[total > 0].min(initial=1), 2 * total.max()))
        plain_log_labels(axes)
    else:
        axes.axhline(0, color="0.8", lw=0.6, zorder=0)
        axes.ticklabel_format(axis="y", scilimits=(-3, 5), useOffset=False)
    axes.set_ylabel(label)
    if len(axes.get_legend_handles_labels()[0]) > 1:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8.5)


@png
def quantity_figure(record: Record, names: Sequence[str], own: OwnUnit) -> Figure:
    """Draws each quantity in a panel of its own, with its modes' shares."""
    names = names[:_MOST_PANELS]
    height = 1.7 + 2.5 * len(names)
    figure = Figure((7.4, height))
    figure.subplots_adjust(0.115, 0.55 / height, 0.78, 1 - 0.25 / height, hspace=0.12)
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        draw_quantity(axes, record, name, own)
        axes.label_outer()
    return figure


@png
def totals_figure(record: Record, panels: dict[str, list[str]], own: OwnUnit) -> Figure:
    """Draws the totals of several quantities in each panel, under the panel's label."""
    data, height = drawn_spectrum(record), 1.2 + 2.3 * len(panels)
    figure = Figure((7.4, height))
    figure.subplots_adjust(0.115, 0.55 / height, 0.72, 1 - 0.25 / height, hspace=0.12)
    rows = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (title, names) in zip(rows, panels.items(), strict=True):
        label, size = label_of(title, data[names[0]].unit, _length(record))
        strongest = sorted(names, key=lambda name: -data[name].total.max())[: len(COLORS)]
        for name, color in zip((name for name in names if name in strongest), COLORS, strict=False):
            text = shortened(name.replace("_", " "), 24)
            _line(axes, data, own, data[name].total / size, color=color, label=text)
        axes.set_ylabel(label)
        axes.ticklabel_format(axis="y", scilimits=(-3, 5))
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
        axes.label_outer()
    return figure
