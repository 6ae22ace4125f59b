"""The equation for the periodic part u of the field along z, F = exp(ik·r) u.

With D = ∇ + ik it is Dx(Dx u / upright) + Dy(Dy u / flat) + k₀² · mass · u = 0, as in `Constants`.
F is E, or H times the impedance of vacuum. Then E = (i / k₀)(curl F / ε + ∇ψ), where ψ is the
longitudinal wave of a hydrodynamic metal. With its Drude term χ, no current through the surface is
the natural condition of ∫ curl F·∇w − (ε_b ε / χ)(∇ψ·∇w − k_L² ψw) = 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from fem_resonance.fem.assembly import Part, Term, parts_of
from fem_resonance.fem.elements import ElementTriH1
from fem_resonance.fem.space import Field, Formulation, Frame, Quantities
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.periodic import open_ends
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.riesz.operators import ScalarFunction

_ANY_FREQUENCY = 1e15 + 0j


@dataclass(frozen=True)
class Bloch:
    """k = `fixed` (as kx + i·ky), or kx = `sine` times the wavenumber of the region `cover`."""

    media: Media
    fixed: complex = 0
    sine: float = 0.0
    cover: int = 0

    def over_k0(self, omega: np.ndarray) -> np.ndarray:
        """Returns kx / k₀. It is real at real ω even if the cover absorbs, or power would grow."""
        if not self.sine:
            return self.fixed.real / self.media.vacuum_wavenumber(omega)
        here, mirrored = (self.media.index(self.cover, z) for z in (omega, np.conj(omega)))
        return self.sine * (here + np.conj(mirrored)) / 2

    def along_x(self, omega: np.ndarray) -> np.ndarray:
        if self.sine:
            return self.over_k0(omega) * self.media.vacuum_wavenumber(omega)
        return self.fixed.real + 0 * omega


@dataclass(frozen=True)
class Coefficient:
    """The material's part, which is `kind` of `region`, times powers of k₀² and of kx."""

    equation: "Equation"
    kind: str = ""
    region: int = 0
    squared: bool = False
    power: int = 0

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        value = (
            self.equation.material(self.kind, self.region, omega) if self.kind else 1 + 0 * omega
        )
        if self.squared:
            value = value * self.equation.media.vacuum_wavenumber(omega) ** 2
        return value * self.equation.bloch.along_x(omega) ** self.power if self.power else value


@dataclass(frozen=True, eq=False)
class Equation:
    media: Media
    magnetic: bool
    bloch: Bloch

    def material(self, kind: str, region: int, omega: np.ndarray) -> np.ndarray:
        material = self.media.materials[region]
        if kind == "wall":  # Leontovich's condition
            impedance = material.mu[0] / self.media.index(region, omega)
            return (
                -1j
                * self.media.vacuum_wavenumber(omega)
                * impedance ** (1 if self.magnetic else -1)
            )
        if kind in ("flow", "pressure"):
            flow = (
                -material.local_epsilon(omega) * material.epsilon(omega) / material.drude[0](omega)
            )
            squared = (material.longitudinal_wavenumber(omega) * self.media.metres) ** 2
            return flow if kind == "flow" else -flow * squared
        value = getattr(self.media.constants(region, omega, self.magnetic), kind) + 0 * omega
        return -value if kind == "mass" else 1 / value

    def _coefficient(self, kind: str, region: int) -> tuple[complex, Coefficient]:
        """A constant is split off, so that many terms share one function."""
        material, squared = self.media.materials[region], kind == "mass"
        if material.dispersive and squared != self.magnetic:
            kind = "flat" if kind == "upright" and material.is_isotropic else kind
            return 1, Coefficient(self, kind, self.media.materials.index(material), squared)
        value = complex(self.material(kind, region, np.array([_ANY_FREQUENCY]))[0])
        return value if value.imag else value.real, Coefficient(self, squared=squared)

    def _derivatives(
        self, factor: complex, coefficient: Coefficient, test: str, trial: str
    ) -> Iterator[tuple[Coefficient, Term]]:
        """Of quantities such as "ux". The trial's D is ∂ + ik, and the test's ∂ − ik."""

        def expanded(name: str, sign: int) -> list[tuple[complex, int, str]]:
            k = self.bloch.fixed.real if name[1] == "x" else self.bloch.fixed.imag
            turns = bool(self.bloch.sine) and name[1] == "x"
            shift = [(sign * 1j * (1 if turns else k), int(turns), name[0])]
            return [(1, 0, name), *shift[: bool(k or turns)]]

        for a, i, left in expanded(test, -1):
            for b, j, right in expanded(trial, 1):
                term = Term(0, right, factor * a * b, None if left == right else left)
                yield replace(coefficient, power=i + j), term

    def _terms_of(self, region: int) -> Iterator[tuple[Coefficient, Term]]:
        factor, mass = self._coefficient("mass", region)
        yield mass, Term(0, "u", factor)
        for kind, name in (("upright", "ux"), ("flat", "uy")):
            yield from self._derivatives(*self._coefficient(kind, region), name, name)
        if region in self.media.flowing:
            yield Coefficient(self, "pressure", region), Term(0, "p")
            for name, other, sign in (("px", "uy", 1), ("py", "ux", -1)):
                yield from self._derivatives(1, Coefficient(self, "flow", region), name, name)
                yield from self._derivatives(sign, Coefficient(self), name, other)
                yield from self._derivatives(sign, Coefficient(self), other, name)

    def terms(self, mesh: CurvedMesh) -> tuple[list[Part], list[ScalarFunction]]:
        functions: list[ScalarFunction] = []

        def numbered(function: Coefficient, term: Term) -> Term:
            functions.extend([function] * (function not in functions))
            return replace(term, function=functions.index(function))

        within = cache(lambda region: [numbered(*pair) for pair in self._terms_of(region)])
        parts = parts_of(
            mesh, within, lambda r: numbered(Coefficient(self, "wall", r), Term(0, "u"))
        )
        return parts, functions

    def formulation(self, ends: tuple[float, ...]) -> Formulation:
        """`ends` are the heights at which the mesh is open."""
        flowing = self.media.flowing
        fields = partial(_fields, self.magnetic, flowing, ends)
        return Formulation(fields, partial(_quantities, "up" if flowing else "u"), _unit)


def _fields(
    magnetic: bool, flowing: tuple[int, ...], ends: tuple[float, ...], mesh: CurvedMesh
) -> list[Field]:
    """On a perfect conductor E vanishes, and H has no slope."""
    walls = mesh.walls(False) & (mesh.behind < 0) & (not magnetic)
    for edges in open_ends(mesh, ends):
        walls[edges] = False
    fields = [Field(ElementTriH1, np.ones(len(mesh.triangles), bool), np.flatnonzero(walls))]
    if flowing:
        fields.append(Field(ElementTriH1, np.isin(mesh.regions, flowing), np.zeros(0, int)))
    return fields


def _quantities(names: str, frame: Frame) -> Quantities:
    quantities: Quantities = {}
    for field, name in enumerate(names):
        x, y = frame.covariant(field, 1)
        quantities |= {
            name: [{(field, 0): np.ones_like(frame.x)}],
            f"{name}x": [x],
            f"{name}y": [y],
        }
    return quantities


def _unit(_: Frame) -> float:
    return 1.0
