"""The materials of a mesh as terms of T(ω) = curl·curl − k²ε, with lengths in the mesh's unit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fem_resonance.base.units import LIGHT_SPEED
from fem_resonance.fem.assembly import Term
from fem_resonance.materials.model import Material
from fem_resonance.riesz.operators import Monomial, ScalarFunction

T = TypeVar("T")
# Terms of T(ω), each with its function of ω. They are not yet numbered.
Terms = list[tuple[ScalarFunction, Term]]
ONE = Monomial(1, 0)
_TIMES_KZ = {"E": (2,), "F": (2,), "curl": (0, 1)}
_STEEPEST_CARRIED = 10  # kx over kz; one more order of the elements makes up for this factor
_GRAZING = 1e-3  # radians from z; a PML for a slower wave would have no end


class Constants(NamedTuple):
    """Holds the tensors' components in the equation ∂y(∂y F / xx) + ∂x(∂x F / yy) + k₀² · zz · F =
    0.

    If F is Ez they are ε_zz, µ_xx and µ_yy. If F is Hz they are µ_zz, ε_xx and ε_yy.
    """

    zz: Any
    xx: Any
    yy: Any

    def normal_squared(self, k0: np.ndarray | float, beta: np.ndarray | float) -> np.ndarray:
        """Returns ky² of a wave that runs along x as exp(iβx)."""
        return self.xx * (self.zz * k0**2 - beta**2 / self.yy)

    @property
    def slant(self) -> np.ndarray:
        """Gives the ratio ky / kx of the medium's largest wavenumbers."""
        return np.sqrt(self.xx / self.yy + 0j)


@dataclass(frozen=True)
class WaveVector:
    """Holds the k of a factor exp(ik·r) that all fields of a problem share.

    It is `fixed`, as kx + i·ky, or follows the frequency: `sine_x` and `sine_z` are kx and kz over
    the wavenumber of the region `cover`. Only a periodic problem has a kx or a ky.
    """

    cover: int = 0
    is_periodic: bool = False
    fixed: complex = 0
    sine_x: float = 0.0
    sine_z: float = 0.0

    @property
    def is_shifted(self) -> bool:
        return bool(self.fixed or self.sine_x)

    @property
    def carries_kx(self) -> bool:
        """Says whether the scalar unknown of a conical problem adds ikx·v to Ex as well as ikz·v to
        Ez.

        That keeps gradients exact under the Bloch shift, but multiplies errors by kx / kz.
        """
        return 0 < abs(self.sine_x) < _STEEPEST_CARRIED * abs(self.sine_z)


def outgoing_root(epsilon: np.ndarray) -> np.ndarray:
    """Returns the branch of √ε that is continuous for dielectrics and for metals."""
    root = np.sqrt(epsilon)
    return np.where((root / np.exp(1j * np.pi / 3)).real < 0, -root, root)


@dataclass(frozen=True)
class Media:
    """Holds one material for each region of the mesh, and the mesh's unit of length in metres.

    The `impedance_walls` conduct so well that the impedance of their surface stands for them. In
    `is_dual` media, the equations of layers have ε and µ swapped.
    """

    materials: tuple[Material, ...]
    metres: float
    impedance_walls: tuple[int, ...] = ()
    wave: WaveVector = WaveVector()
    is_dual: bool = False

    @property
    def hydrodynamic(self) -> tuple[int, ...]:
        return tuple(k for k, material in enumerate(self.materials) if material.hydrodynamic)

    def vacuum_wavenumber(self, omega: np.ndarray) -> np.ndarray:
        return omega * (self.metres / LIGHT_SPEED)

    def over_k0(self, axis: str, omega: np.ndarray) -> np.ndarray:
        """Returns kx or kz over k₀. It is real at real ω even if the cover absorbs a little."""
        if not (sine := self.wave.sine_x if axis == "x" else self.wave.sine_z):
            return (axis == "x") * self.wave.fixed.real / self.vacuum_wavenumber(omega)
        here, mirrored = (self.index(self.wave.cover, z) for z in (omega, np.conj(omega)))
        return sine * (here + np.conj(mirrored)) / 2

    def along(self, axis: str, omega: np.ndarray) -> np.ndarray:
        """Returns kx or kz of the wave vector."""
        return self.over_k0(axis, omega) * self.vacuum_wavenumber(omega)

    def index(self, region: int, omega: np.ndarray) -> np.ndarray:
        """Returns the refractive index; for an anisotropic medium, a mean over its waves."""
        material = self.materials[region]
        return outgoing_root(material.mean_epsilon(omega)) * np.prod(material.mu) ** (1 / 6)

    def wavenumber(self, region: int, omega: np.ndarray) -> np.ndarray:
        return self.index(region, omega) * self.vacuum_wavenumber(omega)

    def wavenumbers(self, region: int, omega: np.ndarray) -> np.ndarray:
        """Returns the largest wavenumber for E along each axis, as (3, frequencies).

        A conductor has no waves.
        """
        material = self.materials[region]
        if self.is_wall(region):
            return np.array([1j * np.abs(self.vacuum_wavenumber(omega))] * 3)
        index = outgoing_root(material.tensor(omega)) * np.sqrt(max(material.mu, key=abs))
        return index * self.vacuum_wavenumber(omega)

    def constants(self, region: int, omega: np.ndarray, magnetic: bool) -> Constants:
        """Returns the tensors' components for the wave with H along z if `magnetic`, and otherwise
        for that with E along z.
        """
        material = self.materials[region]
        epsilon, mu = material.tensor(omega), material.mu
        with_mu = magnetic != self.is_dual
        return Constants(mu[2], *epsilon[:2]) if with_mu else Constants(epsilon[2], *mu[:2])

    @cached_property
    def local(self) -> "Media":
        """Gives the media for a field with no divergence, on which the electrons' pressure does not
        act.
        """
        return replace(self, materials=tuple(replace(m, hydrodynamic=None) for m in self.materials))

    def _mass(self, material: Material, omega: np.ndarray) -> np.ndarray:
        return -(self.vacuum_wavenumber(omega) ** 2) * material.local_epsilon(omega)

    def _conduction(self, material: Material, omega: np.ndarray) -> np.ndarray:
        return -(self.vacuum_wavenumber(omega) ** 2) * material.drude[0](omega)

    def compressibility(self, material: Material, omega: np.ndarray) -> np.ndarray:
        """Returns (ωp / β)², which takes the potential φ to ∇·P/ε₀."""
        return (material.drude[0].plasma * self.metres) ** 2 / material.beta_squared(omega)

    def _pressure(self, material: Material, omega: np.ndarray) -> np.ndarray:
        return -(self.vacuum_wavenumber(omega) ** 2) * self.compressibility(material, omega)

    def terms_of(self, material: Material) -> Terms:
        """Returns the terms of the weak form for E in one material."""
        terms: Terms = [
            (ONE, Term(0, "curl", 1 / (mu if mu.imag else mu.real), axes=axes))
            for mu, axes in alike(material.mu)
        ]
        for axis, axes in alike(material.principal):
            varies = axis.lorentz if axis.hydrodynamic else axis.dispersive
            if varies or axis.constant.imag:
                terms.append((partial(self._mass, axis), Term(0, "E", axes=axes)))
            else:
                terms.append((self.minus_k0_squared, Term(0, "E", axis.constant.real, axes=axes)))
        if material.hydrodynamic:
            terms.append((partial(self._conduction, material), Term(0, "F")))
            terms.append((partial(self._pressure, material), Term(0, "potential")))
        return self.with_kz(terms)

    def with_kz(self, terms: Terms) -> Terms:
        """Gives the factor kz² to those components of the terms that have it."""
        if not self.wave.sine_z:
            return terms
        split: Terms = []
        for function, term in terms:
            axes, scaled = set(term.axes or range(3)), set(_TIMES_KZ.get(term.quantity, ()))
            if axes - scaled:
                split.append((function, replace(term, axes=tuple(sorted(axes - scaled)))))
            if own := tuple(sorted(axes & scaled)):
                # The sine goes into the matrix, whose diagonal defines the size of a field.
                sine = self.wave.sine_z
                along_z = replace(self, wave=replace(self.wave, sine_z=1.0))
                term = replace(term, axes=own, factor=term.factor * sine**2)
                split.append((TimesWavenumber(function, along_z, "z", 2), term))
        return split

    def in_plane(self, k: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """Returns the part of wavenumbers that lies across z. It is never quite zero."""
        if not self.wave.sine_z:
            return k
        share = 1 - (self.along("z", omega) / k) ** 2
        return k * outgoing_root(np.where(np.abs(share) < _GRAZING**2, _GRAZING**2, share))

    @property
    def minus_k0_squared(self) -> Monomial:
        return Monomial(-((self.metres / LIGHT_SPEED) ** 2), 2)

    def wall_admittance(self, region: int, omega: np.ndarray) -> np.ndarray:
        """Leontovich's condition says that the field runs straight into a good conductor."""
        return -1j * self.wavenumber(region, omega) / self.materials[region].mu[0]

    def absorbs(self, region: int, omega: np.ndarray) -> bool:
        """Says whether a region has loss, or gain, at any of these real frequencies."""
        material = self.materials[region]
        lossy = material.tensor(omega + 0j).imag.any() or np.imag(material.mu).any()
        return bool(lossy or material.hydrodynamic and material.hydrodynamic.diffusion)

    def is_wall(self, region: int) -> bool:
        return self.materials[region].is_conductor or region in self.impedance_walls


@dataclass(frozen=True)
class TimesWavenumber:
    """Stands for a function of ω times a power of the wave vector's kx or kz."""

    function: ScalarFunction
    media: Media
    axis: str
    power: int

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        return self.function(omega) * self.media.along(self.axis, omega) ** self.power


def alike(values: Sequence[T]) -> list[tuple[T, tuple[int, ...] | None]]:
    """Returns the distinct values along x, y and z, with their axes; None stands for all three."""
    groups = {tuple(k for k in range(3) if values[k] == value): value for value in values}
    return [(value, axes if len(axes) < 3 else None) for axes, value in groups.items()]


def as_seen(material: Material, polarization: str | None) -> Material:
    """Drops what a planar polarisation does not feel, which makes many a tensor isotropic."""
    if polarization is None or material.is_conductor:
        return material
    (x, y, z), mu = material.principal, material.mu
    if polarization == "Ez":
        return replace(z, hydrodynamic=None, mu=(mu[0], mu[1], mu[0]))
    return Material.along([x, y, x], (mu[2],) * 3)
