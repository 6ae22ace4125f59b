"""A dipole among layers, by a Sommerfeld integral that shares no code with fem_resonance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from closed_forms import LIGHT_SPEED, Medium

KINDS = {
    "vertical": ({"type": "axisymmetric"}, [0, 1, 0]),
    "horizontal": ({"type": "axisymmetric"}, [1, 0, 0]),
    "line along z": ({"type": "planar", "polarization": "Ez"}, [0, 0, 1]),
    "line along y": ({"type": "planar", "polarization": "Hz"}, [0, 1, 0]),
    "line along x": ({"type": "planar", "polarization": "Hz"}, [1, 0, 0]),
}


@dataclass(frozen=True)
class Layers:
    """`media` from the bottom up, parted at `heights` in nm."""

    media: Sequence[Medium]
    heights: Sequence[float]

    def medium_at(self, y: float) -> Medium:
        return self.media[int(np.searchsorted(self.heights, y))]

    def study(self, y: float, kind: str, **tables: dict) -> dict:
        """With a dipole of one of the KINDS at the height y."""
        names = {medium: f"medium {k}" for k, medium in enumerate(dict.fromkeys(self.media))}
        edges = [-np.inf, *map(float, self.heights), np.inf]
        layers = [{"region": names[m], "y": edges[k : k + 2]} for k, m in enumerate(self.media)]
        problem, direction = KINDS[kind]
        return {
            "problem": problem,
            "geometry": {"unit": "nm", "layers": layers},
            "materials": {name: medium.table() for medium, name in names.items()},
            "source": {"type": "dipole", "position": [0, float(y)], "direction": direction},
            **tables,
        }

    def purcell(self, omega: np.ndarray, y: float, kind: str) -> np.ndarray:
        return np.array([self._purcell(one, y, kind) for one in omega])

    def _path(self, omega: float, y: float) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights in β / k₀. Near metal it hugs the axis, above any backward wave."""
        epsilon = np.array([medium(omega) for medium in self.media], complex)
        dip = np.min(epsilon.imag / -epsilon.real / 8, where=epsilon.real < 0, initial=0.15)
        nearest = np.abs(np.subtract(self.heights, y)).min() * omega / LIGHT_SPEED * 1e-9
        end = 20 / nearest + 2 * np.sqrt(epsilon.real.max())
        breaks = np.append(0, np.geomspace(1e-9, end, int(np.log(end / 1e-9) / dip / 1.5)))
        nodes, weights = np.polynomial.legendre.leggauss(12)
        half = np.diff(breaks)[:, None] / 2 * (1 - 1j * dip)
        return (breaks[:-1, None] * (1 - 1j * dip) + half * (nodes + 1)).ravel(), (
            half * weights
        ).ravel()

    def _admittances(self, omega: float, y: float, s: np.ndarray, magnetic: bool) -> list[tuple]:
        """Looking down and up from the dipole: the admittance, and the flux that gets through."""
        k, own = omega / LIGHT_SPEED * 1e-9, int(np.searchsorted(self.heights, y))
        normal = {medium: 1j * np.sqrt(s**2 - medium(omega) - 1e-20j) for medium in set(self.media)}
        plain = {m: kz / (m(omega) if magnetic else 1) for m, kz in normal.items()}
        thicknesses = np.diff([*self.heights[:own], y, *self.heights[own:]])
        below = list(zip(self.media[1 : own + 1], thicknesses[:own], strict=True))
        above = list(zip(self.media[own:-1], thicknesses[own:], strict=True))
        seen = []
        for end, way in ((self.media[0], below), (self.media[-1], above[::-1])):
            total, flux = plain[end], plain[end].real
            for medium, thickness in way:
                phase = k * normal[medium] * thickness
                tangent, decay = -1j * np.tan(phase), np.exp(1j * phase)
                divisor = 1 + total / plain[medium] * tangent
                total = (total + plain[medium] * tangent) / divisor
                flux = flux * np.abs(2 * decay / (1 + decay**2) / divisor) ** 2
            seen.append((total, flux))
        return seen

    def _weighted(self, kind: str, host: complex, s: np.ndarray, *waves: np.ndarray) -> np.ndarray:
        """From the responses to a current along z, along y and along the waves."""
        electric, across, along = waves
        return {
            "vertical": 3 * s**3 * across / host**2 / np.real(host**0.5),
            "horizontal": 1.5 * s * (electric + along) / np.real(host**0.5),
            "line along z": 4 / np.pi * electric,
            "line along y": 8 / np.pi * s**2 * across / host**2,
            "line along x": 8 / np.pi * along,
        }[kind]

    def _purcell(self, omega: float, y: float, kind: str) -> float:
        (s, ds), host = self._path(omega, y), self.medium_at(y)(omega)
        (down, _), (up, _) = self._admittances(omega, y, s, True)
        (below, _), (above, _) = self._admittances(omega, y, s, False)
        kz = 1j * np.sqrt(s**2 - host)
        echoes = (
            1 / (below + above) - 0.5 / kz,
            1 / (down + up) - 0.5 * host / kz,
            down * up / (down + up) - 0.5 * kz / host,
        )
        return float(1 + np.sum(self._weighted(kind, host, s, *echoes) * ds).real)

    def radiated(self, omega: float, y: float, kind: str, upwards: bool, aperture: float) -> float:
        """The flux into a clear half space, of the waves with n sin θ below the aperture."""
        kinks = [
            medium(omega).real ** 0.5
            for medium in (self.media[0], self.media[-1])
            if not medium.plasma
        ]
        ends = np.unique(np.minimum([0, aperture, *kinks], aperture))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        t = np.pi * (np.arange(500)[:, None] + (nodes + 1) / 2).ravel() / 500
        s = (ends[:-1, None] + np.diff(ends)[:, None] * (1 - np.cos(t)) / 2).ravel()
        ds = np.outer(np.diff(ends), np.sin(t) * np.tile(weights, 500) * np.pi / 2000).ravel()
        order = slice(None, None, 1 if upwards else -1)
        (back, _), (ahead, flux) = self._admittances(omega, y, s, True)[order]
        (behind, _), (before, passing) = self._admittances(omega, y, s, False)[order]
        across = flux / np.abs(back + ahead) ** 2
        waves = passing / np.abs(behind + before) ** 2, across, across * np.abs(back) ** 2
        return float(self._weighted(kind, self.medium_at(y)(omega).real, s, *waves) @ ds)
