"""One polarisation or azimuthal order of a Maxwell problem on one mesh."""

from functools import cached_property, partial
from itertools import product

import numpy as np

from fem_resonance.base.units import EPSILON_0, MU_0
from fem_resonance.fem.estimate import cell_errors, similar_columns
from fem_resonance.fem.operator import CellOperator
from fem_resonance.fem.space import Space
from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell import continuum
from fem_resonance.physics.maxwell.backgrounds.contrast import Bodies
from fem_resonance.physics.maxwell.formulations import Polarization
from fem_resonance.physics.maxwell.observables.emission import Emission
from fem_resonance.physics.maxwell.orders import SharedOrders
from fem_resonance.physics.maxwell.sampling import Arrays, Sampling
from fem_resonance.physics.maxwell.sources.plane_wave import PlaneWave
from fem_resonance.physics.maxwell.sources.source import Source
from fem_resonance.physics.problem import Basis, Channel
from fem_resonance.riesz.operators import SplitVector
from fem_resonance.riesz.pairs import Eigenpairs


class MaxwellChannel(Channel):
    """`safety` (cells) says by how much the estimate of each cell may fall short."""

    may_be_degenerate, least_error = True, 5e-12

    def __init__(
        self,
        space: Space,
        bodies: Bodies,
        polarization: Polarization,
        drive: Source | None,
        safety: np.ndarray,
        sampling: Sampling,
        shared: SharedOrders | None,
        flowing: dict[int, Material],
    ) -> None:
        self.space, self._bodies, self._media = space, bodies, bodies.stack.media
        self.polarization, self.drive, self._shared = polarization, drive, shared
        self._safety, self.sampling, self._flowing = safety, sampling, flowing
        self.parts, self._functions = self._media.terms(space.mesh)
        self.azimuthal_order, self.angle = polarization.azimuthal_order, polarization.angle
        if drive is not None:
            self.quantity, self.is_linear = drive.quantity, True

    @cached_property
    def _vectors(self) -> tuple[SplitVector, SplitVector] | tuple[None, None]:
        return self.drive.vectors(self.space, self.parts) if self.drive else (None, None)

    @property
    def source(self) -> SplitVector | None:  # type: ignore[override]
        return self._vectors[0]

    @property
    def detector(self) -> SplitVector | None:  # type: ignore[override]
        return self._vectors[1]

    @cached_property
    def operator(self) -> CellOperator:  # type: ignore[override]
        if self._shared and self.azimuthal_order:
            return self._shared.operator(self.azimuthal_order)
        return CellOperator(self.space, self.parts, self._functions)

    def free(self) -> None:
        if operator := vars(self).pop("operator", None):
            operator.free()

    @cached_property
    def weights(self) -> np.ndarray:  # type: ignore[override]
        masses = {
            t.function
            for part in self.parts
            for t in part.terms
            if t.quantity in ("E", "F") and t.edge is None
        }
        return np.sqrt(np.abs(self.operator.diagonals()[sorted(masses)]).sum(axis=0))

    def probe_count(self) -> int:
        """Within one azimuthal order, symmetry makes no pairs."""
        return min(super().probe_count(), 3 if self.azimuthal_order is None else 2)

    def probe_sizes(self) -> np.ndarray:
        return continuum.probe_sizes(self.space)

    def linear(self, points: np.ndarray, observable: np.ndarray) -> np.ndarray:
        assert self.drive is not None
        return self.drive.linear(points, observable)

    def modal_detection(self, value: complex, points: np.ndarray) -> np.ndarray:
        assert self.drive is not None
        return self.drive.modal_detection(value, points)

    def spectrum(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        assert self.drive is not None
        total = self.linear(points, self.observed(points, basis, coordinates))
        return total + self.drive.direct(self.space, points)

    def emission(self, fields: np.ndarray, omega: np.ndarray) -> Emission:
        """Of the columns of `fields`, for frequencies among or between `omega`."""
        return Emission(
            self.space,
            self.parts,
            self._functions,
            self._bodies,
            self.polarization,
            self.drive,
            omega,
            fields,
            heated=self.quantity == "extinction",
        )

    def errors(
        self, pairs: Eigenpairs, points: np.ndarray, solutions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        z, count = np.concatenate([pairs.values, points]), len(pairs.values)
        factors = self.operator.coefficients(z)

        def loads(space: Space, cells: np.ndarray) -> np.ndarray | None:
            local = self.drive.columns(space, cells) if self.drive and len(points) else None
            if local is None or self.drive is None:
                return None
            return local @ np.pad(self.drive.coefficients(points), ((0, 0), (count, 0)))

        vectors = np.hstack([pairs.vectors, solutions])
        # Near ε = 0 the terms of a hydrodynamic metal cancel, so their sum must be alike too.
        sums = [material.epsilon(z) for material in self._flowing.values()]
        groups = similar_columns(z, np.vstack([factors, *sums]))
        errors = self._safety * cell_errors(self.space, self.parts, factors, vectors, groups, loads)
        return errors[:count], errors[count:]

    def error_of(self, points: np.ndarray, changes: np.ndarray) -> np.ndarray:
        assert self.drive is not None
        return self.drive.error_of(points, changes.T).T

    def _stretch_slope(
        self, points: np.ndarray, vectors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """uᵀ(∂T/∂ln s)u, and how many times the echo of the outer wall that is."""
        space, mesh, step = self.space, self.space.mesh, 1e-5
        factors = self.operator.coefficients(points)
        slope = np.zeros(len(points), complex)
        for part in self.parts:
            for cells in space.chunks(part.cells) if mesh.in_pml[part.cells[0]] else ():
                local = space.local(vectors, cells)
                for turn, edge in product((1, -1), {term.edge for term in part.terms}):
                    stretch, tables = space.stretch * (1 + turn * step), space.tables_of(edge=edge)
                    _, quantities, volume = space.at_quadrature(cells, stretch, edge=edge)
                    for term in (term for term in part.terms if term.edge == edge):
                        squares = np.sum(
                            space.values(term.trial(quantities), local, tables) ** 2, axis=0
                        )
                        integral = np.tensordot(volume, squares, axes=2)
                        slope += term.factor * factors[term.function] * integral / (2 * step * turn)
        if not mesh.in_pml.any():
            return slope, np.ones(len(points))
        # The echo goes as exp(2ik·s·d).
        k = np.min(
            [
                np.abs(self._media.wavenumber(r, points))
                for r in np.unique(mesh.regions[mesh.in_pml])
            ],
            axis=0,
        )
        thickness = min(d for d in np.abs([mesh.depth.real, mesh.depth.imag]).max(axis=1) if d)
        return slope, np.maximum(1, 0.5 * k * abs(space.stretch) * thickness)

    def pml_errors(self, values: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slope, gain = self._stretch_slope(values, vectors)
        return np.abs(slope), np.abs(slope) / gain

    def driven_pml_errors(self, points: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        assert self.drive is not None
        slope, gain = self._stretch_slope(points, vectors)
        return np.hypot(*(self.drive.error_of(points, turn * slope / gain) for turn in (1, 1j)))

    def of_the_continuum(
        self, values: np.ndarray, vectors: np.ndarray, errors: np.ndarray
    ) -> np.ndarray:
        unheld = continuum.unheld_plasmons(
            self.space, self._media, self._bodies.stack, values, vectors, errors.sum(axis=1)
        )
        return unheld | continuum.of_coarse_pml(self.space.mesh, values, errors)

    def is_mesh_bound(self, value: complex, errors: np.ndarray) -> bool:
        return continuum.is_mesh_bound(self.space.mesh, self._media, value, errors)

    def fields(
        self,
        z: complex,
        vector: np.ndarray,
        where: np.ndarray | Sampling | None,
        with_incident: bool = False,
    ) -> Arrays:
        in_cells = partial(self._fields_at, z, vector, with_incident)
        parities = self.polarization.parities
        if isinstance(where, np.ndarray):
            return self.sampling.at(
                where.reshape(-1, 2) @ [1, 1j] / self.sampling.scale, in_cells, parities
            )
        return (where or self.sampling).on_grid(in_cells, parities)

    def _fields_at(
        self,
        z: complex,
        vector: np.ndarray,
        with_incident: bool,
        cells: np.ndarray,
        reference: np.ndarray,
    ) -> Arrays:
        """E and H, and for hydrodynamic metals J and ρ, in SI units: (points, 3) or (points)."""
        space, media = self.space, self._media
        frame = space.frame(cells, reference)
        tables = [element.table(reference) for element in space.elements]
        local = space.local(vector[:, None], cells)
        quantities = space.formulation.quantities(frame)
        values = {name: space.values(q, local, tables) for name, q in quantities.items()}
        if with_incident and isinstance(self.drive, PlaneWave):
            for name, more in self.drive.left_out(cells, frame, z).items():
                values[name] = values.get(name, 0) + more
        values = {name: one.reshape(len(one), -1).T for name, one in values.items()}
        phases = self.polarization.phases
        regions = np.repeat(space.mesh.regions[cells], len(reference))
        mu = np.array([one.mu for one in media.materials])[regions]
        fields = {
            "E": values["E"] * phases["E"],
            "H": values["curl"] * phases["curl"] / (1j * z * MU_0 * media.metres * mu),
        }
        if flowing := self._flowing:
            factors = np.zeros((len(media.materials), 2), complex)
            for region, material in flowing.items():
                factors[region] = (
                    -1j * z * material.drude[0](np.asarray(z)),
                    -media.compressibility(material, np.asarray(z)) / media.metres,
                )
            current, charge = EPSILON_0 * factors[regions].T
            fields["J"] = current[:, None] * values["F" if "F" in quantities else "E"] * phases["E"]
            fields["rho"] = charge * values.get("potential", 0 * mu)[:, 0]
        return fields
