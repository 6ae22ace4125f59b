"""The materials of a mesh as terms of T(ω) = curl·curl − k²ε, with lengths in the mesh's unit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fem_resonance.base.units import LIGHT_SPEED
from fem_resonance.fem.assembly import Part, Term, parts_of
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.materials.model import Material
from fem_resonance.riesz.operators import Monomial, ScalarFunction

T = TypeVar("T")


class Constants(NamedTuple):
    """Of the equation ∂y(∂y F / flat) + ∂x(∂x F / upright) + k₀² · mass · F = 0.

    F is E along z, with ε_z, µ_x and µ_y; or H along z, with µ_z, ε_x and ε_y.
    """

    mass: Any
    flat: Any
    upright: Any

    def normal_squared(self, k0: np.ndarray | float, beta: np.ndarray | float) -> np.ndarray:
        """Of the wavenumber along y, for a wave that runs as exp(iβx)."""
        return self.flat * (self.mass * k0**2 - beta**2 / self.upright)

    @property
    def slant(self) -> np.ndarray:
        """The wavenumber along y over that along x."""
        return np.sqrt(self.flat / self.upright + 0j)


def outgoing_root(epsilon: np.ndarray) -> np.ndarray:
    """The branch of √ε that is continuous for dielectrics and for metals."""
    root = np.sqrt(epsilon)
    return np.where((root / np.exp(1j * np.pi / 3)).real < 0, -root, root)


@dataclass(frozen=True)
class Media:
    """One material for each region of the mesh, and the mesh's unit of length in metres.

    The `skinned` regions conduct so well that the impedance of their surface stands for them.
    """

    materials: tuple[Material, ...]
    metres: float
    skinned: tuple[int, ...] = ()

    @property
    def flowing(self) -> tuple[int, ...]:
        return tuple(k for k, material in enumerate(self.materials) if material.hydrodynamic)

    def vacuum_wavenumber(self, omega: np.ndarray) -> np.ndarray:
        return omega * (self.metres / LIGHT_SPEED)

    def index(self, region: int, omega: np.ndarray) -> np.ndarray:
        """For a crystal a mean, which stands for all its waves."""
        material = self.materials[region]
        return outgoing_root(material.mean_epsilon(omega)) * np.prod(material.mu) ** (1 / 6)

    def wavenumber(self, region: int, omega: np.ndarray) -> np.ndarray:
        return self.index(region, omega) * self.vacuum_wavenumber(omega)

    def wavenumbers(self, region: int, omega: np.ndarray) -> np.ndarray:
        """The largest for E along each axis, (3, frequencies). A conductor has no waves."""
        material = self.materials[region]
        if self.is_wall(region):
            return np.array([1j * np.abs(self.vacuum_wavenumber(omega))] * 3)
        index = outgoing_root(material.tensor(omega)) * np.sqrt(max(material.mu, key=abs))
        return index * self.vacuum_wavenumber(omega)

    def constants(self, region: int, omega: np.ndarray, magnetic: bool) -> Constants:
        """For the wave with H along z if `magnetic`, and otherwise for that with E along z."""
        material = self.materials[region]
        epsilon, mu = material.tensor(omega), material.mu
        return Constants(mu[2], *epsilon[:2]) if magnetic else Constants(epsilon[2], *mu[:2])

    @cached_property
    def local(self) -> "Media":
        """For a field with no divergence, on which the electrons' pressure does not act."""
        return replace(self, materials=tuple(replace(m, hydrodynamic=None) for m in self.materials))

    def _mass(self, material: Material, omega: np.ndarray) -> np.ndarray:
        return -(self.vacuum_wavenumber(omega) ** 2) * material.local_epsilon(omega)

    def _conduction(self, material: Material, omega: np.ndarray) -> np.ndarray:
        return -(self.vacuum_wavenumber(omega) ** 2) * material.drude[0](omega)

    def compressibility(self, material: Material, omega: np.ndarray) -> np.ndarray:
        """(ωp / β)², which takes the potential φ to ∇·P/ε₀."""
        return (material.drude[0].plasma * self.metres) ** 2 / material.beta_squared(omega)

    def _pressure(self, material: Material, omega: np.ndarray) -> np.ndarray:
        return -(self.vacuum_wavenumber(omega) ** 2) * self.compressibility(material, omega)

    def terms_of(self, material: Material) -> list[tuple[ScalarFunction, Term]]:
        """Each with its scalar function, which is not yet numbered."""
        terms: list[tuple[ScalarFunction, Term]] = [
            (Monomial(1, 0), Term(0, "curl", 1 / (mu if mu.imag else mu.real), axes=axes))
            for mu, axes in alike(material.mu)
        ]
        for axis, axes in alike(material.principal):
            varies = axis.lorentz if axis.hydrodynamic else axis.dispersive
            if varies or axis.constant.imag:
                terms.append((partial(self._mass, axis), Term(0, "E", axes=axes)))
            else:
                terms.append((self._squared, Term(0, "E", axis.constant.real, axes=axes)))
        if material.hydrodynamic:
            terms.append((partial(self._conduction, material), Term(0, "F")))
            terms.append((partial(self._pressure, material), Term(0, "potential")))
        return terms

    @property
    def _squared(self) -> Monomial:
        return Monomial(-((self.metres / LIGHT_SPEED) ** 2), 2)

    def terms(self, mesh: CurvedMesh) -> tuple[list[Part], list[ScalarFunction]]:
        """Cells with their terms, and the scalar functions."""
        functions: list[ScalarFunction] = [Monomial(1, 0), self._squared]

        def numbered(function: ScalarFunction, term: Term) -> Term:
            functions.extend([function] * (function not in functions))
            return replace(term, function=functions.index(function))

        @cache
        def within(region: int) -> list[Term]:
            if (first := self.materials.index(self.materials[region])) < region:
                return within(first)
            return [numbered(*pair) for pair in self.terms_of(self.materials[region])]

        @cache
        def on_wall(region: int) -> Term:
            return numbered(partial(self._admittance, region), Term(0, "E"))

        return parts_of(mesh, within, on_wall), functions

    def _admittance(self, region: int, omega: np.ndarray) -> np.ndarray:
        """Leontovich's condition: the field runs straight into the conductor."""
        return -1j * self.wavenumber(region, omega) / self.materials[region].mu[0]

    def is_wall(self, region: int) -> bool:
        return self.materials[region].is_conductor or region in self.skinned


def alike(values: Sequence[T]) -> list[tuple[T, tuple[int, ...] | None]]:
    """The distinct values along x, y and z, with their axes; None stands for all three."""
    groups = {tuple(k for k in range(3) if values[k] == value): value for value in values}
    return [(value, axes if len(axes) < 3 else None) for axes, value in groups.items()]


def as_seen(material: Material, polarization: str | None) -> Material:
    """Without what a planar polarisation does not feel, so that many a crystal is isotropic."""
    if polarization is None or material.is_conductor:
        return material
    (x, y, z), mu = material.principal, material.mu
    if polarization == "Ez":
        return replace(z, hydrodynamic=None, mu=(mu[0], mu[1], mu[0]))
    return Material.along([x, y, x], (mu[2],) * 3)
