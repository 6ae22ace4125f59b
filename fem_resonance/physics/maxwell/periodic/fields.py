"""E and H from the periodic part of the field along z, in any cell."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from fem_resonance.base.units import EPSILON_0, LIGHT_SPEED, MU_0
from fem_resonance.fem.space import Space
from fem_resonance.geometry.lattice import coordinates
from fem_resonance.physics.maxwell.periodic.equation import Equation
from fem_resonance.physics.maxwell.sampling import Arrays, Sampling


def shown_cells(lattice: tuple[complex, ...]) -> np.ndarray:
    """The shifts of the cells that are drawn."""
    return np.array(list(product((-1, 0, 1), repeat=len(lattice)))) @ np.array(lattice)


@dataclass(frozen=True)
class PeriodicFields:
    space: Space
    equation: Equation
    sampling: Sampling

    def _phase(self, z: complex, points: np.ndarray) -> np.ndarray:
        bloch = self.equation.bloch
        return np.exp(
            1j * (bloch.along_x(np.array(z + 0j)) * points.real + bloch.fixed.imag * points.imag)
        )

    def on_grid(self, z: complex, vector: np.ndarray) -> Arrays:
        own = self.sampling.on_grid(partial(self._in_cells, z, vector), ())
        phases = self._phase(z, shown_cells(self.space.mesh.lattice))
        return {
            name: np.concatenate([phase * values for phase in phases])
            for name, values in own.items()
        }

    def at(self, z: complex, vector: np.ndarray, where: np.ndarray) -> Arrays:
        points, shifts = self._folded(where)
        own = self.sampling.at(points, partial(self._in_cells, z, vector), ())
        return {name: (values.T * self._phase(z, shifts)).T for name, values in own.items()}

    def periodic_part(self, vector: np.ndarray, where: np.ndarray) -> np.ndarray:
        return self.sampling.at(self._folded(where)[0], partial(self._values, vector), ())["u"]

    @cached_property
    def _start(self) -> np.ndarray:
        return coordinates(self.space.mesh.points, self.space.mesh.lattice).min(
            axis=1, keepdims=True
        )

    def _folded(self, where: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points in the mesh that stand for these, and the way from there."""
        mesh = self.space.mesh
        points = np.reshape(where, (-1, 2)) @ [1, 1j] / self.sampling.scale
        shifts = np.array(mesh.lattice) @ np.floor(coordinates(points, mesh.lattice) - self._start)
        # A user's cell need not be a parallelogram.
        lost = np.setdiff1d(np.arange(len(points)), mesh.locate(points - shifts)[0])
        for shift in shown_cells(mesh.lattice) if len(lost) else ():
            found = lost[np.unique(mesh.locate(points[lost] - shifts[lost] - shift)[0])]
            shifts[found] += shift
            if not len(lost := np.setdiff1d(lost, found)):
                break
        return points - shifts, shifts

    def _values(self, vector: np.ndarray, cells: np.ndarray, reference: np.ndarray) -> Arrays:
        space = self.space
        frame = space.frame(cells, reference)
        local = space.local(vector[:, None], cells)
        tables = [element.table(reference) for element in space.elements]
        quantities = space.formulation.quantities(frame)
        values = {
            name: space.values(one, local, tables).ravel() for name, one in quantities.items()
        }
        return values | {"z": (frame.x + 1j * frame.y).ravel()}

    def _in_cells(
        self, z: complex, vector: np.ndarray, cells: np.ndarray, reference: np.ndarray
    ) -> Arrays:
        """In SI units; with hydrodynamic metals also J and ρ."""
        (media, bloch), omega = (self.equation.media, self.equation.bloch), np.array(z + 0j)
        values = self._values(vector, cells, reference)
        phase, k0 = self._phase(z, values["z"]), media.vacuum_wavenumber(omega)
        regions = np.repeat(self.space.mesh.regions[cells], len(reference))

        def gradient(name: str) -> np.ndarray:
            k = {"x": complex(bloch.along_x(omega)), "y": bloch.fixed.imag}
            return phase * np.array(
                [values[name + a] + 1j * k[a] * values[name] for a in "xy"] + [0 * phase]
            )

        constants = [
            media.constants(r, omega, self.equation.magnetic) for r in range(len(media.materials))
        ]
        _, flat, upright = np.array(constants, complex)[regions].T
        x, y, zero = gradient("u")
        along = np.array([zero, zero, phase * values["u"]])
        across = np.array([y / flat, -x / upright, zero])
        impedance = MU_0 * LIGHT_SPEED
        if not self.equation.magnetic:
            return {"E": along.T, "H": across.T / (1j * k0 * impedance)}
        if not media.flowing:
            return {"E": 1j / k0 * across.T, "H": along.T / impedance}
        bound, squared = np.zeros((2, len(media.materials)), complex)
        for region in media.flowing:
            bound[region] = media.materials[region].local_epsilon(omega)
            squared[region] = (
                media.materials[region].longitudinal_wavenumber(omega) * media.metres
            ) ** 2
        electric = 1j / k0 * (across + gradient("p"))
        free = (1j / k0 * flat * across - bound[regions] * electric) * np.isin(
            regions, media.flowing
        )
        charge = -1j / k0 * (bound * squared)[regions] * phase * values["p"] / media.metres
        return {
            "E": electric.T,
            "H": along.T / impedance,
            "J": -1j * z * EPSILON_0 * free.T,
            "rho": EPSILON_0 * charge,
        }
