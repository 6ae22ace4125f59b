"""One polarisation or azimuthal order of a Maxwell problem on one mesh, open or periodic."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from fem_resonance.fem.estimate import cell_errors, similar_columns
from fem_resonance.fem.operator import CellOperator
from fem_resonance.fem.ports import PortOperator
from fem_resonance.fem.space import Space
from fem_resonance.physics.channel import Channel
from fem_resonance.physics.maxwell.excitations.drive import Drive
from fem_resonance.physics.maxwell.exteriors.exterior import Columns, MaxwellExterior
from fem_resonance.physics.maxwell.orders import SharedOrders
from fem_resonance.physics.maxwell.singularities import neighbours
from fem_resonance.physics.sampling import Arrays, Sampling
from fem_resonance.riesz.pairs import Eigenpairs

_TINY_CELL = 3e-3  # of the bodies' size: such cells hold no mode of their own, only rounding errors


class MaxwellChannel(Channel):
    """Stands for one Maxwell operator with its drive.

    `safety` says, for each cell, by how much its estimate may fall short.
    """

    may_be_degenerate, least_error = True, 5e-12
    readout: Drive
    exterior: MaxwellExterior

    def __init__(
        self, drive: Drive, safety: np.ndarray, sampling: Sampling, shared: SharedOrders | None
    ) -> None:
        self.readout, self.form, self.exterior = drive, drive.setting.form, drive.setting.exterior
        self.space, self.formulation = self.form.space, self.form.formulation
        self._safety, self.sampling, self._shared = safety, sampling, shared
        self.azimuthal_order, self.angle = self.formulation.azimuthal_order, self.formulation.angle

    @cached_property
    def operator(self) -> CellOperator:  # type: ignore[override]
        if self._shared and self.azimuthal_order:
            return self._shared.operator(self.azimuthal_order)
        terms = self.space, self.form.parts, self.form.functions
        ports = self.exterior.ports()
        return PortOperator(*terms, ports) if ports else CellOperator(*terms)

    def free(self) -> None:
        if operator := vars(self).pop("operator", None):
            operator.free()

    @cached_property
    def weights(self) -> np.ndarray:  # type: ignore[override]
        terms = (term for part in self.form.parts for term in part.terms if term.edge is None)
        masses = {term.function for term in terms if term.quantity in self.formulation.masses}
        return np.sqrt(np.abs(self.operator.diagonals()[sorted(masses)]).sum(axis=0))

    def random_loads(self) -> tuple[int, np.ndarray]:
        space, sizes = self.space, np.ones(self.space.size + 1)
        np.minimum.at(sizes, space.cell_dofs, (space.mesh.sizes[:, None] / _TINY_CELL) ** 2)
        return self.readout.random_loads(), sizes[:-1]

    def errors(
        self, pairs: Eigenpairs, points: np.ndarray, solutions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        drive, media = self.readout, self.formulation.media
        rows, at = drive.estimated_at(points)
        omega, left = np.concatenate([pairs.values, points[at]]), None
        if not self.exterior.is_self_adjoint:
            left = np.hstack([pairs.left, drive.duals(self.operator, points[at], rows)])
        columns = Columns(omega, np.hstack([pairs.vectors, solutions[:, at]]), left, rows)

        def loads(space: Space, cells: np.ndarray) -> np.ndarray | None:
            parts = (
                drive.residual(columns, space, cells),
                self.exterior.residual(columns, space, cells),
            )
            found = [part for part in parts if part is not None]
            return np.sum(found, axis=0) if found else None

        factors = self.form.factors(omega)
        # Near ε = 0 the terms of a hydrodynamic metal cancel, so their sum must be alike too.
        sums = [media.materials[region].epsilon(omega) for region in media.hydrodynamic]
        groups = similar_columns(omega, np.vstack([factors, *sums]))
        errors = cell_errors(
            self.space, self.form.parts, factors, columns.right, groups, loads, left
        )
        of_modes, driven = np.split(self._safety * errors, [columns.modes])
        sizes = np.abs(driven).sum(axis=1)
        worst = [np.where(at == k, sizes, -1).argmax() for k in range(len(points))]
        return of_modes, driven[worst]

    def is_spurious(self, value: complex, errors: np.ndarray) -> bool:
        """An interface across which ε changes sign carries modes at the scale of its cells."""
        mesh, media = self.space.mesh, self.formulation.media
        # H feels the transverse ε, so for it a hydrodynamic metal has such modes too.
        felt = media.local if self.formulation.main_field == "H" else media
        epsilon = [material.local_epsilon(value) for material in felt.materials]
        sides = np.sort(mesh.regions[mesh.edge_cells], axis=1)
        on_interface = np.zeros(len(mesh.points), bool)
        for a, b in neighbours(mesh):
            if (epsilon[a] / epsilon[b]).real < 0:
                on_interface[mesh.edges[mesh.interfaces & np.all(sides == (a, b), axis=1)]] = True
        beside = on_interface[mesh.triangles].any(axis=1)
        return bool(np.abs(errors[beside]).sum() > 0.5 * np.abs(errors).sum())

    def fields(self, z: complex, vector: np.ndarray, where: Any) -> Arrays:
        return self._with_bloch_phase(z, where, partial(self._in_cells, z, vector, None))

    def driven_fields(self, z: float, vector: np.ndarray, where: Any) -> Arrays:
        return self._with_bloch_phase(z, where, partial(self._in_cells, z, vector, self.readout))

    def signature(self, z: complex, vector: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Returns samples of the main field.

        The periodic part of a Bloch wave changes less along a band than the wave does.
        """
        in_cells = partial(self._in_cells, z, vector, None)
        fields = self.sampling.at(where, in_cells, self.formulation.parities)
        return fields[self.formulation.main_field].ravel()

    def _with_bloch_phase(self, z: complex, where: Any, in_cells: Any) -> Arrays:
        media, parities = self.formulation.media, self.formulation.parities
        if isinstance(where, np.ndarray):
            fields, points = self.sampling.at(where, in_cells, parities), where.reshape(-1, 2)
        else:
            sampling = where or self.sampling
            fields, points = sampling.on_grid(in_cells, parities), sampling.grid.points
        if not media.wave.is_shifted:
            return fields
        k = np.array([media.along("x", np.asarray(z + 0j)), media.wave.fixed.imag])
        phase = np.exp(1j * points @ k / self.sampling.scale)
        return {name: (values.T * phase).T for name, values in fields.items()}

    def _in_cells(
        self,
        z: complex,
        vector: np.ndarray,
        drive: Drive | None,
        cells: np.ndarray,
        reference: np.ndarray,
    ) -> Arrays:
        space = self.space
        frame, local = space.frame(cells, reference), space.local(vector[:, None], cells)
        tables = [element.table(reference) for element in space.elements]
        quantities = self.formulation.quantities(frame)
        values = {name: space.values(one, local, tables) for name, one in quantities.items()}
        for name, more in (drive.left_out(cells, frame, z) if drive else {}).items():
            values[name] = values.get(name, 0) + more
        values = {name: one.reshape(len(one), -1).T for name, one in values.items()}
        regions = np.repeat(space.mesh.regions[cells], len(reference))
        return self.formulation.electromagnetic(values, regions, z)
