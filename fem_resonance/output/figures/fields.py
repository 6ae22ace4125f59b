"""Pictures of fields and of Purcell maps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_resonance.base.units import LIGHT_SPEED, MU_0
from fem_resonance.output.figures.canvas import COLORS, png
from fem_resonance.output.figures.maps import Layer, Section, show
from fem_resonance.output.figures.raster import Raster
from fem_resonance.output.figures.structure import Frame, framed
from fem_resonance.physics.sampling import Arrays
from fem_resonance.physics.views import Landscape
from fem_resonance.results.mode_fields import ModeFields
from fem_resonance.results.own_units import symbol_of

_SYMBOLS = {"rho": "ρ"}
_SI = {"E": "V/m", "H": "A/m", "J": "A/m²", "rho": "C/m³"}
_TOP_PIXELS, _CUT_PIXELS = 400, 1600
Panel = tuple[Callable[[Axes], object], float]  # what draws it, and its height over its width


@dataclass
class Picture:
    """Holds fields on a section, in the half planes on both sides of any axis.

    They are a mode's, of the azimuthal order `m`, or are `driven` by a "wave" or a "dipole".
    """

    section: Section
    sides: Sequence[Arrays]
    m: int | None = None
    driven: str = ""

    @property
    def components(self) -> list[str]:
        vectors = [name for name, values in self.sides[0].items() if values.ndim == 2]
        return [*self.sides[0], *(name + axis for name in vectors for axis in "xyz")]

    def _values(self, name: str) -> np.ndarray:
        """Returns Cartesian components. Beyond the axis, two of them turn round."""
        first, *others = (side[name] for side in self.sides)
        return np.concatenate(
            [first, *(one * [-1, 1, -1] if one.ndim == 2 else one for one in others)]
        )

    @cached_property
    def main_component(self) -> str:
        field, counts = self._values("E"), self.section.trusted
        return "E" + "xyz"[int(np.nanmax(np.abs(field[counts]), axis=0, initial=0).argmax())]

    def layer(self, component: str) -> Layer:
        if component not in self.components:
            raise ValueError(f"component = {component!r}: choose one of {self.components}.")
        name, axis = (
            (component, "") if component in self.sides[0] else (component[:-1], component[-1])
        )
        values, symbol = self._values(name), _SYMBOLS.get(name, name) + axis
        values = values[:, "xyz".index(axis)] if axis else values
        if signed := values.ndim == 1:  # at the moment when it is strongest
            typical = np.nan_to_num(values[self.section.trusted])
            shown = (values * np.exp(-1j * np.angle(typical[np.abs(typical).argmax()]))).real
        else:
            shown = np.sqrt(np.sum(values.real**2 + values.imag**2, axis=1))
        label = f"Re {symbol}" if signed else f"|{symbol}|"
        layer = self.section.layer(shown, label, signed, bool(self.driven))
        if not self.driven:
            return replace(layer, values=shown / layer.top, top=1.0, label=f"{label} / max")
        if self.driven == "dipole" or name not in ("E", "H"):
            return replace(layer, label=f"{label} ({_SI[name]})")
        size, prefix = (MU_0 * LIGHT_SPEED, "Z₀") if name == "H" else (1.0, "")
        label = f"Re {prefix}{symbol}/E₀" if signed else f"|{prefix}{symbol}/E₀|"
        return Layer(size * shown, label, size * layer.top, signed)

    def frames(self) -> tuple[Frame, Frame | None]:
        """Returns the frame that fits the field, and a zoom on a narrow gap."""
        section, layer = self.section, self.layer("E")
        zoom = section.zoom(layer)
        return section.whole if zoom or self.driven else section.fitted(layer), zoom

    def draw_from_above(self, axes: Axes, frame: Frame) -> None:
        """Draws the standing wave's strongest component, in the plane of its peak."""
        section, name = self.section, self.main_component
        layer, radius = self.layer(name), max(abs(frame[0]), abs(frame[1]))
        y = section.peak(layer).imag
        y += (
            1e-4 * (frame[3] - frame[2]) * np.sign(frame[2] + frame[3] - 2 * y)
        )  # off any interface
        cut = Raster.of(
            section.points[: len(section.grid.points)],
            section.grid,
            (0, radius, y - 1e-9, y + 1e-9),
            (1, _CUT_PIXELS),
        )
        # A ring with many periods is shown in part, so that they stay apart.
        half = radius * min(1.0, 12 / max(abs(self.m or 0), 1))
        window = (radius - 2 * half, radius, -half, half)
        x, z = np.meshgrid(
            np.linspace(*window[:2], _TOP_PIXELS), np.linspace(*window[2:], _TOP_PIXELS)
        )
        phi, m = np.arctan2(z, x), abs(self.m or 0)

        def swept(values: np.ndarray) -> np.ndarray:
            steps = np.hypot(x, z) / radius * _CUT_PIXELS - 0.5
            return np.interp(steps, np.arange(_CUT_PIXELS), cut(values)[0], right=np.nan)

        image, symbol = (
            swept(layer.values) * np.cos(m * phi),
            {"Ex": "Er", "Ez": "Eφ"}.get(name, name),
        )
        if m == 1 and name != "Ey":  # such a mode is polarised along x
            field = self.sides[0]["E"] * [1, 1, -1j * np.sign(self.m or 1)]
            field = (
                field / field.flat[np.abs(field * section.trusted[: len(field), None]).argmax()]
            ).real
            image, symbol = (
                swept(field[:, 0]) * np.cos(phi) ** 2 + swept(field[:, 2]) * np.sin(phi) ** 2,
                "Ex",
            )
        height = round(y, 2 - int(np.log10(frame[3] - frame[2]))) + 0.0
        label = f"Re {symbol} from above, y = {height:g}"
        show(axes, image, window, replace(layer, label=label), "linear", 0)
        framed(axes, window, section.structure.unit, "z")


def _aspect(frame: Frame) -> float:
    return (frame[3] - frame[2]) / (frame[1] - frame[0])


def _arranged(panels: Sequence[Panel], title: str) -> Figure:
    """Puts the panels in rows: of two, or of up to four if they are tall."""
    first = panels[0][1]
    columns = min(len(panels), 4) if first > 1.6 else 1 if first < 0.25 else 2
    rows = [panels[k : k + columns] for k in range(0, len(panels), columns)]
    box = {1: 6.0, 2: 2.7}.get(columns, 1.9), 3.4
    sizes = [[(min(box[0], box[1] / a), min(box[0] * a, box[1])) for _, a in row] for row in rows]
    heights = [max(h for _, h in row) + 1.0 for row in sizes]
    total = np.array([columns * (box[0] + 1.65), sum(heights) + 0.35])
    figure, top = Figure(tuple(total)), total[1] - 0.35
    figure.text(0.5, 1 - 0.1 / total[1], title, ha="center", va="top")
    for row, own, height in zip(rows, sizes, heights, strict=True):
        top -= height
        for k, ((draw, _), (w, h)) in enumerate(zip(row, own, strict=True)):
            corner = [
                k * (box[0] + 1.65) + 0.8 + (box[0] - w) / 2,
                top + 0.55 + (height - 1 - h) / 2,
            ]
            draw(figure.add_axes((*corner / total, *np.array([w, h]) / total)))
    return figure


@png
def field_figure(picture: Picture, title: str) -> Figure:
    section, (frame, zoom) = picture.section, picture.frames()

    def panel(component: str, frame: Frame, scale: str = "linear") -> Panel:
        layer = picture.layer(component)
        return partial(section.draw, layer=layer, frame=frame, scale=scale), _aspect(frame)

    panels = [
        panel("E", frame, "log" if zoom else "linear"),
        panel(picture.main_component, zoom or frame),
    ]
    if zoom:
        panels = [panels[0], panel("H", frame), panel("E", zoom), panels[1]]
    else:
        panels.append(panel("H", frame))
    panels += [panel(name, frame) for name in ("J", "rho") if name in picture.sides[0]]
    if picture.m is not None:
        panels.append((partial(picture.draw_from_above, frame=zoom or frame), 1.0))
    return _arranged(panels, title)


def purcell_layers(section: Section, mode: ModeFields) -> dict[str, Layer]:
    """Returns the mode's share of the Purcell factor for a dipole along x, y and z."""
    fields, regions = mode.electric(None)
    maps = (np.resize(mode.seen_by(fields, regions, u)[1], len(section.points)) for u in np.eye(3))
    return {
        axis: section.layer(np.maximum(values, 0), f"Purcell factor, dipole along {axis}")
        for axis, values in zip("xyz", maps, strict=True)
        if np.nanmax(np.abs(values), initial=0)
    }


@png
def purcell_figure(
    section: Section, mode: ModeFields, through: Sequence[float], title: str
) -> Figure:
    """Draws the maps, and their cut along x `through` a point."""
    layers = purcell_layers(section, mode)
    best = max(layers.values(), key=lambda one: one.top)
    root = replace(best, values=np.sqrt(best.values), top=best.top**0.5)
    frame = section.zoom(root) or section.fitted(root)

    def cut(axes: Axes) -> None:
        x, y = np.linspace(*frame[:2], 600), through[1]
        for (axis, _), color in zip(layers.items(), COLORS, strict=False):
            values = mode.maps(np.column_stack([x, 0 * x + y]), np.eye(3)["xyz".index(axis)])[1]
            axes.plot(x, values, color=color, label=f"along {axis}")
        axes.set(xlim=frame[:2], xlabel=f"x ({symbol_of(section.structure.unit)})")
        axes.set_title(f"Purcell factor at y = {y:.5g}", size=9.5, y=1)
        axes.ticklabel_format(axis="y", scilimits=(-3, 4))
        axes.locator_params(nbins=4)
        axes.legend(
            loc="upper left",
            bbox_to_anchor=(1, 1),
            handlelength=0.8,
            handletextpad=0.3,
            borderaxespad=0.1,
            fontsize=8,
        )

    panels: list[Panel] = [
        (partial(section.draw, layer=one, frame=frame), _aspect(frame)) for one in layers.values()
    ]
    return _arranged([*panels, (cut, float(np.clip(_aspect(frame), 0.3, 1.2)))], title)


def draw_potential(axes: Axes, view: Landscape) -> None:
    x, pad, scaled = view.x, 0.12 * view.x[-1], view.unit == "1"
    axes.stairs(view.potential, [-pad, *x, x[-1] + pad], baseline=None, color="0.45", lw=1)
    axes.set(xlim=(-pad, x[-1] + pad), xlabel="x" if scaled else f"x ({view.unit})")
    axes.set_ylabel("Potential" + ("" if scaled else " (eV)"), color="0.35")


def draw_wave_function(axes: Axes, view: Landscape, psi: np.ndarray) -> None:
    psi = psi / (psi[np.abs(psi).argmax()] or 1)
    lines = {"|ψ|": np.abs(psi), "Re ψ": psi.real, "Im ψ": psi.imag}
    for (label, values), color in zip(lines.items(), ("black", *COLORS), strict=False):
        axes.plot(view.x, values, color=color, label=label)
    draw_potential(twin := axes.twinx(), view)
    axes.set(xlabel=twin.get_xlabel(), ylabel="ψ / max")
    axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 0.99), frameon=False)


@png
def wave_function_figure(view: Landscape, psi: np.ndarray, title: str) -> Figure:
    figure = Figure((6.4, 3.8))
    draw_wave_function(figure.add_axes((0.12, 0.13, 0.76, 0.7)), view, psi)
    figure.suptitle(title, size=10)
    return figure
