"""wᵀ(∂T/∂p)v of a Maxwell problem, on its own mesh moved along with the outlines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from fem_resonance.fem.forms import Forms, Terms
from fem_resonance.fem.space import Space
from fem_resonance.geometry.curves import Curve, line
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.lattice import coordinates
from fem_resonance.geometry.layers import stacked
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.motion import Moving, motions, tears
from fem_resonance.geometry.periodic import open_ends
from fem_resonance.physics.maxwell.channel import MaxwellChannel
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.meshed import MeshedProblem
from fem_resonance.physics.maxwell.periodic.channel import PeriodicChannel
from fem_resonance.physics.maxwell.periodic.equation import Equation
from fem_resonance.physics.maxwell.periodic.problem import PeriodicProblem
from fem_resonance.physics.maxwell.periodic.setup import bloch_of
from fem_resonance.physics.maxwell.problem import MaxwellProblem
from fem_resonance.physics.maxwell.setup import media_for
from fem_resonance.physics.maxwell.sources.dipole import Dipole
from fem_resonance.physics.problem import Channel
from fem_resonance.spec.model import Geometry, Study
from fem_resonance.spec.variations import TOPOLOGY, Variation


def forms_of(channel: Channel, z: np.ndarray, left: np.ndarray, right: np.ndarray) -> Forms:
    assert isinstance(channel, MaxwellChannel | PeriodicChannel)
    return Forms(channel.space, z, left, right)


def change(
    channel: Channel,
    forms: Forms,
    first: Media | Equation,
    second: Media | Equation,
    periods: Sequence[float] = (),
) -> np.ndarray:
    """Of wᵀTv, from one set of materials to another."""
    (before, ends_before), (after, ends_after) = (
        _terms(channel, forms, one, period)
        for one, period in zip((first, second), periods or (0, 0), strict=True)
    )
    return forms.difference(before, after) + ends_after - ends_before


def _terms(
    channel: Channel, forms: Forms, equation: Media | Equation, period: float
) -> tuple[Terms, np.ndarray | float]:
    """Those of the cells, and the value of a grating's open ends."""
    if isinstance(channel, MaxwellChannel):
        assert isinstance(equation, Media)
        return (equation.local if channel.polarization.is_local else equation).terms(
            forms.space.mesh
        ), 0.0
    assert isinstance(channel, PeriodicChannel)
    if isinstance(equation, Media):
        own = channel.equation
        equation = Equation(equation, own.magnetic, replace(own.bloch, media=equation))
    products = (channel.amplitudes.conj().T @ forms.left) * (channel.amplitudes.T @ forms.right)
    orders = [
        replace(one, equation=equation, period=period or one.period) for one in channel.orders
    ]
    ends = sum(order(forms.z) * row for order, row in zip(orders, products, strict=True))
    return equation.terms(forms.space.mesh), ends


@dataclass
class Derivatives:
    """By each of the `variations`, for one unit of its parameter."""

    problem: MeshedProblem
    variations: Sequence[Variation]
    _motions: dict[int, list[CurvedMesh]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        torn = tears(self._outlines) if self._outlines else np.zeros(0)
        for variation in (one for one, fails in zip(self.variations, torn, strict=False) if fails):
            variation.where.refuse(variation.name, TOPOLOGY)

    def _lattice(self, geometry: Geometry) -> np.ndarray:
        """The mesh's own vectors, as that geometry has them."""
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
        problem, ball = self.problem, self.problem.dipole
        if id(mesh) not in self._motions and self._outlines:
            heights = (
                [end.height for end in problem.ends] if isinstance(problem, PeriodicProblem) else []
            )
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
        source = study.table.source
        return complex(*source.position) / self.problem.scale if source and source.position else 0

    def _media(self, study: Study) -> Media:
        problem = self.problem
        return replace(
            media_for(study, problem.mesh.names, problem.scale), skinned=problem.media.skinned
        )

    def _equation(self, study: Study) -> Media | Equation:
        media, problem = self._media(study), self.problem
        if not isinstance(problem, PeriodicProblem):
            return media
        own = problem.wave_equation
        return Equation(media, own.magnetic, bloch_of(study, media, own.bloch.cover, problem.scale))

    def __call__(
        self, channel: Channel, z: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        """(variations, columns)"""
        forms = forms_of(channel, z, left, right)
        changes = np.zeros((len(self.variations), len(z)), complex)
        for k, (lower, higher) in enumerate(one.studies for one in self.variations):
            periods = [abs(v) for s in (lower, higher) for v in self._lattice(s.geometry)[:1]]
            changes[k] = (
                change(channel, forms, self._equation(lower), self._equation(higher), periods) / 2
            )
        moving = self.motions(forms.space.mesh)
        if any(one.points.any() or one.bends.any() for one in moving):
            changes += forms.by_motion(_terms(channel, forms, self.problem.media, 0)[0], moving)
        return changes / np.array([[one.step] for one in self.variations])

    def dipoles(self, channel: Channel, index: int) -> list[tuple[Dipole, Space]]:
        """A step before and after along one variation, each with its moved space."""
        problem = self.problem
        assert (
            isinstance(channel, MaxwellChannel)
            and isinstance(problem, MaxwellProblem)
            and problem.dipole
        )
        space, ball, found = channel.space, problem.dipole, []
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
            other = replace(
                problem,
                media=self._media(study),
                source=study.table.source,
                dipole=replace(ball, center=center),
            )
            vars(other)["host"] = problem.host
            found.append((other.dipole_of(channel.polarization), space.on_moved(moved)))
        return found
