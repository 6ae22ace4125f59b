"""wᵀ(∂T/∂p)v of a Maxwell problem, on its own mesh moved along with the outlines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from fem_resonance.fem.forms import Forms
from fem_resonance.geometry.curves import Curve, line
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.lattice import coordinates
from fem_resonance.geometry.layers import stacked
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.motion import Moving, motions, tears
from fem_resonance.geometry.periodic import open_ends
from fem_resonance.materials.model import Material
from fem_resonance.physics.channel import Channel
from fem_resonance.physics.maxwell.channel import MaxwellChannel
from fem_resonance.physics.maxwell.excitations.drive import Drive
from fem_resonance.physics.maxwell.media import Media, alike
from fem_resonance.physics.maxwell.problem import MaxwellProblem
from fem_resonance.physics.maxwell.setup import excitation_of, stack_of
from fem_resonance.physics.maxwell.waveguide.problem import GuideProblem
from fem_resonance.spec.model import Geometry, Study
from fem_resonance.spec.variations import TOPOLOGY, Variation

_STEP = 1e-4  # of ε: small enough for T to be linear in it


def _change(channel: MaxwellChannel, forms: Forms, *states: tuple[Media, np.ndarray]) -> np.ndarray:
    """Returns how wᵀTv changes from one pair of media and lattice vectors to another."""
    terms = (replace(channel.formulation, media=one).terms(forms.space.mesh) for one, _ in states)
    before, after = (channel.exterior.form_value(forms, *state) for state in states)
    return forms.difference(*terms) + after - before


def _shifted(material: Material, axis: Material, step: float) -> Material:
    if not material.axes:
        return replace(material, constant=material.constant + step)
    axes = tuple(_shifted(one, axis, step) if one == axis else one for one in material.axes)
    return replace(material, axes=axes)


def change_to_the_data(
    channel: Channel, z: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """Returns how wᵀTv would change if each fitted material were its measured data."""
    assert isinstance(channel, MaxwellChannel)
    media, lattice = channel.formulation.media, np.array(channel.space.mesh.lattice)
    forms, total = Forms(channel.space, z, left, right), np.zeros(len(z), complex)
    for region, material in enumerate(media.materials):
        for axis, _ in alike(material.principal):
            if fit := axis.fit:
                step, order = _STEP * np.abs(fit.epsilon).min(), np.argsort(fit.omega)
                materials = list(media.materials)
                materials[region] = _shifted(material, axis, step)
                other = replace(media, materials=tuple(materials))
                slope = _change(channel, forms, (media, lattice), (other, lattice)) / step
                misfit = (fit.epsilon - axis.epsilon(fit.omega))[order]
                total += slope * np.interp(z.real, fit.omega[order], misfit)
    return total[None]


@dataclass
class Derivatives:
    """Differentiates T by each of the `variations`, for one unit of its parameter."""

    problem: MaxwellProblem
    variations: Sequence[Variation]
    _motions: dict[int, list[CurvedMesh]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        torn = tears(self._outlines) if self._outlines else np.zeros(0)
        for variation in (one for one, fails in zip(self.variations, torn, strict=False) if fails):
            variation.where.refuse(variation.name, TOPOLOGY)

    def _lattice(self, geometry: Geometry) -> np.ndarray:
        """Returns the mesh's own vectors, as that geometry has them."""
        own, scale = self.problem.geometry.lattice, self.problem.scale
        if not own:
            return np.zeros(0, complex)
        mix = coordinates(np.array(self.problem.mesh.lattice) * scale, own).round()
        return np.array(geometry.lattice) @ mix / scale

    @cached_property
    def _outlines(self) -> list[Moving]:
        problem, mesh = self.problem, self.problem.mesh
        if problem.geometry.mesh is not None:
            return []
        copies = []
        for body in problem.geometry.bodies:
            ranges = []
            for s, cell in zip(
                *(
                    coordinates(z, mesh.lattice)
                    for z in (body.outline / problem.scale, mesh.points)
                ),
                strict=True,
            ):
                ranges.append(
                    range(math.ceil(cell.min() - s.max()), math.floor(cell.max() - s.min()) + 1)
                )
            copies.append(list(product(*ranges)))
        reach = 2 * np.abs(mesh.points).max() + 1

        def curves_of(geometry: Geometry) -> list[Curve]:
            lattice = self._lattice(geometry)
            levels = [one.top for one in stacked(geometry.layers, BACKGROUND)[:-1]]
            found = [
                line(1j * y / problem.scale - reach, 1j * y / problem.scale + reach) for y in levels
            ]
            found += [line(-1j * reach, 1j * reach)] * geometry.axisymmetric
            for body, steps in zip(geometry.bodies, copies, strict=True):
                scaled = body.in_frame(0, problem.scale)
                found += [
                    c for step in steps for c in scaled.in_frame(-np.dot(step, lattice), 1).curves
                ]
            return found

        shifted = [
            list(zip(*(curves_of(s.geometry) for s in one.studies), strict=True))
            for one in self.variations
        ]
        return [
            Moving(curve, [pairs[k] for pairs in shifted])
            for k, curve in enumerate(curves_of(problem.geometry))
        ]

    def motions(self, mesh: CurvedMesh) -> list[CurvedMesh]:
        problem, ball = self.problem, self.problem.ball
        if id(mesh) not in self._motions and self._outlines:
            heights = problem.exterior.open_heights
            pairs = [one.studies for one in self.variations]
            self._motions[id(mesh)] = motions(
                mesh,
                self._outlines,
                problem.geometry.axisymmetric,
                np.concatenate([np.zeros(0, int), *open_ends(mesh, heights)]),
                np.array([self._lattice(b.geometry) - self._lattice(a.geometry) for a, b in pairs])
                / 2,
                np.flatnonzero(np.abs(mesh.points - ball.center) < 1.001 * ball.radius)
                if ball
                else np.zeros(0, int),
                np.array([self._position(b) - self._position(a) for a, b in pairs]) / 2,
            )
        return self._motions.get(id(mesh), [])

    def _position(self, study: Study) -> complex:
        return (excitation_of(study).position or 0) / self.problem.scale

    def _media(self, study: Study) -> Media:
        problem = self.problem
        if isinstance(problem, GuideProblem):
            return problem.media_of(study)
        media = stack_of(study, excitation_of(study), problem.mesh.names, problem.scale).media
        return replace(media, impedance_walls=problem.media.impedance_walls)

    def __call__(
        self, channel: Channel, z: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        """Returns one row for each variation."""
        assert isinstance(channel, MaxwellChannel)
        forms = Forms(channel.space, z, left, right)
        changes = np.zeros((len(self.variations), len(z)), complex)
        for k, variation in enumerate(self.variations):
            states = ((self._media(one), self._lattice(one.geometry)) for one in variation.studies)
            changes[k] = _change(channel, forms, *states) / 2
        moving = self.motions(forms.space.mesh)
        if any(one.points.any() or one.bends.any() for one in moving):
            changes += forms.by_motion((channel.form.parts, channel.form.functions), moving)
        return changes / np.array([[one.step] for one in self.variations])

    def strains(self, channel: Channel) -> np.ndarray:
        """Returns how fast each cell deforms, or its ε changes, for one unit of each parameter."""
        assert isinstance(channel, MaxwellChannel)
        mesh, omega = channel.space.mesh, self.problem.omega
        strains = np.zeros((len(self.variations), len(mesh.triangles)))
        for row, way in zip(strains, self.motions(mesh), strict=False):
            sides = (np.diff(one.points[mesh.triangles[:, [0, 1, 2, 0]]]) for one in (way, mesh))
            row += (
                np.abs(np.divide(*sides)).max(axis=1) + np.abs(way.bends).sum(axis=1) / mesh.sizes
            )
        for row, variation in zip(strains, self.variations, strict=True):
            before, after = (
                np.array([one.tensor(omega) for one in self._media(study).materials])
                for study in variation.studies
            )
            row += (np.abs(after - before) / (np.abs(after) + 1)).max(axis=(1, 2))[mesh.regions] / 4
        return strains / np.array([[one.step] for one in self.variations])

    def drives(self, channel: Channel, index: int) -> list[Drive]:
        """Returns a dipole's drive a step before and after along one variation."""
        assert isinstance(channel, MaxwellChannel) and self.problem.ball
        space, ball, found = channel.space, self.problem.ball, []
        mesh, moving = space.mesh, self.motions(space.mesh)
        for sign, study in zip((-1, 1), self.variations[index].studies, strict=True):
            moved, center = mesh, self._position(study)
            if moving:
                way = moving[index]
                moved = replace(
                    mesh,
                    points=mesh.points + sign * way.points,
                    bends=mesh.bends + sign * way.bends,
                )
                center = ball.center + sign * way.points[np.abs(mesh.points - ball.center).argmin()]
            formulation = replace(channel.formulation, media=self._media(study))
            form = replace(channel.form, formulation=formulation, space=space.on_moved(moved))
            setting = replace(channel.readout.setting, form=form, ball=replace(ball, center=center))
            found.append(excitation_of(study).drive(setting))
        return found
