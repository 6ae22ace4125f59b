"""The materials of a mesh as terms of T(ω) = curl·curl − k²ε, with lengths in the mesh's unit."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_resonance.base.units import LIGHT_SPEED
from fem_resonance.fem.assembly import Part, Term
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.materials.model import Material
from fem_resonance.riesz.operators import Monomial, ScalarFunction


def outgoing_root(epsilon: np.ndarray) -> np.ndarray:
    """The branch of √ε that is continuous for dielectrics and for metals."""
    root = np.sqrt(epsilon)
    return np.where((root / np.exp(1j * np.pi / 3)).real < 0, -root, root)


@dataclass(frozen=True)
class Media:
    """One material for each region of the mesh, and the mesh's unit of length in metres."""

    materials: tuple[Material, ...]
    metres: float

    @property
    def flowing(self) -> tuple[int, ...]:
        return tuple(k for k, material in enumerate(self.materials) if material.hydrodynamic)

    def vacuum_wavenumber(self, omega: np.ndarray) -> np.ndarray:
        return omega * (self.metres / LIGHT_SPEED)

    def wavenumber(self, region: int, omega: np.ndarray) -> np.ndarray:
        return outgoing_root(self.materials[region].epsilon(omega)) * self.vacuum_wavenumber(omega)

    def _mass(self, material: Material, omega: np.ndarray) -> np.ndarray:
        return -(self.vacuum_wavenumber(omega) ** 2) * material.local_epsilon(omega)

    def _conduction(self, material: Material, omega: np.ndarray) -> np.ndarray:
        return -(self.vacuum_wavenumber(omega) ** 2) * material.drude[0](omega)

    def compressibility(self, material: Material, omega: np.ndarray) -> np.ndarray:
        """(ωp / β)², which takes the potential φ to ∇·P/ε₀."""
        return (material.drude[0].plasma * self.metres) ** 2 / material.beta_squared(omega)

    def _pressure(self, material: Material, omega: np.ndarray) -> np.ndarray:
        return -(self.vacuum_wavenumber(omega) ** 2) * self.compressibility(material, omega)

    def terms(self, mesh: CurvedMesh) -> tuple[list[Part], list[ScalarFunction]]:
        """Cells with their terms, and the scalar functions. Real and complex cells stay apart."""
        functions: list[ScalarFunction] = [
            Monomial(1, 0),
            Monomial(-((self.metres / LIGHT_SPEED) ** 2), 2),
        ]

        def new(function: ScalarFunction) -> int:
            functions.append(function)
            return len(functions) - 1

        known: list[tuple[Material, list[Term]]] = []
        parts = []
        for region, material in enumerate(self.materials):
            terms = next((terms for other, terms in known if other == material), None)
            if terms is None:
                terms = [Term(0, "curl")]
                varies = material.lorentz if material.hydrodynamic else material.dispersive
                if varies or material.constant.imag:
                    terms.append(Term(new(partial(self._mass, material)), "E"))
                else:
                    terms.append(Term(1, "E", material.constant.real))
                if material.hydrodynamic:
                    terms.append(Term(new(partial(self._conduction, material)), "F"))
                    terms.append(Term(new(partial(self._pressure, material)), "potential"))
                known.append((material, terms))
            for in_pml in (False, True):
                if len(cells := np.flatnonzero((mesh.regions == region) & (mesh.in_pml == in_pml))):
                    parts.append(Part(cells, terms))
        return parts, functions
