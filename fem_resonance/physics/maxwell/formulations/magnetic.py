"""The magnetic field along z as one scalar, which periodic problems use for the polarisation Hz.

With u = Z₀Hz and curl u = (∂y u, −∂x u), the weak form is

    ∫ curl v · ε⁻¹ curl u − k₀² µz v u − ik₀ ∮ (µ/n) v u,

and E = (i / k₀)(ε⁻¹ curl u + ∇ψ). Here ψ is the longitudinal wave of a hydrodynamic metal. With its
Drude term χ, no current through the surface is the natural condition of the further terms

    ∫ ∇w · curl u + curl v · ∇ψ − (ε_b ε / χ)(∇w · ∇ψ − k_L² wψ).

Edge elements would need twice the unknowns, and the Bloch shift would spoil their null space.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fem_resonance.base.units import EPSILON_0, LIGHT_SPEED, MU_0
from fem_resonance.fem.assembly import Term
from fem_resonance.fem.space import Frame, Quantities
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell.formulations.formulation import scalar_field
from fem_resonance.physics.maxwell.formulations.planar import AlongZ
from fem_resonance.physics.maxwell.media import ONE, Terms, alike
from fem_resonance.physics.sampling import Arrays


def _inverse(material: Material, omega: np.ndarray) -> np.ndarray:
    return 1 / material.epsilon(omega)


def _stiffness(metal: Material, omega: np.ndarray) -> np.ndarray:
    return -metal.local_epsilon(omega) * metal.epsilon(omega) / metal.drude[0](omega)


class MagneticAlongZ(AlongZ):
    has_divergence, main_field, masses = True, "H", ("H", "potential")

    def quantities(self, frame: Frame) -> Quantities:
        found = super().quantities(frame)
        if self.media.hydrodynamic:
            psi, gradient = scalar_field(frame, 1)
            found |= {"potential": [psi], "gradient": [*gradient, {}]}
            found |= {"gradient x": [psi, {}, {}], "gradient y": [{}, psi, {}]}
        return found

    def walls(self, mesh: CurvedMesh) -> np.ndarray:
        """On a perfect conductor H has no slope, which is the natural condition."""
        return np.zeros(len(mesh.edges), bool)

    def terms_in(self, region: int) -> Terms:
        material = self.media.materials[region]
        terms: Terms = [(self.media.minus_k0_squared, Term(0, "H", material.mu[2]))]
        for axis, axes in alike(material.principal):
            if axis.dispersive:
                terms.append((partial(_inverse, axis), Term(0, "curl", axes=axes)))
            else:
                terms.append((ONE, Term(0, "curl", 1 / axis.constant, axes=axes)))
        if material.hydrodynamic:
            terms += [
                (partial(_stiffness, material), Term(0, "gradient")),
                (partial(self._pressure, material), Term(0, "potential")),
                (ONE, Term(0, "curl", test="gradient")),
                (ONE, Term(0, "gradient", test="curl")),
            ]
        return terms

    def terms_on_wall(self, region: int) -> Terms:
        return [(partial(self._wall_impedance, region), Term(0, "H"))]

    def _wall_impedance(self, region: int, omega: np.ndarray) -> np.ndarray:
        return self.media.minus_k0_squared(omega) / self.media.wall_admittance(region, omega)

    def _squared(self, metal: Material, omega: np.ndarray) -> np.ndarray:
        return (metal.longitudinal_wavenumber(omega) * self.media.metres) ** 2

    def _pressure(self, metal: Material, omega: np.ndarray) -> np.ndarray:
        return -_stiffness(metal, omega) * self._squared(metal, omega)

    def electric(self, region: int, omega: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        epsilon = self.media.materials[region].tensor(omega)
        return self._factors("curl", 1j / (self.media.vacuum_wavenumber(omega) * epsilon), omega)

    def electromagnetic(self, values: Arrays, regions: np.ndarray, omega: complex) -> Arrays:
        media, at = self.media, np.asarray(omega + 0j)
        epsilon = np.array([one.tensor(at) for one in media.materials])[regions]
        per_k0 = 1j / media.vacuum_wavenumber(at)
        displacement = per_k0 * self.value(values, "curl", omega)
        fields = {"E": displacement / epsilon, "H": values["H"] / (MU_0 * LIGHT_SPEED)}
        if media.hydrodynamic:
            bound, squared = np.zeros((2, len(media.materials)), complex)
            for region in media.hydrodynamic:
                metal = media.materials[region]
                bound[region], squared[region] = metal.local_epsilon(at), self._squared(metal, at)
            fields["E"] += per_k0 * self.value(values, "gradient", omega)
            free = (displacement - bound[regions, None] * fields["E"]) * (bound != 0)[regions, None]
            charge = -per_k0 * (bound * squared)[regions] * values["potential"][:, 0] / media.metres
            fields |= {"J": -1j * omega * EPSILON_0 * free, "rho": EPSILON_0 * charge}
        return fields
