"""A grating or a crystal on the mesh of its unit cell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fem_resonance.fem.space import Space
from fem_resonance.geometry.periodic import open_ends
from fem_resonance.physics.maxwell.meshed import MeshedProblem
from fem_resonance.physics.maxwell.periodic.channel import End, PeriodicChannel
from fem_resonance.physics.maxwell.periodic.equation import Equation
from fem_resonance.physics.maxwell.periodic.fields import shown_cells
from fem_resonance.physics.maxwell.periodic.ports import Order
from fem_resonance.physics.problem import Channel, Grid

_BOUND_Q = 1e8  # a lower bound on Q from which a mode counts as bound


@dataclass(kw_only=True)
class PeriodicProblem(MeshedProblem):
    wave_equation: Equation
    ends: list[End]
    lit: Order | None

    @cached_property
    def _space(self) -> Space:
        heights = tuple(end.height for end in self.ends)
        return Space(self.mesh, self.order, self.wave_equation.formulation(heights), 1)

    @property
    def unknowns(self) -> int:
        return self._space.size

    @cached_property
    def channels(self) -> list[Channel]:  # type: ignore[override]
        return [
            PeriodicChannel(
                self._space, self.wave_equation, self.ends, self.lit, self.safety, self.sampling
            )
        ]

    @property
    def shifts(self) -> np.ndarray:
        return shown_cells(self.mesh.lattice)

    @property
    def outline_edges(self) -> np.ndarray:
        mesh, drawn = self.mesh, super().outline_edges
        for edges in open_ends(mesh, [end.height for end in self.ends]):
            drawn[edges] = False
        regions = mesh.regions[mesh.edge_cells[:, 0]]
        return drawn | (regions != regions[mesh.partners])

    @cached_property
    def grid(self) -> Grid:  # type: ignore[override]
        own, shifts = self.sampling.grid, self.shifts * self.scale
        return Grid(
            np.vstack([own.points + [shift.real, shift.imag] for shift in shifts]),
            np.vstack([own.cells + k * len(own.points) for k in range(len(shifts))]),
            np.tile(own.regions, len(shifts)),
            own.names,
        )

    def landmarks(self) -> np.ndarray:
        """All over the cell, or over a grating's period and height."""
        spread, lattice = self.spread(200), self.geometry.lattice
        if len(lattice) == 2:
            z = spread @ np.array(lattice)
            return np.column_stack([z.real, z.imag])
        y = self.mesh.points.imag * self.scale
        return np.column_stack([spread[:, 0] * lattice[0].real, y.min() + np.ptp(y) * spread[:, 1]])

    def binding(self, value: complex, q: float) -> str | None:
        if q < _BOUND_Q or not self.ends:
            return None
        at = np.array([value.real])
        leaves = any(one.travels(at)[0] for end in self.ends if end.is_clear for one in end.orders)
        return "bound state in the continuum" if leaves else "guided mode"

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"diffraction_orders": sum(len(end.orders) for end in self.ends)}
