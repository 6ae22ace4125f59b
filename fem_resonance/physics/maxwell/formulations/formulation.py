"""What all weak forms share. Most of them solve for the electric field:

    ∫ curl v · µ⁻¹ curl E − k₀² v · εE − ik₀ ∮ (n/µ) v_t · E_t = ∫ v · iωµ₀J   for all v.

The line integral is Leontovich's condition on good conductors. On perfect ones the tangential E
vanishes, which is a Dirichlet condition. A hydrodynamic metal with the Drude term χ carries the
current −iωε₀χF, where F = E + ∇φ and φ = (β/ωp)² ∇·(χF). With G = v + ∇ψ this adds

    − k₀² ∫ χ G · F + (ωp/β)² ψφ,

whose natural condition lets no current through the surface. A current in H(div) would instead fill
the range below ωp with spurious modes wherever cells are larger than the screening length.

In a periodic problem the unknown is the periodic part of a Bloch wave. Then ∇ becomes ∇ + ik on the
field, and ∇ − ik on the test function.

Vectors have the right-handed components x, y and z. About an axis these are the radial, axial and
azimuthal ones.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import product
from typing import ClassVar

import numpy as np

from fem_resonance.base.units import EPSILON_0, MU_0
from fem_resonance.fem.assembly import Part, Term, parts_of
from fem_resonance.fem.elements import ElementTriH1
from fem_resonance.fem.space import Component, Field, Frame, Quantities, Space, summed
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.periodic import open_ends
from fem_resonance.physics.maxwell.media import Media, Terms, TimesWavenumber
from fem_resonance.physics.sampling import Arrays
from fem_resonance.riesz.operators import ScalarFunction


def scalar_field(frame: Frame, field: int) -> tuple[Component, list[Component]]:
    """Returns the value and the gradient of an H¹ field."""
    return {(field, 0): np.ones_like(frame.x)}, frame.covariant(field, 1)


def vector_field(frame: Frame, field: int) -> tuple[list[Component], Component]:
    """Returns the value and the curl of an H(curl) field."""
    return frame.covariant(field, 0), {(field, 2): 1 / frame.determinant}


def added(first: list[Component], second: list[Component]) -> list[Component]:
    return [summed((1, a), (1, b)) for a, b in zip(first, second, strict=True)]


@dataclass(frozen=True)
class Formulation(ABC):
    """Says what E and curl E are in terms of the finite element fields.

    A subclass names its `elements` and gives its `quantities`. Where the Bloch vector enters one,
    such as "curl", the parts that i·kx and i·ky multiply are called "curl x" and "curl y".

    Attributes
    ----------
    parities : tuple of int
        The sign of E under each mirror of the mesh.
    open_heights : tuple of float
        Where Floquet ports close the mesh. They read the quantity "trace".
    azimuthal_order : int or None
        The m of exp(imφ), or None in a planar problem.
    angle : float
        The radial part of a driven field varies as cos(mφ − angle).
    part : int
        Tells apart the channels of a source's incoherent parts, if all else is alike.
    """

    media: Media
    parities: tuple[int, ...] = ()
    open_heights: tuple[float, ...] = ()
    azimuthal_order: int | None = None
    angle: float = 0.0
    part: int = 0

    elements: ClassVar[tuple[type, ...]]
    has_divergence: ClassVar[bool] = True  # without any, the electrons' pressure does not act
    main_field: ClassVar[str] = "E"
    masses: ClassVar[tuple[str, ...]] = ("E", "F")  # the quantities that define a field's size
    shifted: ClassVar[tuple[str, ...]] = ()  # those that the Bloch vector enters

    @cached_property
    def felt(self) -> Media:
        """Gives the media as this polarisation feels them."""
        return self.media if self.has_divergence else self.media.local

    @property
    def varies_with_x(self) -> bool:
        return self.azimuthal_order is not None

    @abstractmethod
    def quantities(self, frame: Frame) -> Quantities:
        """Returns real combinations of the fields. `phases` makes them physical."""

    def phases(self, omega: complex) -> dict[str, np.ndarray]:
        return {"E": np.ones(3), "curl": np.ones(3)}

    def measure(self, frame: Frame) -> np.ndarray | float:
        """Returns the weight of the volume element.

        Each mirror doubles the integrals. For m ≠ 0 they are over a standing wave, cos mφ.
        """
        m, copies = self.azimuthal_order, 2 ** len(self.parities)
        return copies if m is None else (1 if m else 2) * np.pi * copies * frame.x

    def fields(self, mesh: CurvedMesh) -> list[Field]:
        """The outer boundary is a perfect conductor, and so is a mirror under which E is odd."""
        odd = mesh.seams[np.less(self.parities, 0)].any(axis=0)
        fixed, everywhere = np.flatnonzero(self.walls(mesh) | odd), mesh.regions >= 0
        fields = [Field(kind, everywhere, fixed) for kind in self.elements]
        if metals := self.felt.hydrodynamic:
            fields.append(Field(ElementTriH1, np.isin(mesh.regions, metals), np.flatnonzero(odd)))
        return fields

    def walls(self, mesh: CurvedMesh) -> np.ndarray:
        """Says on which edges the unknown has a Dirichlet condition."""
        on_axis = np.all(mesh.points.real[mesh.edges] <= 0, axis=1)
        goes_on = (
            mesh.seams.any(axis=0) | mesh.repeats | on_axis & (self.azimuthal_order is not None)
        )
        for edges in open_ends(mesh, self.open_heights):
            goes_on[edges] = True
        return (mesh.edge_cells[:, 1] < 0) & (mesh.behind < 0) & ~goes_on

    def terms_in(self, region: int) -> Terms:
        return self.felt.terms_of(self.felt.materials[region])

    def terms_on_wall(self, region: int) -> Terms:
        return self.media.with_kz([(partial(self.media.wall_admittance, region), Term(0, "E"))])

    def terms(self, mesh: CurvedMesh) -> tuple[list[Part], list[ScalarFunction]]:
        """Returns the cells with their terms of T, and the terms' functions of ω."""
        functions: list[ScalarFunction] = []

        def numbered(terms: Terms) -> list[Term]:
            terms = [shifted for pair in terms for shifted in self._shifted(*pair)]
            functions.extend(dict.fromkeys(f for f, _ in terms if f not in functions))
            return [replace(term, function=functions.index(f)) for f, term in terms]

        within = cache(lambda region: numbered(self.terms_in(region)))
        first_alike = [self.media.materials.index(one) for one in self.media.materials]
        on_wall = cache(lambda region: numbered(self.terms_on_wall(region)))
        return parts_of(mesh, lambda region: within(first_alike[region]), on_wall), functions

    def _pieces(self, name: str) -> Iterator[tuple[str, complex, int]]:
        """Yields the parts of a quantity, each with its factor and its power of kx(ω)."""
        wave = self.media.wave
        yield name, 1, 0
        if name in self.shifted and (wave.sine_x or wave.fixed.real):
            yield (f"{name} x", 1j, 1) if wave.sine_x else (f"{name} x", 1j * wave.fixed.real, 0)
        if name in self.shifted and wave.fixed.imag:
            yield f"{name} y", 1j * wave.fixed.imag, 0

    def _shifted(
        self, function: ScalarFunction, term: Term
    ) -> Iterator[tuple[ScalarFunction, Term]]:
        pieces = self._pieces(term.test or term.quantity), self._pieces(term.quantity)
        for (test, a, i), (trial, b, j) in product(*pieces):
            factor = term.factor * a.conjugate() * b
            yield (
                TimesWavenumber(function, self.media, "x", i + j) if i + j else function,
                replace(
                    term,
                    quantity=trial,
                    test=None if test == trial else test,
                    factor=factor if factor.imag else factor.real,
                ),
            )

    def value(self, values: Arrays, name: str, omega: complex) -> np.ndarray:
        """Sums the pieces of a quantity, which `values` holds as (points, components)."""
        kx = self.media.along("x", np.asarray(omega))
        return np.sum([f * kx**power * values[piece] for piece, f, power in self._pieces(name)], 0)

    def electric(self, region: int, omega: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Yields the quantities whose sum is E in a local medium, with factors (3, frequencies).

        About an axis the phases are left out, as for a standing wave.
        """
        return self._factors("E", np.ones((3, len(omega))), omega)

    def _factors(
        self, name: str, common: np.ndarray, omega: np.ndarray
    ) -> Iterator[tuple[str, np.ndarray]]:
        kx = self.media.along("x", omega)
        return ((piece, common * f * kx**power) for piece, f, power in self._pieces(name))

    def electromagnetic(self, values: Arrays, regions: np.ndarray, omega: complex) -> Arrays:
        """Returns E and H, and for hydrodynamic metals J and ρ, in SI units."""
        media, phases, at = self.media, self.phases(omega), np.asarray(omega)
        mu = np.array([one.mu for one in media.materials])[regions]
        curl = self.value(values, "curl", omega) * phases["curl"]
        fields = {
            "E": self.value(values, "E", omega) * phases["E"],
            "H": curl / (1j * omega * MU_0 * media.metres * mu),
        }
        if media.hydrodynamic:
            factors = np.zeros((len(media.materials), 2), complex)
            for region in media.hydrodynamic:
                metal = media.materials[region]
                factors[region, 0] = -1j * omega * metal.drude[0](at)
                factors[region, 1] = -media.compressibility(metal, at) / media.metres
            current, charge = EPSILON_0 * factors[regions].T
            force = self.value(values, "F" if self.has_divergence else "E", omega)
            fields["J"] = current[:, None] * force * phases["E"]
            fields["rho"] = charge * values.get("potential", 0 * mu)[:, 0]
        return fields


@dataclass(frozen=True)
class WeakForm:
    """Holds a formulation on one mesh: its space, and the terms of T with their functions of ω."""

    formulation: Formulation
    space: Space
    parts: list[Part]
    functions: list[ScalarFunction]

    @classmethod
    def of(cls, formulation: Formulation, space: Space) -> "WeakForm":
        return cls(formulation, space, *formulation.terms(space.mesh))

    def factors(self, omega: np.ndarray) -> np.ndarray:
        return np.array([function(omega + 0j) for function in self.functions], complex)
