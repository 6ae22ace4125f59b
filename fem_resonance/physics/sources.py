"""Dipoles and plane waves, continued to complex ω, with the quantities that they give."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import gamma

import numpy as np

from fem_resonance.fem.assembly import Part
from fem_resonance.fem.space import Frame, Space
from fem_resonance.physics.formulations import Polarization
from fem_resonance.physics.media import Media
from fem_resonance.riesz.operators import ScalarFunction, SplitVector
from fem_resonance.units import MU_0


class Source(ABC):
    """The load is Σ coefficients(ω) · columns, and the observable detection(ω)ᵀ · columnsᵀu."""

    quantity: str

    @property
    def column_count(self) -> int:
        return 1

    @abstractmethod
    def columns(self, space: Space, cells: np.ndarray) -> np.ndarray | None:
        """Local loads (cells, functions, columns) on cells of one region; None if all vanish."""

    @abstractmethod
    def coefficients(self, omega: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def detection(self, omega: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def linear(self, omega: np.ndarray, observable: np.ndarray) -> np.ndarray:
        """The part of `quantity` that a part of the observable gives, at real ω."""

    @abstractmethod
    def error_of(self, omega: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The error of `quantity` from changes (..., points) of loadᵀu."""

    def vectors(self, space: Space, parts: Sequence[Part]) -> tuple[SplitVector, SplitVector]:
        """The load and the detector."""
        loads = (
            (cells, self.columns(space, cells))
            for part in parts
            for cells in space.chunks(part.cells)
        )
        count = self.column_count
        total = np.zeros((space.size, count), complex)
        for cells, local in loads:
            total += 0 if local is None else space.assembled(cells, local)
        return SplitVector(total, self.coefficients), SplitVector(total, self.detection)


@dataclass(frozen=True)
class Ball:
    """A weight (1 − r²/a²)^power around a dipole. Power 0 needs mesh edges along the rim."""

    center: complex
    radius: float
    power: int

    def weight(self, frame: Frame, dimension: int) -> np.ndarray:
        inside = 1 - np.abs(frame.x + 1j * frame.y - self.center) ** 2 / self.radius**2
        half = dimension / 2
        volume = (
            (np.pi * self.radius**2) ** half * gamma(self.power + 1) / gamma(self.power + 1 + half)
        )
        if self.power:
            return np.maximum(inside, 0) ** self.power / volume
        return (inside.mean(axis=1, keepdims=True) > 0) / volume * np.ones(inside.shape)

    def mean_of_wave(self, k: np.ndarray, dimension: int) -> np.ndarray:
        """The weighted mean of any wave of wavenumber k, over its value at the centre."""
        n = np.arange(1, 20)[:, None]
        ratios = -((k * self.radius) ** 2) / (4 * n * (n + self.power + dimension / 2))
        return 1 + np.cumprod(ratios, axis=0).sum(axis=0)


@dataclass
class Dipole(Source):
    """A current moment of 1 A·m (planar: a line of 1 A). The observable is E along it, in V/m.

    The current is spread over a ball in the host. By the mean value theorem that is exact, up to
    a known factor, for the field outside the ball, the residues and the emitted power; and it
    spares the mesh a point singularity. `amplitude` is the direction's part in this polarisation.
    """

    media: Media
    host: int
    ball: Ball
    amplitude: np.ndarray
    polarization: Polarization
    quantity = "purcell"

    @property
    def _planar(self) -> bool:
        return self.polarization.azimuthal_order is None

    def columns(self, space: Space, cells: np.ndarray) -> np.ndarray | None:
        mesh = space.mesh
        distance = np.abs(mesh.points[mesh.triangles[cells, 0]] - self.ball.center)
        near = (distance < self.ball.radius + mesh.sizes[cells]) & ~mesh.in_pml[cells]
        if mesh.regions[cells[0]] != self.host or not near.any():
            return None
        frame, quantities, volume = space.at_quadrature(cells[near])
        weight = self.ball.weight(frame, 2 if self._planar else 3) * volume
        local = np.zeros((len(cells), space.offsets[-1], 1), complex)
        local[near] = space.tested(
            quantities["E"], np.multiply.outer(self.amplitude, weight[..., None])
        )
        return local

    def _strength(self, omega: np.ndarray) -> np.ndarray:
        return 1j * MU_0 / (1 if self._planar else self.media.metres) * omega

    def coefficients(self, omega: np.ndarray) -> np.ndarray:
        return self._strength(omega) * self.detection(omega)

    def detection(self, omega: np.ndarray) -> np.ndarray:
        k = self.media.wavenumber(self.host, omega)
        return 1 / self.ball.mean_of_wave(k, 2 if self._planar else 3)[None]

    def linear(self, omega: np.ndarray, observable: np.ndarray) -> np.ndarray:
        """Im G over that of the unbounded host."""
        if self._planar:
            host = 1 / 4 if self.amplitude[2] else 1 / 8
        else:
            host = self.media.wavenumber(self.host, omega).real / (6 * np.pi)
        return (observable / self._strength(omega)).imag / host

    def error_of(self, omega: np.ndarray, change: np.ndarray) -> np.ndarray:
        return np.abs(self.linear(omega, change / self._strength(omega)))


@dataclass
class PlaneWave(Source):
    """A wave of 1 V/m at the origin; the unknown is the scattered field.

    exp(iκξ) is a Chebyshev series in the scaled distance ξ along the wave, so a few fixed vectors
    give the load at every ω. The observable's imaginary part is the extinction.
    """

    media: Media
    host: int
    direction: complex
    amplitude: np.ndarray
    polarization: Polarization
    span: tuple[float, float]
    omega: np.ndarray
    quantity = "extinction"

    @cached_property
    def _count(self) -> int:
        """Terms until (κ/2)ⁿ/n!, which bounds the Bessel coefficient, is negligible."""
        half = np.abs(self.media.wavenumber(self.host, self.omega)).max() * np.ptp(self.span) / 4
        return 2 + int(np.argmax(np.cumsum(np.log(1.2 * half / np.arange(1, 50 + 8 * half))) < -32))

    @cached_property
    def _scatterers(self) -> list[int]:
        host = self.media.materials[self.host]
        return [k for k, material in enumerate(self.media.materials) if material != host]

    @cached_property
    def _blocks(self) -> list[tuple[int, str]]:
        return [(k, "E") for k in self._scatterers] + [(k, "P") for k in self.media.flowing]

    @property
    def column_count(self) -> int:
        return len(self._blocks) * self._count

    def distance(self, frame: Frame) -> np.ndarray:
        return (frame.x * self.direction.real + frame.y * self.direction.imag).real

    def incident(self, distance: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """E with shape (3, *distance.shape, frequencies)."""
        phase = np.exp(1j * distance[..., None] * self.media.wavenumber(self.host, omega))
        return np.multiply.outer(self.amplitude, phase)

    def _profiles(self, frame: Frame) -> np.ndarray:
        scaled = (2 * self.distance(frame) - sum(self.span)) / np.ptp(self.span)
        return np.multiply.outer(
            self.amplitude, np.polynomial.chebyshev.chebvander(scaled, self._count - 1)
        )

    def _series(self, omega: np.ndarray, sign: int) -> np.ndarray:
        nodes = np.polynomial.chebyshev.chebpts1(self._count)
        distance = (nodes * np.ptp(self.span) + sum(self.span)) / 2
        waves = np.exp(1j * sign * np.outer(distance, self.media.wavenumber(self.host, omega)))
        return np.linalg.solve(np.polynomial.chebyshev.chebvander(nodes, self._count - 1), waves)

    def _contrast(self, region: int, quantity: str, omega: np.ndarray) -> np.ndarray:
        if quantity == "P":
            return np.ones(len(omega))
        return self.media.materials[region].local_epsilon(omega) - self.media.materials[
            self.host
        ].epsilon(omega)

    def _weighted(self, omega: np.ndarray, sign: int) -> np.ndarray:
        series = self._series(omega, sign)
        return np.vstack(
            [series[:0], *(series * self._contrast(*block, omega) for block in self._blocks)]
        )

    def columns(self, space: Space, cells: np.ndarray) -> np.ndarray | None:
        region = space.mesh.regions[cells[0]]
        if region not in self._scatterers:
            return None
        frame, quantities, volume = space.at_quadrature(cells)
        data = self._profiles(frame) * volume[..., None]
        local = np.zeros((len(cells), space.offsets[-1], len(self._blocks), self._count), complex)
        for k, (owner, quantity) in enumerate(self._blocks):
            if owner == region:
                local[:, :, k] = space.tested(quantities[quantity], data)
        return local.reshape(*local.shape[:2], -1)

    def coefficients(self, omega: np.ndarray) -> np.ndarray:
        return self.media.vacuum_wavenumber(omega) ** 2 * self._weighted(omega, 1)

    def _per_intensity(self, omega: np.ndarray) -> np.ndarray:
        """Takes a power in the units of T to a cross section in m or m²."""
        dimension = 1 if self.polarization.azimuthal_order is None else 2
        return self.media.metres**dimension / self.media.wavenumber(self.host, omega)

    def detection(self, omega: np.ndarray) -> np.ndarray:
        return (
            self.media.vacuum_wavenumber(omega) ** 2
            * self._per_intensity(omega)
            * self._weighted(omega, -1)
        )

    def linear(self, omega: np.ndarray, observable: np.ndarray) -> np.ndarray:
        return observable.imag

    def error_of(self, omega: np.ndarray, change: np.ndarray) -> np.ndarray:
        # A small body radiates only a little of its response, and so of that response's error.
        radiating = np.minimum(
            1, (np.abs(self.media.wavenumber(self.host, omega)) * np.ptp(self.span)) ** 2
        )
        return (np.abs(change.imag) + radiating * np.abs(change)) * np.abs(
            self._per_intensity(omega)
        )

    def cross_sections(
        self,
        space: Space,
        parts: Sequence[Part],
        functions: Sequence[ScalarFunction],
        omega: np.ndarray,
        basis: np.ndarray,
        coordinates: np.ndarray,
    ) -> dict[str, np.ndarray]:
        """The extinction of the incident field alone; scattering and absorption, each on its own."""
        direct, absorbed = np.zeros((2, len(omega)))
        with_wave = np.vstack([coordinates, self._series(omega, 1)])
        for part in parts:
            region = space.mesh.regions[part.cells[0]]
            for cells in space.chunks(part.cells) if region in self._scatterers else ():
                frame, quantities, volume = space.at_quadrature(cells)
                contrast = (
                    self._contrast(region, "E", omega).imag
                    * self.media.vacuum_wavenumber(omega) ** 2
                )
                direct += contrast * volume.sum() * (self.amplitude @ self.amplitude)
                for term in (term for term in part.terms if term.test == term.trial):
                    loss = -term.factor * np.imag(functions[term.function](omega + 0j))
                    if loss.any():
                        values = space.values(quantities[term.test], space.local(basis, cells))
                        weights = coordinates
                        if term.test == "E":
                            values, weights = (
                                np.concatenate([values, self._profiles(frame)], axis=3),
                                with_wave,
                            )
                        absorbed += loss * _form(values, values * volume[..., None], weights).real
        scattered = self._outflow(space, basis, coordinates)
        factor = self._per_intensity(omega).real
        return {
            "extinction": factor * direct,
            "scattering": factor * scattered,
            "absorption": factor * absorbed,
        }

    def _outflow(self, space: Space, basis: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        """The Poynting flux of the scattered field, averaged over the cells next to the PML."""
        mesh, phases = space.mesh, self.polarization.phases
        outside = np.zeros(len(mesh.points))
        outside[mesh.triangles[mesh.in_pml]] = 1
        step = outside[mesh.triangles]
        total = np.zeros(coordinates.shape[1])
        for cells in space.chunks(np.flatnonzero(np.ptp(step, axis=1))):
            frame, quantities, volume = space.at_quadrature(cells)
            du, dv = (step[cells, 1:] - step[cells, :1]).T[..., None]
            a, b, c, d = frame.inverse
            normal = np.array([a * du + b * dv, c * du + d * dv, 0 * a]) * volume
            field, curl = (
                phases[name][:, None, None, None]
                * space.values(quantities[name], space.local(basis, cells))
                for name in ("E", "curl")
            )
            total += _form(field, np.cross(curl, normal[..., None], axis=0), coordinates).imag
        return total


def _form(left: np.ndarray, right: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Σ conj(left·c) · (right·c) for each column c of the coordinates."""
    gram = left.reshape(-1, left.shape[-1]).conj().T @ right.reshape(-1, right.shape[-1])
    return np.sum(coordinates.conj() * (gram @ coordinates), axis=0)
