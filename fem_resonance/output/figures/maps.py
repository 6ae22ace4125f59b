"""Colour maps over the cross-section: the frame that fits them, their scale and their outlines."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize

from fem_resonance.output.figures.raster import Raster
from fem_resonance.output.figures.structure import Frame, frame_of, framed
from fem_resonance.physics.sampling import Grid
from fem_resonance.physics.views import CrossSection
from fem_resonance.results.structure import Structure

_PIXELS = 480  # along the longer side
_VISIBLE = 0.06  # of the highest value: a frame need not hold what is fainter
_HOT, _NARROW = 0.5, 0.02  # a spot above this share of the top, and thinner than this of the frame
_LONGEST = 3.0  # a fitted frame's long side over its short one
_NEAR_THE_EDGE = 0.15  # of a fitted frame's side
_THIN = 3  # pixels: an outline would hide a region that is thinner
_DECADES = 4  # of a logarithmic scale


@dataclass(frozen=True)
class Layer:
    """Holds real values on both sides of any axis, and the `top` of their colour scale."""

    values: np.ndarray
    label: str
    top: float
    signed: bool = False


@dataclass
class Section:
    """Draws layers over one grid. About an axis it shows both sides."""

    structure: Structure
    view: CrossSection
    grid: Grid
    _rasters: dict[Frame, Raster] = field(default_factory=dict)

    @cached_property
    def points(self) -> np.ndarray:
        z = self.grid.points @ [1, 1j]
        return np.append(z, -z.conj()) if self.structure.axisymmetric else z

    @cached_property
    def whole(self) -> Frame:
        """Gives the structure's frame, as far as the mesh goes."""
        (left, right, bottom, top), x, y = (
            frame_of(self.structure),
            self.points.real,
            self.points.imag,
        )
        return max(left, x.min()), min(right, x.max()), max(bottom, y.min()), min(top, y.max())

    @cached_property
    def trusted(self) -> np.ndarray:
        """Says which points set a scale: those in the frame, away from sharp corners."""
        regular = self.view.is_regular(self.grid.points @ [1, 1j])
        return np.resize(regular, len(self.points)) & self.within(self.whole)

    def within(self, frame: Frame) -> np.ndarray:
        x, y = self.points.real, self.points.imag
        return (x >= frame[0]) & (x <= frame[1]) & (y >= frame[2]) & (y <= frame[3])

    def layer(
        self, values: np.ndarray, label: str, signed: bool = False, driven: bool = False
    ) -> Layer:
        counts = self.trusted & np.isfinite(values)
        if driven and self.view.ball:  # a dipole's own field would outshine all else
            centre, radius = self.view.ball
            counts &= np.abs(self.points - centre) > 1.5 * radius
        return Layer(values, label, float(np.abs(values[counts]).max(initial=0)) or 1.0, signed)

    def peak(self, layer: Layer) -> complex:
        at_the_top = np.abs(np.nan_to_num(layer.values)) * self.trusted
        return complex(self.points[np.where(at_the_top <= layer.top, at_the_top, 0).argmax()])

    def fitted(self, layer: Layer) -> Frame:
        """Returns the frame that holds what is visible. Of a ring it holds one side."""
        z = self.points[self.trusted & (np.abs(layer.values) > _VISIBLE * layer.top)]
        if not len(z) or self.structure.lattice:
            return self.whole
        if self.structure.axisymmetric and np.abs(z.real).min() > 0.3 * z.real.max():
            z = z[z.real > 0]
        # Modes of about the same size get the same frame, and share its raster.
        frame, whole = np.array(self._around(z, 0.08, _LONGEST)), np.array(self.whole)
        is_near = np.abs(frame - whole) < _NEAR_THE_EDGE * np.repeat(np.diff(frame)[::2], 2)
        left, right, bottom, top = np.where(is_near, whole, frame).tolist()
        return left, right, bottom, top

    def zoom(self, layer: Layer) -> Frame | None:
        """Returns a frame around the hottest spot, if that is too thin to be seen in the whole."""
        hot = (np.abs(np.nan_to_num(layer.values)) > _HOT * layer.top) & self.trusted
        corners = self.points[self.grid.cells[hot[self.grid.cells].all(axis=1)]]
        if not len(corners):
            return None
        u, v = (corners[:, 1:] - corners[:, :1]).T
        thickness = (
            np.abs((u.conj() * v).imag).sum() / 2 / max(np.ptp(corners.real), np.ptp(corners.imag))
        )
        size = max(self.whole[1] - self.whole[0], self.whole[3] - self.whole[2])
        z = self.points[hot & (np.abs(self.points - self.peak(layer)) < 0.15 * size)]
        is_inside = (
            len(np.unique(self.grid.point_regions[np.flatnonzero(hot) % len(self.grid.points)]))
            == 1
        )
        is_gap = is_inside and np.abs(self.points[hot] - self.peak(layer)).max() < 0.3 * size
        return self._around(z, 0.15, 2.0) if thickness < _NARROW * size and is_gap else None

    def _around(self, z: np.ndarray, margin: float, longest: float) -> Frame:
        spans = np.array([np.ptp(z.real), np.ptp(z.imag)])
        x, y = np.maximum(spans + 2 * margin * spans.max(), spans.max() / longest) / 2
        middle = complex(z.real.min() + z.real.max(), z.imag.min() + z.imag.max()) / 2
        left, right, bottom, top = self.whole
        if not x:
            return self.whole
        return (
            max(left, middle.real - x),
            min(right, middle.real + x),
            max(bottom, middle.imag - y),
            min(top, middle.imag + y),
        )

    def raster(self, frame: Frame) -> Raster:
        if frame not in self._rasters:
            spans = np.array([frame[3] - frame[2], frame[1] - frame[0]])
            rows, columns = np.maximum(_PIXELS * spans / spans.max(), 40).astype(int)
            self._rasters[frame] = Raster.of(self.points, self.grid, frame, (rows, columns))
        return self._rasters[frame]

    def draw(self, axes: Axes, layer: Layer, frame: Frame, scale: str = "linear") -> None:
        raster = self.raster(frame)
        highest = np.nanmax(np.abs(layer.values[self.within(frame)]), initial=0)
        show(axes, raster(layer.values), frame, layer, scale, highest)
        self._outline(axes, raster, "0.1" if layer.signed else "white")
        if self.view.ball:
            centre = self.view.ball[0]
            axes.plot(centre.real, centre.imag, "o", ms=4, mfc="none", mec="#56B4E9", mew=0.9)
        framed(axes, frame, self.structure.unit)

    def _outline(self, axes: Axes, raster: Raster, color: str) -> None:
        lines = self.view.outlines
        lines = np.concatenate([lines, -lines.conj()]) if self.structure.axisymmetric else lines
        pixels = raster.pixels(lines[:, 3:6])
        normals = 1j * np.exp(1j * np.angle(pixels[:, 2] - pixels[:, 0]))
        near, far = (
            raster.regions_at(pixels[:, 1] + np.outer([-d, d], normals)) for d in (1, _THIN)
        )
        kept = lines[(near[0] != near[1]) & np.all(near == far, axis=0)]
        # One path with gaps is drawn far faster than thousands of lines.
        z = np.pad(kept, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        path = np.column_stack([z.real, z.imag])
        axes.add_collection(LineCollection([path], colors=color, linewidths=0.4, alpha=0.5), False)


def show(
    axes: Axes, image: np.ndarray, frame: Frame, layer: Layer, scale: str, highest: float
) -> None:
    """Draws an image with its colour bar. An arrow and a note mark any clipping."""
    top, is_clipped = layer.top, highest > 1.02 * layer.top
    norm = (
        LogNorm(top / 10**_DECADES, top, clip=True)
        if scale == "log"
        else Normalize(-top * layer.signed, top)
    )
    colours = "RdBu_r" if layer.signed else "inferno"
    shown = axes.imshow(image, colours, norm, extent=frame, origin="lower", interpolation="nearest")
    axes.set_facecolor("0.75")  # of conductors, and where the field is not known
    extend = ("both" if layer.signed else "max") if is_clipped else "neither"
    ticks = None if scale == "log" else np.linspace(-top * layer.signed, top, 3)
    width = 0.04 * float(np.clip(image.shape[0] / image.shape[1], 0.4, 2.5))
    bar = axes.inset_axes((1 + 0.7 * width, 0, width, 1))
    axes.figure.colorbar(shown, cax=bar, extend=extend, ticks=ticks, format="{x:.3g}")
    axes.set_title(
        layer.label + f"\nclipped; up to {float(f'{highest:.3g}'):g}" * bool(is_clipped),
        y=1,
        size=9.5,
    )
    axes.locator_params(nbins=4)
