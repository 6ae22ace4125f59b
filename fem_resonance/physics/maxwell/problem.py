"""A planar or axisymmetric Maxwell study on a mesh."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_resonance.base.units import EPSILON_0
from fem_resonance.fem.space import Space
from fem_resonance.physics.maxwell import formulations
from fem_resonance.physics.maxwell.backgrounds.contrast import (
    Bodies,
    points_by_layer,
)
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.channel import MaxwellChannel
from fem_resonance.physics.maxwell.formulations import Polarization
from fem_resonance.physics.maxwell.meshed import MeshedProblem
from fem_resonance.physics.maxwell.observables.detector import Detector
from fem_resonance.physics.maxwell.orders import SharedOrders
from fem_resonance.physics.maxwell.sources.dipole import Dipole
from fem_resonance.physics.maxwell.sources.illumination import OfOrder, illumination
from fem_resonance.physics.maxwell.sources.plane_wave import PlaneWave
from fem_resonance.physics.maxwell.sources.ring import RingDipole, fading_weights
from fem_resonance.physics.maxwell.sources.source import Source
from fem_resonance.physics.maxwell.symmetry import parity
from fem_resonance.physics.problem import Channel
from fem_resonance.spec.checks import azimuthal_orders, unit_direction
from fem_resonance.spec.schema import MAX_ORDERS

_SHARE_OF_AN_ORDER = 0.01  # of a Purcell factor: a fainter order needs no accuracy of its own
_MORE_ORDERS = 0.15  # of those that there are, at a time


@dataclass(kw_only=True)
class MaxwellProblem(MeshedProblem):
    """`orders` are the azimuthal orders so far, if the source excites them all."""

    branch_points: np.ndarray
    stack: Stack
    detector: Detector | None
    orders: list[int]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "channels"}

    @property
    def is_series(self) -> bool:
        return bool(self.orders)

    @property
    def measures_powers(self) -> bool:
        return self.detector is not None

    def _polarizations(self, orders: list[int]) -> list[Polarization]:
        problem, source, flowing = self.equation, self.source, self.media.flowing
        mirrors = self.mesh.mirrors
        if problem.polarization:
            along_wire = problem.polarization == "Ez"
            signs = tuple(parity(source, along_wire, one) for one in mirrors) if source else ()
            return [formulations.planar(problem.polarization, flowing, signs)]
        if source is None:
            return [one for m in problem.orders for one in formulations.axisymmetric(m, flowing)]
        x, y, z = unit_direction(source)
        if source.type == "plane_wave":
            x, y, z = (0, 0, 1) if source.polarization == "s" else (1, 0, 0)
        # A mirror lies across the axis. It keeps a dipole along x or z, and turns one along y.
        if not orders:
            return [
                replace(
                    formulations.axisymmetric(m, flowing, (1 if m else -1,) * len(mirrors))[0],
                    angle=np.arctan2(z, x) if m else 0,
                )
                for m in azimuthal_orders(source) or ()
            ]
        found = []
        for m in orders:
            own = formulations.axisymmetric(m, flowing, (-1 if y else 1,) * len(mirrors))
            if x or y:
                found.append(own[0])
            if z:
                found.append(replace(own[-1], angle=np.pi / 2))
        return found

    @cached_property
    def unknowns(self) -> int:  # type: ignore[override]
        """Those of the largest channel."""
        kinds = {
            (bool(p.azimuthal_order), p.is_local): p for p in self._polarizations(self.orders[:2])
        }
        return max(self._space(p).size for p in kinds.values())

    def _space(self, polarization: Polarization) -> Space:
        return Space(self.mesh, self.order, polarization.formulation, self.stretch)

    @cached_property
    def _shared(self) -> SharedOrders | None:
        if not self.orders and np.count_nonzero(self.equation.orders) < 2:
            return None
        parities = self._polarizations([1])[0].parities
        [first] = formulations.axisymmetric(1, self.media.flowing, parities)
        return SharedOrders(self._space(first), *self.media.terms(self.mesh))

    @cached_property
    def channels(self) -> list[Channel]:  # type: ignore[override]
        return list(map(self._channel, self._polarizations(self.orders)))

    def further_channels(self) -> list[Channel]:
        channels, count = self.channels, len(self.orders)
        more = list(range(count, min(count + max(2, int(_MORE_ORDERS * count)), MAX_ORDERS)))
        new = list(map(self._channel, self._polarizations(more))) if more else []
        self.orders = self.orders + more
        channels += new
        return new

    def near_field_channels(self) -> Iterator[tuple[Channel, np.ndarray]]:
        """A dipole is a spike in φ, so a sum that simply stops rings all round the axis."""
        if self.dipole is None or not self.is_series:
            return
        for m, weights in enumerate(fading_weights(self.dipole), start=len(self.orders)):
            yield from ((self._channel(one), weights) for one in self._polarizations([m]))

    def free(self) -> None:
        if self._shared:
            self._shared.free()

    @cached_property
    def _bodies(self) -> dict[bool, Bodies]:
        """With the electrons' pressure, and without."""
        stacks = self.stack, replace(self.stack, media=self.media.local)
        return {
            bool(k): Bodies(self.mesh, stack, self.omega, self.geometry.axisymmetric)
            for k, stack in enumerate(stacks)
        }

    def _channel(self, polarization: Polarization) -> Channel:
        shared = self._shared if polarization.azimuthal_order else None
        space = shared and shared.space.with_formulation(polarization.formulation)
        bodies = self._bodies[polarization.is_local]
        channel = MaxwellChannel(
            space or self._space(polarization),
            bodies,
            polarization,
            self._drive(polarization, bodies),
            self.safety,
            self.sampling,
            shared,
            {k: self.media.materials[k] for k in self.media.flowing},
        )
        channel.branch_points = self.branch_points
        if self.dipole is not None:
            channel.negligible = _SHARE_OF_AN_ORDER * self.is_series
            is_crystal = not self.media.materials[self.host].is_isotropic
            channel.bias = is_crystal * self.accuracy.tolerance
        return channel

    @cached_property
    def host(self) -> int:
        if self.dipole is not None:
            return int(self.mesh.regions[self.mesh.locate(np.array([self.dipole.center]))[1][0]])
        assert self.source is not None
        return self.stack.half_space(1 if unit_direction(self.source)[1] < 0 else -1)

    def dipole_of(self, polarization: Polarization) -> Dipole:
        assert self.source is not None and self.dipole is not None
        x, y, z = direction = unit_direction(self.source)
        if self.is_series:
            weights = [0, 0, z] if polarization.angle else [x, y, 0]
        elif polarization.azimuthal_order is None:
            weights = [x, y, z]
        else:
            weights = (
                [np.hypot(x, z), 0, np.hypot(x, z)] if polarization.azimuthal_order else [0, y, 0]
            )
        return (RingDipole if self.is_series else Dipole)(
            self.media, self.host, self.dipole, np.array(weights, float), polarization, direction
        )

    def _drive(self, polarization: Polarization, bodies: Bodies) -> Source | None:
        source, m = self.source, polarization.azimuthal_order
        if source is None or self.dipole is not None:
            return self.dipole_of(polarization) if source else None
        x, y, _ = unit_direction(source)
        across = self.equation.polarization == "Ez" or self.is_series and source.polarization == "s"
        # About an axis, E points to +x whichever way the wave goes.
        amplitude = np.array([0, 0, 1.0] if across else [-y, x, 0])
        amplitude *= -1 if m is not None and amplitude[0] < 0 else 1
        points = points_by_layer(self.mesh, self.stack, bodies.scattering)
        setting = self.stack, complex(x, y), amplitude, points, self.omega
        return PlaneWave(illumination(*setting) if m is None else OfOrder(*setting, m), bodies)

    def mode_volume(self, value: complex, residue: complex) -> complex | None:
        """From Res E = −i / (2ε₀εV) for a unit current moment."""
        if self.dipole is None or self.source is None:
            return None
        epsilon = np.square(unit_direction(self.source)) @ self.media.materials[self.host].tensor(
            value
        )
        return complex(-1j / (2 * EPSILON_0 * epsilon * residue))

    def summary(self) -> dict[str, Any]:
        return super().summary() | ({"highest_order": self.orders[-1]} if self.orders else {})
