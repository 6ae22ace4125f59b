"""One polarisation or azimuthal order of a Maxwell problem on one mesh, open or periodic."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy.linalg import block_diag

from fem_resonance.fem.estimate import Loads, cell_errors, similar_columns
from fem_resonance.fem.operator import CellOperator
from fem_resonance.fem.ports import PortOperator
from fem_resonance.fem.space import Space
from fem_resonance.physics.channel import Channel
from fem_resonance.physics.field import CellField, Field, Hosts
from fem_resonance.physics.maxwell import modal
from fem_resonance.physics.maxwell.excitations.drive import Drive, transposed_solutions
from fem_resonance.physics.maxwell.exteriors.exterior import Columns, MaxwellExterior
from fem_resonance.physics.maxwell.fields import cell_fields
from fem_resonance.physics.maxwell.heat import heat_by_region
from fem_resonance.physics.maxwell.observables.reading import Reading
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
        self._safety, self._sampling, self._shared = safety, sampling, shared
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
        drive = self.readout
        rows, at = drive.estimated_at(points)
        omega, left = np.concatenate([pairs.values, points[at]]), None
        if not (self.exterior.is_self_adjoint and drive.is_own_dual):
            left = np.hstack([pairs.left, drive.duals(self.operator, points[at], rows)])
        columns = Columns(omega, np.hstack([pairs.vectors, solutions[:, at]]), left, rows)
        errors = self._cell_errors(columns, partial(drive.residual, columns))
        of_modes, driven = np.split(errors, [columns.modes])
        sizes = np.abs(driven).sum(axis=1)
        worst = [np.where(at == k, sizes, -1).argmax() for k in range(len(points))]
        return of_modes, driven[worst]

    def errors_of(
        self,
        readings: Sequence[Reading],
        weights: Sequence[np.ndarray],
        points: np.ndarray,
        solutions: np.ndarray,
    ) -> list[np.ndarray]:
        """Estimates the errors (rows, points, cells) of readings other than the drive's own.

        Each one's `weights` (rows, profiles, points) combine its profiles into rows.
        """
        blocks = [np.hstack(list(one)) for one in weights]
        mix, at = block_diag(*blocks), np.tile(np.arange(len(points)), sum(map(len, weights)))
        used = mix.any(axis=0)
        mix, at = mix[:, used], at[used]
        vectors = np.hstack([one.vectors for one in readings])
        duals = transposed_solutions(self.operator, points[at], vectors @ mix)
        columns = Columns(points[at], solutions[:, at], duals, np.zeros(len(at), int))

        def loads(space: Space, cells: np.ndarray) -> np.ndarray:
            local = np.zeros((len(cells), space.offsets[-1], 2 * len(at)), complex)
            if (driving := self.readout.residual(columns, space, cells)) is not None:
                local[..., : len(at)] = driving[..., : len(at)]
            rows = np.split(mix, np.cumsum([len(block) for block in blocks]))
            for one, own in zip(readings, rows, strict=False):
                if (profiles := one.profiles(space, cells)) is not None:
                    local[..., len(at) :] += profiles @ own
            return local

        errors = np.zeros((len(used), len(self.space.mesh.triangles)), complex)
        errors[used] = self._cell_errors(columns, loads)
        rows = errors.reshape(-1, len(points), errors.shape[1])
        return np.split(rows, np.cumsum([len(one) for one in weights])[:-1])

    def _cell_errors(self, columns: Columns, driving: Loads) -> np.ndarray:
        def loads(space: Space, cells: np.ndarray) -> np.ndarray | None:
            parts = driving(space, cells), self.exterior.residual(columns, space, cells)
            found = [part for part in parts if part is not None]
            return np.sum(found, axis=0) if found else None

        omega, media = columns.omega, self.formulation.media
        factors = self.form.factors(omega)
        # Near ε = 0 the terms of a hydrodynamic metal cancel, so their sum must be alike too.
        sums = [media.materials[region].epsilon(omega) for region in media.hydrodynamic]
        groups = similar_columns(omega, np.vstack([factors, *sums]))
        given = self.space, self.form.parts, factors, columns.right, groups, loads, columns.left
        return self._safety * cell_errors(*given)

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

    def fields(self, z: np.ndarray, vectors: np.ndarray, driven: bool = False) -> list[CellField]:
        return cell_fields(self.readout, self._sampling, z, vectors, driven)

    def normalisation(self, value: complex) -> complex | None:
        return modal.normalisation(self.formulation, value)

    def hosts(self, value: complex) -> Hosts | None:
        return modal.hosts(self.formulation, value)

    def absorption_rates(self, z: np.ndarray, left: np.ndarray, right: np.ndarray) -> Arrays | None:
        """With wᵀT′v = 1 the stored energy is 1, and the heat is the geometric mean of theirs."""
        rates = heat_by_region(self.form, z.real + 0j, right, right)
        dual = left.conj()
        others = rates if left is right else heat_by_region(self.form, z.real + 0j, dual, dual)
        return {k: np.sign(v.real) * np.sqrt(np.abs(v * others[k])) for k, v in rates.items()}

    def te_fraction(self, field: Field) -> float | None:
        assert isinstance(field, CellField)
        return modal.te_fraction(field, self.readout.setting.bodies)
