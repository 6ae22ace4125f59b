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

    def _purcell(self, omega: float, y: float, kind: str) -> float:
        (s, ds), k = self._path(omega, y), omega / LIGHT_SPEED * 1e-9
        own = int(np.searchsorted(self.heights, y))
        normal = {medium: 1j * np.sqrt(s**2 - medium(omega)) for medium in set(self.media)}
        cuts = [*self.heights[:own], y, *self.heights[own:]]
        pieces = list(zip(self.media[1 : own + 1], np.diff(cuts)[:own], strict=True))
        above = list(zip(self.media[own:-1], np.diff(cuts)[own:], strict=True))

        def admittances(magnetic: bool) -> tuple[np.ndarray, np.ndarray]:
            """Looking down and looking up from the dipole, over the host's own."""
            plain = {m: kz / (m(omega) if magnetic else 1) for m, kz in normal.items()}
            seen = []
            for end, way in ((self.media[0], pieces), (self.media[-1], above[::-1])):
                total = plain[end]
                for medium, thickness in way:
                    tangent = -1j * np.tan(k * normal[medium] * thickness)
                    total = (total + plain[medium] * tangent) / (
                        1 + total / plain[medium] * tangent
                    )
                seen.append(total / plain[self.media[own]])
            return seen[0], seen[1]

        host, kz = self.media[own](omega), normal[self.media[own]]
        down, up = admittances(True)
        across, along = 2 / (down + up) - 1, 2 * down * up / (down + up) - 1
        electric = 2 / sum(admittances(False)) - 1
        integrand = {
            "vertical": 1.5 * s**3 * across / host**1.5,
            "horizontal": 0.75 * s * (electric + kz**2 / host * along) / host**0.5,
            "line along z": 2 / np.pi * electric,
            "line along y": 4 / np.pi * s**2 / host * across,
            "line along x": 4 / np.pi * kz**2 / host * along,
        }[kind]
        if "line" not in kind:  # in an absorbing host, the unit is that of Re n
            integrand *= host**0.5 / np.real(host**0.5)
        return float(1 + np.sum(integrand / kz * ds).real)
