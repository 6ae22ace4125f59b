"""A stack of layers as a 1D problem, for a wave that runs along it as exp(iβx).

A transverse electric (TE) wave has E along z, a transverse magnetic (TM) one H. That field F and
F′/p are continuous, with p = µ_x for TE and p = ε_x for TM.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.layers import stacked
from fem_resonance.geometry.nearby import first_within
from fem_resonance.materials.model import Lorentz
from fem_resonance.physics.maxwell.media import Constants, Media, outgoing_root
from fem_resonance.spec.model import Geometry

CLEAR = 1e-2  # Im ε / Re ε at which light gets through some twenty wavelengths
_LOSSLESS = 1e-9
_REMEMBERED = 64  # transfer matrices of runs of layers: enough for mirrors, and little memory


@dataclass(frozen=True)
class Stack:
    """Holds the `regions` from the bottom up, with the `heights` between them in the mesh's
    unit.
    """

    media: Media
    regions: tuple[int, ...]
    heights: tuple[float, ...]
    scale: float = 1.0  # the mesh's unit of length, in the study's

    @classmethod
    def of(cls, geometry: Geometry, names: Sequence[str], media: Media, scale: float) -> "Stack":
        """A finished mesh has the one medium of its PML, or if periodic those at its two ends."""
        if (mesh := geometry.mesh) is None:
            parts = stacked(geometry.layers, BACKGROUND)
            regions = tuple(names.index(part.region) for part in parts)
            return cls(media, regions, tuple(part.top / scale for part in parts[:-1]), scale)
        if not geometry.lattice:
            return cls(media, (int(mesh.regions[mesh.in_pml.argmax()]),), (), scale)
        y = np.sort(mesh.points[mesh.triangles].imag, axis=1)
        ends = y[:, :2].sum(axis=1).argmin(), y[:, 1:].sum(axis=1).argmax()
        return cls(media, tuple(mesh.regions[list(ends)].tolist()), (0.0,))

    @property
    def half_spaces(self) -> "Stack":
        """Gives the stack of the two half spaces, with nothing between them."""
        return Stack(self.media, (self.regions[0], self.regions[-1]), (0.0,))

    @cached_property
    def thicknesses(self) -> np.ndarray:
        """Gives the thicknesses of the inner layers, rounded so that those of a mirror's periods
        are alike.
        """
        exact = np.diff(self.heights)
        rounding = 4 * np.spacing(np.abs(self.heights).max(initial=0))
        return np.array([float(f"{d:.13g}") for d in exact[first_within(exact, rounding)]])

    @property
    def lines(self) -> list[Lorentz]:
        """Gives the resonances of its materials. The stack's own accumulate at their poles."""
        materials = (self.media.materials[region] for region in sorted(set(self.regions)))
        return [term for one in materials for term in one.terms if isinstance(term, Lorentz)]

    def epsilons(self, omega: np.ndarray) -> dict[int, np.ndarray]:
        """Returns ε of the regions that light can enter."""
        materials = {r: self.media.materials[r] for r in set(self.regions)}
        return {
            r: m.mean_epsilon(omega + 0j) for r, m in materials.items() if not self.media.is_wall(r)
        }

    def constants(self, omega: np.ndarray, magnetic: bool) -> dict[int, Constants]:
        return {r: self.media.constants(r, omega + 0j, magnetic) for r in set(self.regions)}

    def conducts(self, layer: int) -> bool:
        return self.media.materials[self.regions[layer]].is_conductor

    def is_isotropic(self, side: int) -> bool:
        return self.media.materials[self.half_space(side)].is_isotropic

    def half_space(self, side: int) -> int:
        """Returns the region at the top for 1, and at the bottom for −1."""
        return self.regions[-1 if side > 0 else 0]

    def index(self, side: int, omega: np.ndarray) -> np.ndarray:
        return self.media.index(self.half_space(side), omega + 0j)

    def open_sides(self, omega: np.ndarray) -> tuple[int, ...]:
        """Returns the sides through which light gets far at all these real frequencies."""
        squares = {side: self.index(side, omega) ** 2 for side in (1, -1)}
        clear = [side for side, e in squares.items() if np.all(np.abs(e.imag) < CLEAR * e.real)]
        return tuple(clear if self.heights else squares)

    def is_transparent(self, omega: np.ndarray) -> bool:
        """Says whether it surely neither absorbs nor guides, at these real frequencies."""
        materials = [self.media.materials[r] for r in self.regions]
        if len(materials) <= 2:  # a conductor's own surface guides nothing
            materials = [one for one in materials if not one.is_conductor]
        if any(not one.is_isotropic or one.mu[0] != 1 for one in materials[1:-1]):
            return False
        epsilon = np.array([one.tensor(omega + 0j) for one in materials])
        lossy = np.abs(epsilon.imag) > _LOSSLESS
        denser = epsilon.real > epsilon[[0, -1]].real.max(axis=(0, 1))
        guides = denser[1:-1].any() or np.any(epsilon.real <= 0)
        return not (guides or lossy.any() or np.imag([one.mu for one in materials]).any())

    def layer_at(self, y: float) -> int:
        return int(np.searchsorted(self.heights, y))

    def mismatch(
        self,
        omega: np.ndarray,
        beta: np.ndarray | float,
        magnetic: bool,
        bound: bool = False,
        turn: complex = 1,
    ) -> np.ndarray:
        """Returns the logarithm of a function that vanishes where the stack has a wave of its own.

        In the half spaces that wave decays if `bound`, in a PML of the stretch `turn`.
        Otherwise it is continued from the one that
        leaves at normal incidence.
        """
        media = self.constants(omega, magnetic)
        k0 = self.media.vacuum_wavenumber(omega)
        whole = (
            np.sqrt(beta**2 + self.media.along("z", omega) ** 2) if self.media.wave.sine_z else beta
        )

        def admittance(region: int) -> np.ndarray:
            own = media[region]
            k = self.media.in_plane(outgoing_root(own.zz * own.yy) * k0, omega)
            if bound:
                return -np.sqrt((beta**2 - k**2) * turn**2) / turn * own.slant / own.xx
            rate = 1j * k * np.sqrt(1 - (beta / k) ** 2)
            return rate * own.slant / own.xx

        @lru_cache(maxsize=_REMEMBERED)
        def transfer(layers: tuple[tuple[int, float], ...]) -> tuple[np.ndarray, np.ndarray]:
            """Returns the matrix for F and F′/p, and the logarithm of a factor taken out of it."""
            if len(layers) > 1:  # at a power of two, so that a mirror's halves repeat
                half = 2 ** ((len(layers) - 1).bit_length() - 1)
                (first, one), (second, other) = transfer(layers[:half]), transfer(layers[half:])
                product = second[:, :1] * first[:1] + second[:, 1:] * first[1:]
                size = np.abs(product).max(axis=(0, 1))
                return product / size, one + other + np.log(size)
            [(region, thickness)], p = layers, media[layers[0][0]].xx
            normal = np.sqrt(media[region].normal_squared(k0, whole)) + 1e-150
            growth = np.abs(normal.imag) * thickness  # taken out, or a thick metal overflows
            up, down = (np.exp(sign * 1j * normal * thickness - growth) for sign in (1, -1))
            if self.media.materials[region].is_conductor:
                normal, growth = 1j * k0 * np.sqrt(-p * media[region].zz) + 0 * up, 0 * growth
                up, down = 0 * up, 1 + 0 * up
            cosine, sine = (up + down) / 2, (up - down) / 2j
            return np.array([[cosine, sine * p / normal], [-sine * normal / p, cosine]]), growth

        flux = -admittance(self.regions[0])
        field, logarithm = np.ones_like(flux), np.zeros_like(flux)
        if layers := tuple(zip(self.regions[1:-1], self.thicknesses.tolist(), strict=True)):
            matrix, logarithm = transfer(layers)
            transfer.cache_clear()  # it refers to itself, and would stay until a collection
            field, flux = matrix[:, 0] + matrix[:, 1] * flux
        return logarithm + np.log(flux - admittance(self.regions[-1]) * field)

    def reflections(
        self,
        y: float,
        media: dict[int, Constants],
        normal: dict[int, np.ndarray],
    ) -> list[np.ndarray]:
        """Returns the reflections of F, from all that is below and from all that is above, seen at
        the height y.

        `normal` holds each region's wavenumber along y, with Im ≥ 0.
        """
        own, thicknesses, result = self.layer_at(y), [0, *self.thicknesses, 0], []
        admittance = {r: normal[r] / media[r].xx for r in normal}
        steps: dict[tuple[int, int], np.ndarray] = {}
        delays: dict[tuple[int, float], np.ndarray] = {}
        for way, last in ((-1, 0), (1, len(self.regions) - 1)):
            echo = np.zeros_like(normal[self.regions[own]])
            for k in range(last - way, own - way, -way):
                near, far = pair = self.regions[k], self.regions[k + way]
                if pair not in steps:
                    steps[pair] = (admittance[near] - admittance[far]) / (
                        admittance[near] + admittance[far]
                    )
                depth = abs(self.heights[own - (way < 0)] - y) if k == own else thicknesses[k]
                if (near, depth) not in delays:
                    delays[near, depth] = np.exp(2j * depth * normal[near])
                echo = (steps[pair] + echo) / (1 + steps[pair] * echo) * delays[near, depth]
            result.append(echo)
        return result
