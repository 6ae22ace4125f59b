"""The first mesh of a unit cell."""

from dataclasses import replace

import numpy as np

from fem_resonance.geometry import curves
from fem_resonance.geometry.arrangement import arrange
from fem_resonance.geometry.curves import Body
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.lattice import reduced
from fem_resonance.geometry.layers import heights, stacked
from fem_resonance.geometry.mesh import cross
from fem_resonance.geometry.mirror import Symmetry
from fem_resonance.geometry.periodic import cell_start, copies_in_cell, made_periodic
from fem_resonance.physics.maxwell.meshing.generated import triangulated
from fem_resonance.physics.maxwell.meshing.imported import imported
from fem_resonance.physics.maxwell.meshing.plan import FirstMesh, MeshPlan

# Between the structure and an open end, in periods and in wavelengths. A wider gap has more cells,
# and a narrower one needs more diffraction orders.
_GAP = 0.4, 0.7
_GROWTH = 1.2  # e-folds across it, at complex ω. Over a few more, a mode is lost beside the orders


def _gap(plan: MeshPlan, period: float, region: str) -> float:
    wavelength = 2 * np.pi / np.abs(plan.media.vacuum_wavenumber(plan.omega)).max()
    k = plan.wavenumbers[plan.names.index(region)]
    growth = (-k.imag[k.real > np.abs(k.imag)]).max(initial=1e-300)
    usual = min(_GAP[0] * period, _GAP[1] * wavelength)
    return float(min((plan.accuracy.padding or 0) / plan.scale or usual, _GROWTH / growth))


def cell_mesh(plan: MeshPlan) -> FirstMesh:
    geometry = plan.geometry
    if geometry.mesh is not None:
        lattice = tuple(step / plan.scale for step in geometry.mesh.lattice)
        return imported(plan, replace(geometry.mesh, lattice=lattice))
    lattice, order = reduced([step / plan.scale for step in geometry.lattice]), plan.orders[-1]
    bodies = [body.in_frame(0, plan.scale) for body in geometry.bodies]
    start = cell_start(bodies, lattice)
    origin, (across, up, *_) = complex(np.dot(start, lattice)), (*lattice, 0j)
    slabs = []
    if len(lattice) == 1:
        levels = np.append(geometry.points.imag, heights(geometry.layers)) / plan.scale
        levels = np.append(levels, plan.probes.imag)
        levels = levels if len(levels) else np.zeros(1)
        layers = stacked(geometry.layers, BACKGROUND)
        below, above = (_gap(plan, abs(across), layers[end].region) for end in (0, -1))
        origin = origin + 1j * (levels.min() - below)
        up = 1j * (np.ptp(levels) + below + above)
        slabs = [
            replace(one, bottom=one.bottom / plan.scale, top=one.top / plan.scale).within(
                origin, origin + across + up
            )
            for one in layers
            if one.region != BACKGROUND
        ]
    area = float(cross(np.array(across), np.array(up)))
    plan.require_affordable(2 * area / plan.resolutions(order)[0].max() ** 2, order)
    cell = Body(
        BACKGROUND, curves.polygon([origin, origin + across, origin + across + up, origin + up])
    )
    vertices, borders = arrange([cell, *slabs, *copies_in_cell(bodies, lattice, start)])
    mesh = triangulated(plan, order, vertices, borders, 0.0, Symmetry(), lattice)
    plan.require_affordable(len(mesh.triangles), order)
    return FirstMesh(made_periodic(mesh, lattice), order)
