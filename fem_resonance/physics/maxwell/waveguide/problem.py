"""Turns a waveguide study into its first problem."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem_resonance.geometry.corners import find_corners
from fem_resonance.physics.channel import Channel
from fem_resonance.physics.maxwell import conductors, notes
from fem_resonance.physics.maxwell.excitations.drive import Drive, Setting
from fem_resonance.physics.maxwell.excitations.excitation import Surroundings
from fem_resonance.physics.maxwell.formulations.formulation import Formulation, WeakForm
from fem_resonance.physics.maxwell.meshing import grading
from fem_resonance.physics.maxwell.meshing.crevices import find_crevices
from fem_resonance.physics.maxwell.meshing.first import graded, with_surface_cells
from fem_resonance.physics.maxwell.meshing.plan import length_scale
from fem_resonance.physics.maxwell.problem import RANDOM_AMPLITUDE, MaxwellProblem
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.maxwell.waveguide.channel import GuideChannel, LineCurrent
from fem_resonance.physics.maxwell.waveguide.cladding import Cladding, GuidePml
from fem_resonance.physics.maxwell.waveguide.formulation import Guided
from fem_resonance.physics.maxwell.waveguide.media import GuidedMedia
from fem_resonance.physics.maxwell.waveguide.meshing import GuidePlan, guide_mesh
from fem_resonance.physics.singularity import cut_out
from fem_resonance.riesz.domain import Domain, Window
from fem_resonance.spec.checks import unit_vector
from fem_resonance.spec.model import Study
from fem_resonance.spec.waveguide import decibels_per_metre


def _media(study: Study, names: tuple[str, ...], scale: float) -> GuidedMedia:
    assert study.frequency is not None and study.geometry.metres is not None
    materials = tuple(study.materials[name] for name in names)
    return GuidedMedia((), scale * study.geometry.metres, dispersive=materials).at(study.frequency)


@dataclass(kw_only=True)
class GuideProblem(MaxwellProblem):
    study: Study
    curvature: float

    def _formulations(self, orders: list[int]) -> list[Formulation]:
        assert isinstance(self.media, GuidedMedia)
        return [Guided(self.media, curvature=self.curvature)]

    def _channels(self, orders: list[int]) -> list[Channel]:
        [formulation], source = self._formulations(orders), self.study.table.source
        form = WeakForm.of(formulation, self._space(formulation))
        setting = Setting(form, self._bodies[True], self.exterior.on(form), None, 0)
        drive = Drive(setting)
        if source and source.position:
            drive = LineCurrent(
                setting, complex(*source.position) / self.scale, unit_vector(source)
            )
        return [GuideChannel(drive, self._safety, self._sampling, None)]

    def media_of(self, study: Study) -> GuidedMedia:
        if (radius := study.table.problem.bend_radius) != self.study.table.problem.bend_radius:
            (study.where / "problem" / "bend_radius").refuse(
                radius, "a derivative by this is not supported. Sweep it instead"
            )
        media = _media(study, self.mesh.names, self.scale)
        return replace(media, impedance_walls=self.media.impedance_walls)

    def summary(self) -> dict[str, Any]:
        search, frequency = self.study.search, self.study.frequency or 0
        return super().summary() | {
            "neff": list(search.real_range),
            "max_loss_db_per_cm": 0.01 * decibels_per_metre(frequency) * search.most_imag,
        }


def guide_problem(study: Study) -> GuideProblem:
    geometry, table, one = study.geometry, study.table, np.ones(1, complex)
    scale = length_scale(geometry, study.frequency or 0, study.where / "geometry")
    names = geometry.mesh.names if geometry.mesh else tuple(study.materials)
    media = _media(study, names, scale)
    walls = conductors.impedance_regions(geometry, names, media, scale, one)
    stack = Stack.of(geometry, names, replace(media, impedance_walls=walls), scale)
    for region in set(stack.regions):
        epsilon = media.materials[region].tensor(one).real
        if epsilon.min() * epsilon.max() < 0:
            (study.where / "materials" / names[region]).refuse(
                None, "this is hyperbolic, so no PML absorbs its waves. Draw it as a bounded shape"
            )
    whole = Domain(study.search.contour, quadratic=True)
    curvature = scale / (table.problem.bend_radius or np.inf)
    is_open = geometry.mesh is None or bool(geometry.mesh.in_pml.any())
    box = Window.around(whole.boundary())
    cladding = Cladding(stack, box, curvature, is_open, bool(table.search.neff))
    domain, cuts = cut_out(whole, cladding.singularities())
    if not len(domain.boundary()):
        (study.where / "search" / "neff").refuse(
            table.search.neff,
            f"the cladding and its slabs reach the index {cladding.light_line:.6g}, which leaves "
            "nothing to search. Give a wider range",
        )
    plan = GuidePlan(study, Surroundings(names, stack, scale), cladding)
    first = guide_mesh(plan)
    first = replace(first, mesh=with_surface_cells(plan, first.mesh, first.order))
    mesh, corners = first.mesh, find_corners(first.mesh, False)
    if table.source and not len(
        mesh.locate(one * complex(*table.source.position or ()) / scale)[0]
    ):
        (study.where / "source" / "position").refuse(
            table.source.position, "this lies in a conductor, or outside the mesh. Move it"
        )
    alpha = np.array([grading.exponent(corner, media, one, False) for corner in corners])
    problem = GuideProblem(
        domain=domain,
        order=first.order,
        search_accuracy=RANDOM_AMPLITUDE,
        singularities=cuts,
        warnings=[
            *conductors.notes(geometry, names, stack.media),
            *notes.mesh_notes(study.where, geometry.regions, mesh, stack.media, False),
        ],
        geometry=geometry,
        accuracy=table.accuracy,
        excitation=plan.excitation,
        exterior=GuidePml(stack, [], cladding),
        stack=stack,
        mesh=graded(plan, first, corners, alpha),
        stretch=first.stretch,
        scale=scale,
        omega=plan.omega,
        singular=np.array([corner.vertex for corner in corners], int),
        alpha=alpha,
        crevices=tuple(find_crevices(mesh, corners, media, one, scale)),
        ball=None,
        host=0,
        series=[],
        include_pml=table.output.include_pml,
        study=study,
        curvature=curvature,
    )
    problem.require_affordable(study.where)
    return problem
