"""Pictures of the cross-section: fields, and the mesh with its regions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation

from fem_resonance.geometry.curves import box
from fem_resonance.geometry.mirror import Mirror, folded, with_images
from fem_resonance.output.canvas import COLORS, png, shortened
from fem_resonance.output.own_units import OwnUnit, symbol_of
from fem_resonance.output.plots import draw_contour
from fem_resonance.output.vtu import magnitude
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.sampling import Grid
from fem_resonance.physics.views import CrossSection, Landscape
from fem_resonance.spec.model import Study
from fem_resonance.spec.schema import SourceTable

_TITLES = {"E": "|E|", "H": "|H|", "J": "|J|", "rho": "Re ρ"}


class _Section:
    """Holds the bodies' outlines and a view around them, mirrored about an axis of symmetry."""

    def __init__(self, view: CrossSection, margin: float = 0.45) -> None:
        geometry, mesh = view.geometry, view.mesh
        self.view, self.mirrored = view, geometry.axisymmetric
        self._mirrors = [Mirror(0, 1)] * self.mirrored + list(mesh.mirrors)
        lines = mesh.edge_points(view.outlines, 9)
        self.outlines = self._whole(np.concatenate([lines + shift for shift in view.shifts]))
        if geometry.lattice:
            z = np.add.outer(mesh.points, view.shifts) * view.scale
            # The outer corners of a slanted lattice are left out.
            reach = complex(np.ptp(z.real), np.ptp(z.imag)) / 2
            if len(geometry.lattice) == 2:
                reach = 0.7 * (1 + 1j) * min(reach.real, reach.imag)
            middle = complex(z.real.min() + z.real.max(), z.imag.min() + z.imag.max()) / 2
            self.x, self.y = (
                (part(middle - reach), part(middle + reach)) for part in (np.real, np.imag)
            )
            return
        points = geometry.points
        if geometry.mesh is not None:
            margin = 0
        if view.dipole is not None:
            points = np.append(points, view.dipole * view.scale)
        points = self.both_sides(points)
        inner = self._whole(mesh.points[mesh.depth == 0])
        reach = margin * (max(np.ptp(points.real), np.ptp(points.imag)) or np.ptp(inner.real))
        low = complex(points.real.min(), points.imag.min())
        high = complex(points.real.max(), points.imag.max())
        for _ in range(10):  # the corners of the view must not reach into the PML
            corners = np.array(box(low - reach * (1 + 1j), high + reach * (1 + 1j))) / view.scale
            which, cells, _ = mesh.locate(folded(corners, self._mirrors))
            if not mesh.in_pml[cells].any() and (view.has_holes or len(set(which)) == 4):
                break
            reach *= 0.85
        self.x = points.real.min() - reach, points.real.max() + reach
        self.y = points.imag.min() - reach, points.imag.max() + reach

    def _whole(self, z: np.ndarray) -> np.ndarray:
        """Returns points of the mesh and their mirror images, in the study's unit."""
        return self.view.scale * with_images(z, self._mirrors)

    def both_sides(self, z: np.ndarray) -> np.ndarray:
        return np.concatenate([z, -z.conj()]) if self.mirrored else z

    def finish(self, axes: Axes, color: str) -> None:
        axes.add_collection(LineCollection(list(_xy(self.outlines)), colors=color, linewidths=0.8))
        if (dipole := self.view.dipole) is not None:
            center = dipole * self.view.scale
            axes.plot(center.real, center.imag, "o", ms=4, mfc="#56B4E9", mec="white", mew=0.6)
        unit = symbol_of(self.view.geometry.unit)
        axes.set(
            xlim=self.x, ylim=self.y, aspect="equal", xlabel=f"x ({unit})", ylabel=f"y ({unit})"
        )


def _xy(z: np.ndarray) -> np.ndarray:
    return np.stack([z.real, z.imag], axis=-1)


@png
def field_picture(
    view: CrossSection | Landscape,
    grid: Grid,
    fields: dict[str, np.ndarray],
    opposite: dict[str, np.ndarray],
    title: str,
) -> Figure:
    """Draws a field. `opposite` are the fields beyond an axis."""
    if isinstance(view, Landscape):
        return _wave_function(view, fields["psi"], title)
    section = _Section(view)
    z = section.both_sides(grid.points @ [1, 1j])
    cells = (
        np.vstack([grid.cells, grid.cells + len(grid.points)]) if section.mirrored else grid.cells
    )
    x, y = z.real[cells], z.imag[cells]
    seen = (
        (x.max(1) > section.x[0])
        & (x.min(1) < section.x[1])
        & (y.max(1) > section.y[0])
        & (y.min(1) < section.y[1])
    )
    known = [np.isfinite(magnitude(one["E"])) for one in (fields, opposite)[: 1 + section.mirrored]]
    seen &= np.concatenate(known)[cells].all(axis=1)
    cells, area = cells[seen], (np.ptp(x, axis=1) * np.ptp(y, axis=1))[seen]
    triangles = Triangulation(z.real, z.imag, cells)
    aspect, rows = np.ptp(section.y) / np.ptp(section.x), len(fields) // 2
    width = min(2.6, 3.4 / aspect)
    height = width * aspect
    total = max(2 * (width + 1.6), 5.5), rows * (height + 0.85) + 0.35
    figure = Figure(total)
    figure.text(0.5, 1 - 0.12 / total[1], title, ha="center", va="top")
    for k, (name, values) in enumerate(fields.items()):
        left, bottom = 0.85 + k % 2 * total[0] / 2, 0.55 + (rows - 1 - k // 2) * (height + 0.85)
        axes = figure.add_axes(
            (left / total[0], bottom / total[1], width / total[0], height / total[1])
        )
        bar = figure.add_axes(
            ((left + width + 0.08) / total[0], bottom / total[1], 0.1 / total[0], height / total[1])
        )
        signed = name == "rho"
        values = np.concatenate([values, opposite[name]]) if section.mirrored else values
        values = np.nan_to_num(values)
        shown = (
            (values * np.exp(-0.5j * np.angle(np.sum(values**2)))).real
            if signed
            else magnitude(values)
        )
        # The field at a sharp corner is unbounded: let the top 0.1% of the area saturate.
        top = np.quantile(
            np.abs(shown)[cells].max(axis=1), 0.999, weights=area, method="inverted_cdf"
        )
        image = axes.tripcolor(
            triangles,
            shown / (top or 1),
            shading="gouraud",
            cmap="RdBu_r" if signed else "inferno",
            vmin=-int(signed),
            vmax=1,
        )
        figure.colorbar(image, cax=bar, ticks=[-1, 0, 1] if signed else [0, 0.5, 1])
        axes.set_facecolor("0.75")  # of conductors, and where the field is not known
        section.finish(axes, "0.2" if signed else "white")
        axes.locator_params(nbins=4)
        axes.set_title(f"{_TITLES[name]} (normalised)", y=1)
    return figure


def _draw_potential(axes: Axes, view: Landscape) -> None:
    x, pad, scaled = view.x, 0.12 * view.x[-1], view.unit == "1"
    axes.stairs(view.potential, [-pad, *x, x[-1] + pad], baseline=None, color="0.45", lw=1)
    axes.set(xlim=(-pad, x[-1] + pad), xlabel="x" if scaled else f"x ({view.unit})")
    axes.set_ylabel("Potential" + ("" if scaled else " (eV)"), color="0.35")


def _wave_function(view: Landscape, psi: np.ndarray, title: str) -> Figure:
    figure = Figure((6.4, 3.8))
    axes = figure.add_axes((0.12, 0.13, 0.76, 0.7))
    x, psi = view.x, psi / (psi[np.abs(psi).argmax()] or 1)
    for values, label, color in zip(
        (np.abs(psi), psi.real, psi.imag), ("|ψ|", "Re ψ", "Im ψ"), ("black", *COLORS), strict=False
    ):
        axes.plot(x, values, color=color, label=label)
    _draw_potential(axes.twinx(), view)
    axes.set(xlabel=figure.axes[1].get_xlabel(), ylabel="ψ (normalised)")
    axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 0.99))
    figure.suptitle(title, size=10)
    return figure


@png
def check_picture(study: Study, problem: Problem) -> Figure:
    maxwell = isinstance(view := problem.view, CrossSection)
    figure = Figure((13 if maxwell else 10, 4.6), layout="constrained")
    *panels, plane = figure.subplots(1, 3 if maxwell else 2)
    draw_contour(plane, study.search, OwnUnit.of(study), problem.singularities)
    plane.legend()
    half = "; the rest follows by symmetry" if problem.summary().get("mirrored") else ""
    figure.suptitle(
        f"{shortened(study.name)}: order {problem.order}, {problem.unknowns:,} unknowns{half}",
        size=10,
    )
    if isinstance(view, Landscape):
        _draw_potential(panels[0], view)
        panels[0].plot(view.nodes, 0 * view.nodes, "|", color=COLORS[0], label="mesh")
        panels[0].legend()
    else:
        _draw_mesh(panels, view, study.table.source)
    return figure


def _draw_mesh(panels: list[Axes], view: CrossSection, source: SourceTable | None) -> None:
    mesh, section = view.mesh, _Section(view)
    t = np.linspace(0, 1, 6, endpoint=False)
    rim = np.concatenate([np.transpose(side) for side in ([t, 0 * t], [1 - t, t], [0 * t, 1 - t])])
    cells = mesh.map(slice(None), rim)[0] * view.scale
    palette = ["#FFFFFF", *(color + "70" for color in COLORS)]
    colors = [palette[(k - 1) % len(COLORS) + 1 if k else 0] for k in range(len(mesh.names))]
    for axes, whole in zip(panels, (True, False), strict=True):
        faces = [colors[region] for region in mesh.regions]
        axes.add_collection(
            PolyCollection(list(_xy(cells)), facecolors=faces, edgecolors="0.35", linewidths=0.25)
        )
        axes.add_collection(
            PolyCollection(list(_xy(cells[mesh.in_pml])), facecolors="#00000022", linewidths=0)
        )
        section.finish(axes, "black")
        if whole:
            axes.set(
                xlim=(cells.real.min(), cells.real.max()), ylim=(cells.imag.min(), cells.imag.max())
            )
        elif source and source.direction:
            heading = complex(*[*source.direction, 0][:2])
            length = 0.15 * np.ptp(section.x)
            middle = complex(np.mean(section.x), np.mean(section.y))
            heading /= abs(heading) or 1
            start = (
                complex(*source.position)
                if source.position
                else middle - 0.48 * min(np.ptp(section.x), np.ptp(section.y)) * heading
            )
            end = start + length * heading
            axes.annotate(
                "",
                (end.real, end.imag),
                (start.real, start.imag),
                arrowprops={"arrowstyle": "->", "color": COLORS[1], "lw": 2},
            )
    handles = [Patch(facecolor=color, edgecolor="0.35") for color in (*colors[:12], "#00000022")]
    labels = [" " + shortened(name) for name in (*mesh.names[:12], "PML")]
    count = len(handles) - (not mesh.in_pml.any())
    panels[0].legend(handles[:count], labels[:count], loc="upper right", frameon=True)
