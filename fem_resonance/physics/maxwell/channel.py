"""One polarisation or azimuthal order of a Maxwell problem on one mesh, open or periodic."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy.linalg import block_diag

from fem_resonance.fem.estimate import Loads
from fem_resonance.fem.operator import CellOperator
from fem_resonance.fem.ports import PortOperator
from fem_resonance.fem.space import Space
from fem_resonance.fem.transfer import prolonged
from fem_resonance.physics.channel import CellErrors, Channel, Unestimated
from fem_resonance.physics.field import CellField, Field, Hosts
from fem_resonance.physics.maxwell import modal
from fem_resonance.physics.maxwell.estimating import LoadCase, errors_of_cases
from fem_resonance.physics.maxwell.excitations.drive import Drive, transposed_solutions
from fem_resonance.physics.maxwell.exteriors.exterior import Columns, MaxwellExterior
from fem_resonance.physics.maxwell.fields import cell_fields
from fem_resonance.physics.maxwell.heat import heat_by_region
from fem_resonance.physics.maxwell.orders import SharedOrders
from fem_resonance.physics.maxwell.singularities import neighbours
from fem_resonance.physics.sampling import Arrays, Sampling
from fem_resonance.riesz.pairs import Eigenpairs

if TYPE_CHECKING:
    from fem_resonance.physics.maxwell.observables.reading import Reading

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
        self.safety, self._sampling, self._shared = safety, sampling, shared
        self.azimuthal_order, self.angle = self.formulation.azimuthal_order, self.formulation.angle

    @cached_property
    def operator(self) -> CellOperator:  # type: ignore[override]
        if self._shared and self.azimuthal_order:
            return self._shared.operator(self.azimuthal_order)
        terms = self.space, self.form.parts, self.form.functions
        ports = self.exterior.ports()
        return PortOperator(*terms, ports) if ports else CellOperator(*terms)

    @property
    def is_symmetric(self) -> bool:
        terms = (term for part in self.form.parts for term in part.terms)
        return self.exterior.is_self_adjoint and all(term.test is None for term in terms)

    def prolonged(self, earlier: Channel, vectors: np.ndarray) -> np.ndarray | None:
        assert isinstance(earlier, MaxwellChannel)
        if earlier.space.stretch != self.space.stretch:  # the fields in the PML are others
            return None
        return prolonged(earlier.space, self.space, vectors)

    def free(self) -> None:
        if operator := vars(self).pop("operator", None):
            operator.free()

    @cached_property
    def weights(self) -> np.ndarray:  # type: ignore[override]
        terms = (term for part in self.form.parts for term in part.terms if term.edge is None)
        masses = {term.function for term in terms if term.quantity in self.formulation.masses}
        diagonals = self.operator.diagonals()
        if self._shared and (m := self.azimuthal_order):
            diagonals = np.tensordot([1, 1 / m**2], np.split(diagonals, 2), axes=1)
        return np.sqrt(np.abs(diagonals[sorted(masses)]).sum(axis=0))

    def random_loads(self) -> tuple[int, np.ndarray]:
        space, sizes = self.space, np.ones(self.space.size + 1)
        np.minimum.at(sizes, space.cell_dofs, (space.mesh.sizes[:, None] / _TINY_CELL) ** 2)
        return self.readout.random_loads(), sizes[:-1]

    def errors(
        self, pairs: Eigenpairs, points: np.ndarray, solutions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return errors_together([Unestimated(self, pairs, points, solutions)])[0]

    def load_case(self, pairs: Eigenpairs, points: np.ndarray, solutions: np.ndarray) -> LoadCase:
        """Returns the columns whose errors stand for those of the modes and the readout."""
        drive = self.readout
        rows, at = drive.estimated_at(points)
        omega, left = np.concatenate([pairs.values, points[at]]), None
        if not (self.exterior.is_self_adjoint and drive.is_own_dual):
            left = np.hstack([pairs.left, drive.duals(self.operator, points[at], rows)])
        columns = Columns(omega, np.hstack([pairs.vectors, solutions[:, at]]), left, rows)
        return self._case(columns, partial(drive.residual, columns))

    def errors_of(
        self,
        readings: Sequence["Reading"],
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
        errors[used] = errors_of_cases([self._case(columns, loads)], self.safety)[0]
        rows = errors.reshape(-1, len(points), errors.shape[1])
        return np.split(rows, np.cumsum([len(one) for one in weights])[:-1])

    def _case(self, columns: Columns, driving: Loads) -> LoadCase:
        def loads(space: Space, cells: np.ndarray) -> np.ndarray | None:
            own = space.with_formulation(self.formulation)
            parts = driving(own, cells), self.exterior.residual(columns, own, cells)
            found = [part for part in parts if part is not None]
            return np.sum(found, axis=0) if found else None

        m = self.azimuthal_order
        return LoadCase(self._shared.form(m) if self._shared and m else self.form, columns, loads)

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


def errors_together(solved: Sequence[Unestimated]) -> list[CellErrors]:
    """Returns the errors of channels whose terms differ only in their scalar factors."""
    channels = [cast(MaxwellChannel, one.channel) for one in solved]
    cases = [channel.load_case(*one[1:]) for channel, one in zip(channels, solved, strict=True)]
    every, found = errors_of_cases(cases, channels[0].safety) if cases else [], []
    for channel, one, errors in zip(channels, solved, every, strict=True):
        of_modes, driven = np.split(errors, [len(one.pairs.values)])
        at, sizes = channel.readout.estimated_at(one.points)[1], np.abs(driven).sum(axis=1)
        worst = [np.where(at == k, sizes, -1).argmax() for k in range(len(one.points))]
        found.append((of_modes, driven[worst]))
    return found
