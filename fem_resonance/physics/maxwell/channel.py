"""One polarisation or azimuthal order of a Maxwell problem on one mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_resonance.base.units import EPSILON_0, MU_0
from fem_resonance.fem.estimate import cell_errors, similar_columns
from fem_resonance.fem.operator import CellOperator
from fem_resonance.fem.space import Quantities, Space
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.mirror import folded
from fem_resonance.physics.maxwell import continuum
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.formulations import Polarization
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.observables.emission import Emission
from fem_resonance.physics.maxwell.singularities import neighbours
from fem_resonance.physics.maxwell.sources.source import Source
from fem_resonance.physics.problem import Basis, Channel


@dataclass(frozen=True)
class Sampling:
    """Where fields are drawn: the same reference points in each of the cells."""

    cells: np.ndarray
    reference: np.ndarray


class MaxwellChannel(Channel):
    """`safety` (cells) says by how much the estimate of each cell may fall short.

    `in_plane` holds the cosine and sine of the angle from the plane z = 0 to a dipole's own.
    """

    def __init__(
        self,
        mesh: CurvedMesh,
        order: int,
        stretch: complex,
        media: Media,
        polarization: Polarization,
        drive: Source | None,
        safety: np.ndarray,
        sampling: Sampling,
        scale: float,
        in_plane: tuple[float, float],
        branch_points: np.ndarray,
        stack: Stack,
    ) -> None:
        self.branch_points, self._stack = branch_points, stack
        self.space = Space(mesh, order, polarization.formulation, stretch)
        self._media, self._polarization, self.drive = media, polarization, drive
        self._safety, self._sampling, self._scale, self._in_plane = (
            safety,
            sampling,
            scale,
            in_plane,
        )
        self._parts, self._functions = media.terms(mesh)
        self.azimuthal_order = polarization.azimuthal_order
        self.may_be_degenerate, self.least_error = True, 5e-12
        if drive is not None:
            self.source, self.detector = drive.vectors(self.space, self._parts)
            self.quantity, self.is_linear = drive.quantity, True

    @cached_property
    def operator(self) -> CellOperator:  # type: ignore[override]
        return CellOperator(self.space, self._parts, self._functions)

    @cached_property
    def weights(self) -> np.ndarray:  # type: ignore[override]
        masses = {
            t.function for part in self._parts for t in part.terms if t.quantity in ("E", "F")
        }
        return np.sqrt(np.abs(self.operator.diagonals()[sorted(masses)]).sum(axis=0))

    def probe_count(self) -> int:
        """Within one azimuthal order, symmetry makes no pairs."""
        return min(super().probe_count(), 3 if self.azimuthal_order is None else 2)

    def probe_sizes(self) -> np.ndarray:
        # The tiny cells at a corner hold no mode of their own, only rounding errors.
        sizes = np.ones(self.space.size + 1)
        np.minimum.at(sizes, self.space.cell_dofs, (self.space.mesh.sizes[:, None] / 3e-3) ** 2)
        return sizes[:-1]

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
            self._parts,
            self._functions,
            self._stack,
            self._polarization,
            self.drive,
            omega,
            fields,
            heated=self.quantity == "extinction",
        )

    def errors(
        self, values: np.ndarray, modes: np.ndarray, points: np.ndarray, solutions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        z, count = np.concatenate([values, points]), len(values)
        factors = self.operator.coefficients(z)

        def loads(space: Space, cells: np.ndarray) -> np.ndarray | None:
            local = self.drive.columns(space, cells) if self.drive and len(points) else None
            if local is None or self.drive is None:
                return None
            return local @ np.pad(self.drive.coefficients(points), ((0, 0), (count, 0)))

        vectors = np.hstack([modes, solutions])
        errors = self._safety * cell_errors(
            self.space, self._parts, factors, vectors, similar_columns(z, factors), loads
        )
        driven = (
            self.drive.error_of(points, errors[count:].T).T if self.drive else errors[count:].real
        )
        return errors[:count], driven

    def _stretch_slope(
        self, points: np.ndarray, vectors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """uᵀ(∂T/∂ln s)u, and how many times the echo of the outer wall that is."""
        space, mesh, step = self.space, self.space.mesh, 1e-3
        factors, slope = self.operator.coefficients(points), np.zeros(len(points), complex)
        for part in self._parts:
            for cells in space.chunks(part.cells) if mesh.in_pml[part.cells[0]] else ():
                local = space.local(vectors, cells)
                for turn in (1, 1j, -1, -1j):
                    _, quantities, volume = space.at_quadrature(
                        cells, space.stretch * (1 + turn * step)
                    )
                    for term in part.terms:
                        squares = np.sum(
                            space.values(quantities[term.quantity], local) ** 2, axis=0
                        )
                        integral = np.tensordot(volume, squares, axes=2)
                        slope += term.factor * factors[term.function] * integral / (4 * step * turn)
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
            self.space, self._media, self._stack, values, vectors, errors.sum(axis=1)
        )
        return unheld | continuum.of_coarse_pml(self.space.mesh, values, errors)

    def is_mesh_bound(self, value: complex, errors: np.ndarray) -> bool:
        """An interface across which ε changes sign carries modes at the scale of its cells."""
        mesh, materials = self.space.mesh, self._media.materials
        sides = np.sort(mesh.regions[mesh.edge_cells], axis=1)
        on_interface = np.zeros(len(mesh.points), bool)
        for a, b in neighbours(mesh):
            if (materials[a].local_epsilon(value) / materials[b].local_epsilon(value)).real < 0:
                on_interface[mesh.edges[mesh.interfaces & np.all(sides == (a, b), axis=1)]] = True
        beside = on_interface[mesh.triangles].any(axis=1)
        return bool(np.abs(errors[beside]).sum() > 0.5 * np.abs(errors).sum())

    def fields(
        self, z: complex, vector: np.ndarray, where: np.ndarray | None, kind: str
    ) -> dict[str, np.ndarray]:
        space = self.space
        if where is None:
            pieces = [
                self._fields_at(z, vector, cells, self._sampling.reference, kind)
                for cells in space.chunks(self._sampling.cells)
            ]
            for k in range(len(space.mesh.mirrors)):
                pieces += [{name: self._image(k, name, v) for name, v in p.items()} for p in pieces]
            return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        points = np.reshape(where, (-1, 2)) @ [1, 1j] / self._scale
        which, cells, reference = space.mesh.locate(folded(points, space.mesh.mirrors))
        shapes = self._fields_at(z, vector, np.zeros(1, int), np.full((1, 2), 0.3), kind)
        result = {
            name: np.full((len(points), *v.shape[1:]), np.nan, complex)
            for name, v in shapes.items()
        }
        outside = ~space.mesh.in_pml[cells]
        which, cells, reference = which[outside], cells[outside], reference[outside]
        # Evaluating every point in every cell of a small batch beats a call for each cell.
        for start in range(0, len(cells), 48):
            batch = slice(start, start + 48)
            own = np.arange(len(cells[batch])) * (len(cells[batch]) + 1)
            for name, values in self._fields_at(
                z, vector, cells[batch], reference[batch], kind
            ).items():
                result[name][which[batch]] = values[own]
        for k, mirror in enumerate(space.mesh.mirrors):
            beyond = mirror.height(points) < 0
            for name, values in result.items():
                values[beyond] = self._image(k, name, values[beyond])
        return result

    def _image(self, mirror: int, name: str, values: np.ndarray) -> np.ndarray:
        """A field at the mirror images of its points. H is an axial vector."""
        sign = self._polarization.parities[mirror] * (-1 if name == "H" else 1)
        return sign * (
            values @ self.space.mesh.mirrors[mirror].matrix if values.ndim == 2 else values
        )

    def _fields_at(
        self, z: complex, vector: np.ndarray, cells: np.ndarray, reference: np.ndarray, kind: str
    ) -> dict[str, np.ndarray]:
        """E and H, and for hydrodynamic metals J and ρ, in SI units: (points, 3) or (points)."""
        space, metres = self.space, self._media.metres
        frame = space.frame(cells, reference)
        tables = [element.table(reference) for element in space.elements]
        local = space.local(vector[:, None], cells)
        quantities: Quantities = space.formulation.quantities(frame)
        values = {
            name: space.values(q, local, tables).reshape(len(q), -1).T
            for name, q in quantities.items()
        }
        if kind == "total" and self.drive:
            self.drive.add_incident(values, cells, frame, z)
        phases = self._polarization.phases
        if kind != "mode" and self.azimuthal_order:
            cosine, sine = self._in_plane
            phases = {"E": np.array([cosine, cosine, sine]), "curl": np.array([sine, sine, cosine])}
        fields = {
            "E": values["E"] * phases["E"],
            "H": values["curl"] * phases["curl"] / (1j * z * MU_0 * metres),
        }
        if "F" in values:
            factors = np.zeros((len(self._media.materials), 2), complex)
            for region in self._media.flowing:
                material, omega = self._media.materials[region], np.asarray(z)
                factors[region] = (
                    -1j * z * material.drude[0](omega),
                    -self._media.compressibility(material, omega) / metres,
                )
            current, charge = (
                EPSILON_0 * np.repeat(factors[space.mesh.regions[cells]], len(reference), axis=0).T
            )
            fields["J"], fields["rho"] = (
                current[:, None] * values["F"],
                charge * values["potential"][:, 0],
            )
        return fields
