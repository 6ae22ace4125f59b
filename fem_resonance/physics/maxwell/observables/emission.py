"""What a few fields radiate and absorb, for any combination of them at any frequency."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_resonance.base.interpolation import FINEST, Grid
from fem_resonance.base.threads import mapped
from fem_resonance.fem.assembly import Term, region_of
from fem_resonance.fem.space import Frame
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.physics.maxwell.excitations.drive import Drive
from fem_resonance.physics.maxwell.observables.radiator import Currents, Radiator
from fem_resonance.physics.maxwell.stack.contrast import (
    Contrast,
    Values,
    points_by_layer,
)

# A contrast, the layer of a dipole's current, or a layer, a lossy term and its region.
_Key = Contrast | int | tuple[int, Term, int]
_CANCELLING = 0.03  # of the tolerance: the currents of a sharp mode all but cancel in the far field


@dataclass(frozen=True)
class Combination:
    """Combines a few fields by `coordinates` (fields, frequencies).

    If `driven`, the source's own part is added.
    """

    omega: np.ndarray
    coordinates: np.ndarray
    driven: bool


def _in_a_row(mesh: CurvedMesh, cells: np.ndarray) -> np.ndarray:
    """Sorts cells along the long side of their box, so that a batch of them is compact."""
    z = mesh.points[mesh.triangles[cells]].mean(axis=1)
    return cells[np.argsort(max(z.real, z.imag, key=np.ptp), kind="stable")]


class Emission:
    """Holds the fields' currents on small grids, and their Gram matrices in absorbing bodies.

    `omega` samples the frequencies that will be asked for, and `tolerance` is that of the powers.
    """

    def __init__(
        self, drive: Drive, omega: np.ndarray, fields: np.ndarray, tolerance: float
    ) -> None:
        form, bodies, driving = drive.setting.form, drive.setting.bodies, drive.current_cells
        self._space, self._functions, self._drive = form.space, form.functions, drive
        self._formulation = form.formulation
        space, mesh, stack = form.space, form.space.mesh, bodies.stack
        outer = np.array([stack.media.wavenumbers(stack.half_space(s), omega) for s in (1, -1)])
        sideways = np.abs(outer[outer.real > outer.imag]).max(initial=np.abs(outer).min())
        self._grids = {}
        for layer, z in points_by_layer(mesh, stack, bodies.scattering | driving).items():
            k = np.abs(stack.media.wavenumbers(stack.regions[layer], omega)).max()
            decay = np.hypot(k, sideways) if stack.heights else 0.0
            self._grids[layer] = Grid.around(
                z, sideways, k, decay, max(_CANCELLING * tolerance, FINEST)
            )
        nodes = {layer: (grid.x.nodes, grid.y.nodes) for layer, grid in self._grids.items()}
        self.radiator = Radiator(stack, nodes, form.formulation.azimuthal_order)
        jobs: list[tuple[_Key, Callable[[], np.ndarray]]] = [
            (one, partial(self._scattered, one, fields, cells))
            for one in bodies.contrasts
            for cells in space.chunks(_in_a_row(mesh, np.flatnonzero(one.holds)))
        ]
        self._sums: dict[_Key, np.ndarray] = {}
        for _, layer, holds in bodies.groups(driving):
            jobs += [
                (layer, partial(self._impressed, layer, c))
                for c in space.chunks(np.flatnonzero(holds))
            ]
        for part in form.parts:
            lossy = [term for term in part.terms if self._loss(term, omega.real).any()]
            own = np.isin(np.arange(len(bodies.cells)), part.cells)
            for term in lossy:
                region = region_of(mesh, part, term)
                jobs += [
                    ((layer, term, region), partial(self._gram, layer, term, fields, cells))
                    for _, layer, holds in bodies.groups(own & bodies.holding(term.edge))
                    for cells in space.chunks(np.flatnonzero(holds))
                ]
        for (key, _), value in zip(jobs, mapped(lambda job: job[1](), jobs), strict=True):
            self._sums[key] = self._sums.get(key, 0) + value

    def _totals(
        self, layer: int, names: set[str], fields: np.ndarray, cells: np.ndarray
    ) -> tuple[Values, Frame, np.ndarray]:
        """Returns quantities of the fields, followed by those of the incident wave's profiles."""
        frame, quantities, volume = self._space.at_quadrature(cells)
        local = self._space.local(fields, cells)
        values = {name: self._space.values(quantities[name], local) for name in names}
        incident = self._drive.incident(layer, cells, frame) if layer in self._grids else {}
        for name in names & set(incident):
            values[name] = np.concatenate([values[name], incident[name]], axis=3)
        return values, frame, volume

    def _scattered(self, contrast: Contrast, fields: np.ndarray, cells: np.ndarray) -> np.ndarray:
        names = {contrast.quantity, "E"} if contrast.on_field else {contrast.quantity}
        values, frame, volume = self._totals(contrast.layer, names, fields, cells)
        parts = [
            self._gathered(contrast.layer, frame, data * volume[..., None], name)
            for name, data in contrast.currents(values, cells, frame).items()
        ]
        return np.sum(parts, axis=0)

    def _impressed(self, layer: int, cells: np.ndarray) -> np.ndarray:
        frame, _, volume = self._space.at_quadrature(cells, degree=self._drive.degree)
        quantity, current = self._drive.current(frame)
        return self._gathered(layer, frame, current * volume[..., None], quantity)

    def _gram(self, layer: int, term: Term, fields: np.ndarray, cells: np.ndarray) -> np.ndarray:
        if term.edge is None:
            values, _, volume = self._totals(layer, {term.quantity}, fields, cells)
        else:  # on a wall the unknown is the whole field
            space = self._space
            _, quantities, volume = space.at_quadrature(cells, edge=term.edge)
            local = space.local(fields, cells)
            tables = space.tables_of(edge=term.edge)
            values = {"E": space.values(quantities["E"], local, tables)}
        own = values[term.quantity][list(term.axes) if term.axes else slice(None)]
        weighted = (own.conj() * volume.real[..., None]).reshape(-1, own.shape[3])
        return weighted.T @ own.reshape(weighted.shape)

    def _gathered(
        self, layer: int, frame: Frame, weighted: np.ndarray, quantity: str
    ) -> np.ndarray:
        """Returns point sources (3, x nodes, y nodes, columns) that radiate as the weighted values
        do.

        They act on the `quantity` of a wave, which may be its curl.
        """
        magnetic = quantity == "curl"
        images = [((frame.x + 1j * frame.y).ravel(), np.eye(3))]
        for mirror, parity in zip(
            self._space.mesh.mirrors, self._formulation.parities, strict=True
        ):
            sign = -parity if magnetic else parity
            images += [(mirror.image(z), sign * mirror.matrix @ turn) for z, turn in images]
        grid, m = self._grids[layer], self._formulation.azimuthal_order
        total = np.zeros((3, grid.x.count, grid.y.count, weighted.shape[3]), complex)
        for z, turn in images:
            a, b, c = turned = np.tensordot(turn, weighted.reshape(3, len(z), -1), axes=1)
            parts = {"": turned}
            if magnetic:
                parts = {"x": np.array([0 * a, c, -b]), "y": np.array([-c, 0 * a, a])}
                if m is not None:
                    parts[""] = np.array([abs(m) * b, -abs(m) * a, -b]) / z.real[:, None]
                elif self._formulation.media.wave.sine_z:
                    parts[""] = np.array([b, -a, 0 * a])
            for slope, sources in parts.items():
                if len(used := np.flatnonzero(sources.any(axis=(1, 2)))):
                    moved = grid.gathered(z, np.hstack(list(sources[used])), slope)
                    total[used] += np.split(moved, len(used), axis=2)
        return total / len(images)

    def _loss(self, term: Term, omega: np.ndarray) -> np.ndarray:
        """Returns minus the imaginary part of the term's factor, continued from real ω."""
        function = self._functions[term.function]
        here, mirrored = (term.factor * function(z + 0j) for z in (omega, omega.conj()))
        return 0.5j * (here - np.conj(mirrored))

    def _columns(self, state: Combination, layer: int, count: int) -> np.ndarray:
        """Returns the coordinates with the incident wave's coefficients, where the integrals have
        columns for it.
        """
        if count == len(state.coordinates):
            return state.coordinates
        return np.vstack([state.coordinates, self._drive.series(layer, state.omega) * state.driven])

    def currents(self, state: Combination) -> Currents:
        total = {
            layer: np.zeros((len(state.omega), 3, grid.x.count, grid.y.count), complex)
            for layer, grid in self._grids.items()
        }
        for key, sources in self._sums.items():
            if isinstance(key, Contrast):
                columns = self._columns(state, key.layer, sources.shape[3])
                total[key.layer] += np.tensordot(
                    key.function(state.omega + 0j) * columns, sources, axes=(0, 3)
                )
            elif isinstance(key, int) and state.driven:
                total[key] += np.tensordot(
                    self._drive.series(key, state.omega), sources, axes=(0, 3)
                )
        return total

    def heat(self, state: Combination, conjugate: Combination) -> dict[int, np.ndarray]:
        """Returns the heat in the bodies of each region. At real ω the two states are the same."""
        total: dict[int, np.ndarray] = {}
        for key, gram in self._sums.items():
            if isinstance(key, tuple):
                layer, term, region = key
                right, left = (self._columns(one, layer, len(gram)) for one in (state, conjugate))
                integral = np.sum(left.conj() * (gram @ right), axis=0)
                total[region] = total.get(region, 0) + self._loss(term, state.omega) * integral
        return total
