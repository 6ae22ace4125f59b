"""What a few fields radiate and absorb, for any combination of them at any frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_resonance.base.interpolation import Interval
from fem_resonance.base.threads import mapped
from fem_resonance.fem.assembly import Part, Term
from fem_resonance.fem.space import Frame, Space, real_times
from fem_resonance.physics.maxwell.backgrounds.contrast import (
    Contrast,
    cell_layers,
    contrasts,
    in_bodies,
    points_by_layer,
)
from fem_resonance.physics.maxwell.backgrounds.stack import Stack
from fem_resonance.physics.maxwell.formulations import Polarization
from fem_resonance.physics.maxwell.observables.radiator import Currents, Radiator
from fem_resonance.physics.maxwell.sources.source import Source
from fem_resonance.riesz.operators import ScalarFunction


@dataclass(frozen=True)
class Combination:
    """`coordinates` (fields, frequencies). If `driven`, the source's own part is added."""

    omega: np.ndarray
    coordinates: np.ndarray
    driven: bool


class Emission:
    """Holds the fields' currents on small grids, and their Gram matrices in absorbing bodies.

    `omega` samples the frequencies that will be asked for. Heat is left out unless it is `heated`.
    """

    def __init__(
        self,
        space: Space,
        parts: Sequence[Part],
        functions: Sequence[ScalarFunction],
        stack: Stack,
        polarization: Polarization,
        source: Source | None,
        omega: np.ndarray,
        fields: np.ndarray,
        heated: bool,
    ) -> None:
        self._space, self._functions, self._stack, self._source = space, functions, stack, source
        self._parities, self._omega, self._heated = polarization.parities, omega, heated
        mesh, layers = space.mesh, cell_layers(space.mesh, stack)
        self._contrasts, bodies = contrasts(mesh, stack, omega), in_bodies(mesh, stack)
        chosen = bodies | (source.carries_current(mesh) if source else False)
        outer = np.array([stack.media.wavenumber(stack.half_space(s), omega) for s in (1, -1)])
        sideways = np.abs(outer[outer.real > outer.imag]).max(initial=np.abs(outer).min())
        self._grids = {}
        for layer, z in points_by_layer(mesh, stack, chosen).items():
            k = np.abs(stack.media.wavenumber(stack.regions[layer], omega)).max()
            across = np.hypot(k, sideways) if stack.heights else k
            self._grids[layer] = Interval.around(z.real, sideways), Interval.around(z.imag, across)
        nodes = {layer: (x.nodes, y.nodes) for layer, (x, y) in self._grids.items()}
        self.radiator = Radiator(stack, nodes, polarization.azimuthal_order)
        # Keyed by a contrast, by the layer of a dipole's current, or by a layer and a lossy term.
        self._sums: dict[Contrast | int | tuple[int, Term], np.ndarray] = {}
        chunks = [
            (part, layer, cells)
            for part in parts
            for layer in self._grids
            for cells in space.chunks(
                part.cells[chosen[part.cells] & (layers[part.cells] == layer)]
            )
        ]
        for sums in mapped(partial(self._integrals, fields), chunks):
            for key, value in sums.items():
                self._sums[key] = self._sums.get(key, 0) + value

    def _integrals(
        self, fields: np.ndarray, chunk: tuple[Part, int, np.ndarray]
    ) -> dict[Contrast | int | tuple[int, Term], np.ndarray]:
        (part, layer, cells), space, source = chunk, self._space, self._source
        frame, quantities, volume = space.at_quadrature(cells)
        local, region = space.local(fields, cells), space.mesh.regions[cells[0]]
        own = {c.quantity: c for c in self._contrasts if (c.region, c.layer) == (region, layer)}
        sums: dict[Contrast | int | tuple[int, Term], np.ndarray] = {}
        if source and (current := source.current(region, frame)) is not None:
            sums[layer] = self._gathered(layer, frame, current * volume[..., None])
        incident = source.incident(layer, frame) if source and own else None
        for term in part.terms if own else ():
            lossy = self._heated and self._loss(term, self._omega.real).any()
            if term.quantity not in own and not lossy:
                continue
            values = space.values(quantities[term.quantity], local)
            if incident is not None and term.quantity in ("E", "F"):
                values = np.concatenate([values, incident], axis=3)
            if term.quantity in own:
                sums[own[term.quantity]] = self._gathered(layer, frame, values * volume[..., None])
            if lossy:
                flat = (values * np.sqrt(volume.real)[..., None]).reshape(-1, values.shape[3])
                sums[layer, term] = flat.conj().T @ flat
        return sums

    def _gathered(self, layer: int, frame: Frame, weighted: np.ndarray) -> np.ndarray:
        """Point sources (3, x nodes, y nodes, columns) that radiate as the weighted values do."""
        images = [((frame.x + 1j * frame.y).ravel(), np.eye(3))]
        for mirror, parity in zip(self._space.mesh.mirrors, self._parities, strict=True):
            images += [(mirror.image(z), parity * mirror.matrix @ turn) for z, turn in images]
        (across, along), total = self._grids[layer], np.zeros(1)
        flat = weighted.reshape(3, frame.x.size, -1)
        for z, turn in images:
            weights = across.lagrange(z.real)[:, :, None] * along.lagrange(z.imag)[:, None]
            sources = np.zeros((3, weights[0].size, flat.shape[2]), complex)
            for component in np.flatnonzero(flat.any(axis=(1, 2))):
                sources[component] = real_times(weights.reshape(len(z), -1).T, flat[component])
            total = total + np.tensordot(turn, sources, axes=1)
        return np.reshape(total, (3, across.count, along.count, -1)) / len(images)

    def _loss(self, term: Term, omega: np.ndarray) -> np.ndarray:
        """Minus the imaginary part of the term's factor, continued from real ω."""
        function = self._functions[term.function]
        return 0.5j * term.factor * (function(omega + 0j) - np.conj(function(omega.conj() + 0j)))

    def _columns(self, state: Combination, layer: int, count: int) -> np.ndarray:
        """With the incident wave's coefficients, where the integrals have columns for it."""
        if count == len(state.coordinates) or self._source is None:
            return state.coordinates
        return np.vstack(
            [state.coordinates, self._source.series(layer, state.omega) * state.driven]
        )

    def currents(self, state: Combination) -> Currents:
        squared = self._stack.media.vacuum_wavenumber(state.omega) ** 2
        total = {
            layer: np.zeros((len(state.omega), 3, x.count, y.count), complex)
            for layer, (x, y) in self._grids.items()
        }
        for key, sources in self._sums.items():
            if isinstance(key, Contrast):
                columns = self._columns(state, key.layer, sources.shape[3]) * key(state.omega + 0j)
                total[key.layer] += np.tensordot(squared * columns, sources, axes=(0, 3))
            elif isinstance(key, int) and self._source and state.driven:
                total[key] += np.tensordot(
                    self._source.series(key, state.omega), sources, axes=(0, 3)
                )
        return total

    def heat(self, state: Combination, conjugate: Combination) -> np.ndarray:
        """In the bodies. At real ω the two are the same."""
        total = np.zeros(len(state.omega), complex)
        for key, gram in self._sums.items():
            if isinstance(key, tuple):
                right, left = (self._columns(one, key[0], len(gram)) for one in (state, conjugate))
                total += self._loss(key[1], state.omega) * np.sum(
                    left.conj() * (gram @ right), axis=0
                )
        return total
