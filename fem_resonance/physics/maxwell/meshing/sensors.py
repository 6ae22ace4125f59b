"""Makes room in the first mesh for the balls over which probes read the field."""

from dataclasses import replace

import numpy as np

from fem_resonance.physics.maxwell.excitations.ball import Sensor
from fem_resonance.physics.maxwell.excitations.placement import Misplaced, ball_in_mesh
from fem_resonance.physics.maxwell.meshing.plan import FirstMesh, MeshPlan
from fem_resonance.spec.checks import unit_vector

_DECAY_LENGTHS = 1.5  # in half of a ball's radius; beyond, its mean would be all rim


def with_sensors(plan: MeshPlan, first: FirstMesh) -> FirstMesh:
    """Adds one for each probe, and one at a dipole for its Lamb shift."""
    table, mesh, sensors = plan.study.table, first.mesh, []
    if not table.reads_fields:
        return first
    places = [
        (probe.name, probe.position, probe.direction or [1.0], centre, plan.where / "probes" / k)
        for k, (probe, centre) in enumerate(zip(table.probes, plan.probes.tolist(), strict=True))
    ]
    if table.source and table.source.position and plan.dipole is not None:
        own = list(table.source.position), list(unit_vector(table.source).conj()), plan.dipole
        places.append((None, *own, plan.where / "source"))  # type: ignore[arg-type]
    for name, position, direction, centre, where in places:
        try:
            region = ball_in_mesh(first.mesh, plan.placement(centre))[1]
            largest = _DECAY_LENGTHS / np.abs(plan.wavenumbers[region]).max()
            ball, region, mesh = ball_in_mesh(mesh, plan.placement(centre, largest))
        except Misplaced as reason:
            (where / "position").refuse(position, str(reason).replace("dipole", "probe"))
        if plan.media.materials[region].hydrodynamic:
            (where / "position").refuse(
                position, "a probe within a hydrodynamic metal is not supported. Move it out"
            )
        place, way = (np.array([*one, 0, 0][:3]) for one in (position, direction))
        sensors.append(Sensor(name, place / plan.scale, way / np.linalg.norm(way), ball, region))
    return replace(first, mesh=mesh, sensors=tuple(sensors))
