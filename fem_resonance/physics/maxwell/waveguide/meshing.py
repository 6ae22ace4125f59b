"""The first mesh of a waveguide. Its cells follow the waves across z, which may be very slow."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from fem_resonance.geometry import curves
from fem_resonance.geometry.arrangement import arrange
from fem_resonance.geometry.curves import Body
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.mirror import Symmetry
from fem_resonance.geometry.surroundings import Margin, surround, with_pml
from fem_resonance.physics.maxwell.excitations.excitation import Excitation, Surroundings
from fem_resonance.physics.maxwell.meshing.absorber import Absorber
from fem_resonance.physics.maxwell.meshing.generated import slabs, triangulated
from fem_resonance.physics.maxwell.meshing.imported import imported
from fem_resonance.physics.maxwell.meshing.plan import FirstMesh, MeshPlan
from fem_resonance.physics.maxwell.waveguide.cladding import TURN, Cladding
from fem_resonance.physics.resolution import first_order
from fem_resonance.spec.model import Study
from fem_resonance.spec.waveguide import surface_plasmon

_DECAY_LENGTHS = 3.0  # of a mode in the middle of the range, which the figures show
_LEAST_GAP, _WIDEST_GAP = 0.25, 2.0  # of the bodies' half-width
_FAINTEST_ECHO, _LOUDEST_ECHO = 1e-10, 1e-3  # for a tiny loss, and to tell the PML's own modes
_TO_THE_AXIS = 0.5  # of the way from the bodies: how far the plain cells of a bend may reach
_EVANESCENT = 0.5  # the slowest decay over the fastest, from which a field keeps to the surface
_SAMPLES = 12


class GuidePlan(MeshPlan):
    """`omega` samples the effective indices."""

    def __init__(self, study: Study, around: Surroundings, cladding: Cladding) -> None:
        low, high = study.search.real_range
        assert study.frequency is not None
        # The slower plasmons of thin features are resolved by the cells that these have anyway.
        high = max(min(high, 1.3 * surface_plasmon(study.materials, study.frequency)[2]), low)
        indices = np.linspace(low, high, _SAMPLES) + 0j
        super().__init__(study, Excitation(study.table.problem, None), around, indices, 0)
        self.cladding = cladding

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        """Gives those across z. On the outside of a bend a medium seems denser."""
        reach = self.geometry.points.real.max() / self.scale + _WIDEST_GAP
        outside = 1 + self.cladding.curvature * max(reach, 0)
        whole = super().wavenumbers.reshape(len(self.names), 3, -1)
        squares = np.hstack([whole, whole * outside]) ** 2 - (self.cladding.k0 * self.omega) ** 2
        return np.sqrt(squares).reshape(len(self.names), -1)

    @property
    def orders(self) -> range:
        order = self.accuracy.order or first_order(self.tolerance, 0)
        return range(order, order + 1)

    def resolutions(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        k = self.wavenumbers
        fastest, phase = np.abs(k).max(axis=1) + 1e-9, self.phase(order)
        travels = np.where(np.abs(k.real) > np.abs(k.imag), np.abs(k), 0).max(axis=1)
        is_dark = (travels == 0) & (np.abs(k).min(axis=1) > _EVANESCENT * fastest)
        sizes = np.where(is_dark, np.inf, phase / np.maximum(travels, _EVANESCENT * fastest))
        sizes = np.minimum(sizes, 1.0)
        is_wall = np.array([self.media.is_wall(region) for region in range(len(k))])
        skins = np.where(is_dark & ~is_wall & (phase / fastest < sizes), phase / fastest, np.inf)
        return self.as_chosen(np.where(is_wall, 1.0, sizes)), skins

    def absorber(self) -> tuple[Absorber, float]:
        """Returns the PML and its stretched length.

        It is real if all that is sought is guided, unless a slab runs into it. The slab's long,
        thin cells hold false modes below its bulk index, which a turn takes off the real axis.
        """
        cladding, (low, high) = self.cladding, self.study.search.real_range
        points, tip = cladding.branch_points.real, cladding.tip
        if not len(points):
            return Absorber(1, np.array([1j]), False), 1.0
        low = max(low, points.max()) if cladding.guided_only else low
        offsets = np.outer([1, -1], np.geomspace(tip, high - low + tip, _SAMPLES)).ravel()
        n = np.append(np.add.outer(points, offsets), [low, high, *self.omega.real])
        distance = np.abs(n[:, None] - points).min(axis=1)
        chosen = (n >= low) & (n <= max(self.omega.real.max(), low)) & (distance > 0.99 * tip)
        n, distance = n[chosen], distance[chosen]
        leaks = low < cladding.light_line
        direction = TURN if leaks else TURN.conjugate() if cladding.densest > low + tip else 1
        direction = self.stretch / abs(self.stretch) if self.stretch else direction
        k = cladding.transverse(n + 0j)
        if cladding.curvature:  # no wave is slower than the Airy function at its turning point
            airy = np.cbrt((cladding.k0 * points.max()) ** 2 * cladding.curvature)
            k = np.append(k, -1j * k, axis=0) * np.maximum(1, airy / np.abs(k).min(axis=0))
            k = np.where((k * direction).imag > 0, k, -k)
        # An echo moves a mode by that share of its distance from the branch point.
        echo = np.clip(0.1 * self.tolerance / distance, _FAINTEST_ECHO, _LOUDEST_ECHO)
        echo = echo * (_LOUDEST_ECHO if leaks else 1) ** 0.5
        decay = np.maximum((k * direction).imag, 0.2 * np.abs(k))
        k = np.where((k * direction).imag < decay, np.abs(k) * 1j / direction, k)
        return Absorber(direction, k.ravel(), False), float(np.max(-0.5 * np.log(echo) / decay))


def guide_mesh(plan: GuidePlan) -> FirstMesh:
    geometry, accuracy, cladding, order = (
        plan.geometry,
        plan.accuracy,
        plan.cladding,
        plan.orders[0],
    )
    absorber, length = plan.absorber()
    if (given := geometry.mesh) is not None:
        first = imported(plan, given)
        depth = np.abs([first.mesh.depth.real, first.mesh.depth.imag]).max()
        return replace(first, stretch=plan.stretch or absorber.direction * length / (depth or 1))
    points = geometry.points / plan.scale
    if source := plan.study.table.source:
        points = np.append(points, complex(*source.position or ()) / plan.scale)
    points = np.append(points, points.real.mean() + 1j * np.array(plan.around.stack.heights))
    middle = np.abs(cladding.transverse(plan.omega[[_SAMPLES // 2]])).min(initial=np.inf)
    sizes = plan.resolutions(order)[0]
    outer = sizes[list(plan.around.stack.regions)].min()
    gap = float(np.clip(_DECAY_LENGTHS / middle, min(_LEAST_GAP, outer), _WIDEST_GAP))
    gap = accuracy.padding / plan.scale if accuracy.padding else gap
    if cladding.curvature:
        gap = min(gap, _TO_THE_AXIS * (1 / cladding.curvature + points.real.min()))
    near = min(gap, outer)
    is_boxed = bool(geometry.layers or cladding.curvature)
    around = surround(points, near, max(outer, _LEAST_GAP), Symmetry(), is_boxed)
    bodies = [body.in_frame(0, plan.scale) for body in geometry.bodies]
    plan.require_affordable(float(np.prod(around.spans)) / sizes.max() ** 2, order)
    drawn = [Body(BACKGROUND, curves.polygon(around.corners)), *slabs(plan, around), *bodies]
    mesh = triangulated(plan, order, *arrange(drawn, 0), 0.0, Symmetry())
    plain = [0.0]
    while plain[-1] + 1.5 * near < gap:
        room = absorber.cell_size(plain[-1] * (absorber.direction == 1), plan.phase(order), order)
        plain.append(min(plain[-1] + max(near, min(room, near + plain[-1])), gap - near))
    thickness = accuracy.pml_thickness and accuracy.pml_thickness / plan.scale
    stretch = plan.stretch or absorber.direction * (length / thickness if thickness else 1)
    length = abs(stretch) * thickness if thickness else length
    depths = absorber.layers(length, 2 * (around.apothem + plain[-1]), plan.phase(order), order)
    margin = Margin.of(np.array(plain[1:]), depths / abs(stretch))
    return FirstMesh(with_pml(mesh, around, margin, margin), order, stretch)
