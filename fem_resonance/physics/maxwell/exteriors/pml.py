"""A perfectly matched layer (PML) as the exterior: its error, and the modes that are its own.

In the PML a coordinate is stretched by a complex factor s, which is the same at every frequency. A
physical mode does not depend on s, while the PML's own modes turn with it. `meshing.absorber`
chooses s and the thickness.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fem_resonance.fem.integrals import coefficients
from fem_resonance.physics.maxwell.exteriors.exterior import MaxwellExterior
from fem_resonance.physics.maxwell.stack.contrast import cell_layers
from fem_resonance.physics.maxwell.stack.cutoffs import Cutoff
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.singularity import Singularity, cut_out
from fem_resonance.riesz.domain import Domain

_STEP = 1e-5  # of ln s
_UNRESOLVED = 1e-2  # a relative error that no mode has on a mesh which resolves its waves
_MOSTLY = 0.8


@dataclass
class Pml(MaxwellExterior):
    stack: Stack
    cutoffs: list[Cutoff]

    def __post_init__(self) -> None:
        points = [one.value for one in self.cutoffs] + [line.pole for line in self.stack.lines]
        self.branch_points = np.array(points, complex)

    def clear_of_cuts(self, domain: Domain, band: np.ndarray) -> tuple[Domain, list[Singularity]]:
        return cut_out(domain, (cutoff.singularity() for cutoff in self.cutoffs))

    def errors(self, values: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slope = np.abs(self._slope(values, vectors))
        return slope, slope / self._slope_per_echo(values)

    def echo(self, points: np.ndarray, solutions: np.ndarray) -> np.ndarray:
        return self._slope(points, solutions) / self._slope_per_echo(points)

    def _slope(self, omega: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Returns uᵀ(∂T/∂ln s)u for each column u."""
        space, factors = self.form.space, self.form.factors(omega)
        slope = np.zeros(len(omega), complex)
        for part in (part for part in self.form.parts if space.mesh.in_pml[part.cells[0]]):
            for cells, edge in product(space.chunks(part.cells), {t.edge for t in part.terms}):
                fields = space.reference_values(space.local(vectors, cells), edge)
                stretches = space.stretch * np.exp([_STEP, -_STEP])
                rules = [space.at_quadrature(cells, one, edge=edge)[1:] for one in stretches]
                for term in (term for term in part.terms if term.edge == edge):
                    trials = [(term.trial(quantities), volume) for quantities, volume in rules]
                    more, less = (coefficients(trial, trial, volume) for trial, volume in trials)
                    for (f, g), pairs in more.items():
                        for (a, b), value in pairs.items():
                            change = (value - less[f, g][a, b]).T.ravel() * (1 + (f != g))
                            integral = change @ (fields[f][a] * fields[g][b])
                            slope += term.factor * factors[term.function] * integral
        return slope / (2 * _STEP)

    def _slope_per_echo(self, omega: np.ndarray) -> np.ndarray | float:
        """The echo from the wall behind a PML of thickness d goes as exp(2ik·s·d)."""
        space, mesh = self.form.space, self.form.space.mesh
        if not mesh.in_pml.any():
            return 1.0
        thickness = min(d for d in np.abs([mesh.depth.real, mesh.depth.imag]).max(axis=1) if d)
        return np.maximum(1, 0.5 * self._slowest(omega) * abs(space.stretch) * thickness)

    def _slowest(self, omega: np.ndarray) -> np.ndarray:
        """Returns the least wavenumber with which waves enter the PML."""
        media, mesh = self.stack.media, self.form.space.mesh
        regions = np.unique(mesh.regions[mesh.in_pml])
        return np.abs([media.in_plane(media.wavenumber(k, omega), omega) for k in regions]).min(0)

    def of_the_continuum(
        self, values: np.ndarray, vectors: np.ndarray, errors: np.ndarray
    ) -> np.ndarray:
        """Deep in a PML the cells are long, and carry waves of their own. Slow plasmons of the
        layers die out before the PML, and stand between the cells instead.

        The bare surroundings have no mode, so such a pole counts if the bodies move it beyond its
        error.
        """
        within, whole = errors[:, self.form.space.mesh.in_pml].sum(axis=1), errors.sum(axis=1)
        doubtful = (within > _UNRESOLVED * np.abs(values)) & (within > _MOSTLY * whole)
        doubtful |= self.guides_plasmons(values)
        if doubtful.any():
            doubtful &= self._shifts_by_the_bodies(values, vectors) < whole
        return doubtful

    def guides_plasmons(self, values: np.ndarray) -> np.ndarray:
        if not (self.stack.heights and len(values)):
            return super().guides_plasmons(values)
        return np.any([one.real < 0 for one in self.stack.epsilons(values).values()], axis=0)

    def _shifts_by_the_bodies(self, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        stack, space, media = self.stack, self.form.space, self.stack.media
        mesh, epsilon = space.mesh, np.array([one.mean_epsilon(values) for one in media.materials])
        bare = np.array(stack.regions)[cell_layers(mesh, stack)]
        shifts = np.zeros(len(values))
        for cells in space.chunks(np.flatnonzero((mesh.regions != bare) & ~mesh.in_pml)):
            _, quantities, volume = space.at_quadrature(cells)
            field = space.values(quantities["E"], space.local(vectors, cells))
            energy = np.einsum("kcpn,cp->cn", np.abs(field) ** 2, np.abs(volume))
            contrast = np.abs(epsilon[mesh.regions[cells]] - epsilon[bare[cells]])
            shifts += np.sum(contrast * energy, axis=0)
        return shifts * np.abs(media.vacuum_wavenumber(values)) ** 2
