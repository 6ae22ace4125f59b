"""The picture of `fem-resonance check`: the structure, its mesh, and the contour."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from fem_resonance.output.figures.canvas import COLORS, png, shortened
from fem_resonance.output.figures.fields import draw_potential
from fem_resonance.output.figures.plane import draw_search, legend
from fem_resonance.output.figures.structure import draw_structure, framed
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.sampling import Sampling
from fem_resonance.physics.views import CrossSection, Landscape
from fem_resonance.results.own_units import OwnUnit
from fem_resonance.results.scene import Excluded
from fem_resonance.results.structure import Structure
from fem_resonance.spec.model import Study


@png
def check_picture(study: Study, problem: Problem) -> Figure:
    maxwell = isinstance(view := problem.view, CrossSection)
    figure = Figure((14 if maxwell else 10, 4.6), layout="constrained")
    *panels, plane = figure.subplots(1, 3 if maxwell else 2)
    excluded = list(map(Excluded.of, problem.singularities))
    draw_search(plane, study.search.outline(64), excluded, OwnUnit.of(study))
    legend(plane)
    half = "; the rest follows by symmetry" if problem.summary().get("mirrored") else ""
    figure.suptitle(
        f"{shortened(study.name)}: order {problem.order}, {problem.unknowns:,} unknowns{half}",
        size=10,
    )
    if isinstance(view, Landscape):
        draw_potential(panels[0], view)
        panels[0].plot(view.nodes, 0 * view.nodes, "|", color=COLORS[0], label="mesh")
        panels[0].legend()
    else:
        draw_structure(panels[0], Structure.of(study))
        _draw_mesh(panels[1], view.sampling, study.geometry.unit)
    return figure


def _draw_mesh(axes: Axes, sampling: Sampling, unit: str) -> None:
    mesh, t = sampling.mesh, np.linspace(0, 1, 6, endpoint=False)
    rim = np.concatenate([np.transpose(side) for side in ([t, 0 * t], [1 - t, t], [0 * t, 1 - t])])
    z = mesh.map(slice(None), rim)[0] * sampling.scale
    cells = np.stack([z.real, z.imag], axis=-1)
    faces = [COLORS[(k - 1) % len(COLORS)] + "70" if k else "#FFFFFF" for k in mesh.regions]
    axes.add_collection(
        PolyCollection(list(cells), facecolors=faces, edgecolors="0.35", linewidths=0.25)
    )
    axes.add_collection(
        PolyCollection(list(cells[mesh.in_pml]), facecolors="#00000022", linewidths=0)
    )
    framed(axes, (z.real.min(), z.real.max(), z.imag.min(), z.imag.max()), unit)
    axes.set_title("The mesh" + "; the PML is shaded" * bool(mesh.in_pml.any()))
