"""A single-mode fibre behind an aplanatic lens on the axis.

Seen from the structure its mode is a sum of plane waves. That at the angle θ has the amplitude
√cos θ · exp(−(n sin θ / gaussian_na)²), and all are in phase at the focus. Its E is along x, so
only the azimuthal order 1 couples to it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fem_resonance.physics.maxwell.observables.meter import Meter
from fem_resonance.physics.maxwell.observables.radiator import Currents, Radiator
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.maxwell.stack.waves import StackWave

_WIDTHS = 4.2  # of the Gaussian, beyond which its amplitude is below 1e-7
_NEARLY_ALL = 0.999  # of the half space's index: a wider aperture counts as the whole half space
_FEWEST_ANGLES, MOST_ANGLES = 12, 1536
_ANGLES_TO_CHOOSE_BY = 192
_gauss = lru_cache(np.polynomial.legendre.leggauss)


@dataclass(frozen=True)
class Fibre(Meter):
    """Describes a fibre on the `side` 1 or −1, with its `focus` in the mesh's unit.

    What is None is still to be chosen. If it `launches` the beam, the bare stack's reflection
    returns into it too.
    """

    stack: Stack
    side: int
    aperture: float | None
    gaussian_na: float | None
    focus: float | None
    tolerance: float
    launches: bool = False

    @property
    def names(self) -> list[str]:
        return ["fibre_reflectance" if self.launches else "fibre_coupled"]

    def _index(self, omega: np.ndarray, side: int) -> np.ndarray:
        return StackWave(self.stack, omega + 0j, 0, side, False, True).index

    def rule(self, omega: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns angles and the weights of 2π sin θ dθ, as (frequencies, angles).

        Both are holomorphic in ω. The rule has `count` angles on each side of a critical angle.
        """
        near, far = (self._index(omega, side) for side in (self.side, -self.side))
        widest = min(self.aperture or np.inf, _WIDTHS * (self.gaussian_na or np.inf))
        is_cut = widest < _NEARLY_ALL * near.real.min(initial=np.inf) or widest == self.aperture
        edges = [0 * near, np.arcsin(widest / near) if is_cut else 0 * near + np.pi / 2]
        if np.all((far.real > np.abs(far.imag)) & (far.real < np.minimum(widest, near.real))):
            edges += [np.arcsin(far / near)] * (-self.side in self.stack.open_sides(omega.real))
        edges.sort(key=lambda edge: edge.real.sum())
        (t, weights), widths = _gauss(count), np.diff(edges, axis=0).T[..., None]
        # This change of variable takes out the square roots at the ends.
        t = np.pi * (t + 1) / 4
        angles = np.transpose(edges[:-1])[..., None] + widths * np.sin(t) ** 2
        weights = np.pi**2 / 2 * widths * weights * np.sin(2 * t) * np.sin(angles)
        angles, weights = (np.hstack(one.swapaxes(0, 1)) for one in (angles, weights))
        return (angles, weights) if angles.imag.any() else (angles.real, weights.real)

    def mode(self, omega: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """Returns the amplitudes of the plane waves, for the power 1 in the uncut Gaussian."""
        width = (self.gaussian_na or 1) / self._index(omega, self.side)[:, None]
        shape = np.sqrt(2 / np.pi * np.cos(angles)) * np.exp(-((np.sin(angles) / width) ** 2))
        return shape / width

    def delay(self, omega: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """Returns what moves the phase 0 of those waves from the origin to the focus."""
        k = self._index(omega, self.side) * self.stack.media.vacuum_wavenumber(omega)
        return np.exp(1j * self.side * (self.focus or 0) * k[:, None] * np.cos(angles))

    def field_at_focus(self, omega: np.ndarray) -> np.ndarray:
        """Returns E there, of the beam alone at the power 1 in the units of T."""
        (angles, weights), media = self.rule(omega, 4 * _FEWEST_ANGLES), self.stack.media
        k = self._index(omega, self.side) * media.vacuum_wavenumber(omega)
        mu = media.materials[self.stack.half_space(self.side)].mu[0]
        along_x = np.sum(weights * self.mode(omega, angles) * (1 + np.cos(angles)) / 2, axis=1)
        return np.sqrt(k * mu) / (2 * np.pi) * along_x

    def reflection(self, omega: np.ndarray, count: int) -> np.ndarray:
        """Returns the amplitude that the bare stack sends back into the fibre."""
        (angles, weights), stack = self.rule(omega, count), self.stack
        layer, focus = len(stack.heights) * (self.side > 0), np.array([self.focus or 0])
        s, p = (
            StackWave(stack, omega[:, None] + 0j, np.sin(angles), self.side, magnetic, True).fields(
                layer, focus
            )[0][..., 0]
            for magnetic in (False, True)
        )
        # The incident waves cancel, and the tangential E of p is reflected as minus its H.
        reflected = (s - p) / 2 * self.delay(omega, angles)
        return np.sum(weights * self.mode(omega, angles) ** 2 * reflected, axis=1)

    def settled(
        self, integral: Callable[[int], np.ndarray], floor: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """Doubles the angles until an integral stays. Returns it, its error, and their number."""
        count, before = 2 * _FEWEST_ANGLES, integral(_FEWEST_ANGLES)
        while True:
            change = np.abs((now := integral(count)) - before)
            # Gauss's rule about squares its error with twice the angles.
            if change.max() <= self.tolerance**0.75 * (np.abs(now).max() + floor):
                return now, change * self.tolerance**0.25, count
            if count >= MOST_ANGLES:
                return now, change, count
            count, before = 2 * count, now

    def _along_x(
        self, radiator: Radiator, omega: np.ndarray, currents: Currents, angles: np.ndarray
    ) -> np.ndarray:
        s, p = radiator.amplitudes(omega, np.sin(angles), self.side, currents)
        return 0.5j * (s + self.side * p)

    def amplitudes(
        self, radiator: Radiator, omega: np.ndarray, currents: Currents, driven: bool
    ) -> tuple[np.ndarray, np.ndarray | float]:
        if radiator.m != 1:
            return np.zeros((1, 1, len(omega))), 0.0

        def overlap(count: int) -> np.ndarray:
            angles, weights = self.rule(omega, count)
            weights = weights * self.mode(omega, angles) * self.delay(omega, angles)
            total = np.sum(weights * self._along_x(radiator, omega, currents, angles), axis=1)
            if self.launches and driven:
                total += self.reflection(omega, count) / self.field_at_focus(omega)
            return total

        total, error, _ = self.settled(overlap)
        return total[None, None], 2 * np.abs(total) * error

    def best_for(self, omega: float, sources: Sequence[tuple[Radiator, Currents]]) -> "Fibre":
        """Chooses what is left open, so that the most light of these sources enters."""
        from scipy.optimize import minimize

        here, sources = np.array([omega]), [one for one in sources if one[0].m == 1]
        angles, weights = replace(self, gaussian_na=None).rule(here, _ANGLES_TO_CHOOSE_BY)
        fields = np.array([weights * self._along_x(r, here, c, angles) for r, c in sources])
        index, k0 = self._index(here, self.side)[0].real, self.stack.media.vacuum_wavenumber(here)
        if not fields.any():
            return replace(self, gaussian_na=self.gaussian_na or index / 2, focus=self.focus or 0.0)

        def trial(x: Sequence[float]) -> "Fibre":
            focus = float(x[1] / k0[0]) if self.focus is None else self.focus
            return replace(self, gaussian_na=self.gaussian_na or float(np.exp(x[0])), focus=focus)

        def power(mode: np.ndarray, delay: np.ndarray) -> np.ndarray:
            overlaps = np.einsum("sa,ma,da->smd", fields[:, 0], mode, delay, optimize=True)
            return np.sum(np.abs(overlaps) ** 2, axis=0)

        def cost(x: np.ndarray) -> float:
            one = trial(x.tolist())
            return -float(np.log(power(one.mode(here, angles), one.delay(here, angles))[0, 0]))

        # The coupling has side lobes along the focus, so a grid comes first.
        heights = [y for one, _ in sources for _, nodes in one.grids.values() for y in nodes]
        heights = np.append(heights, self.stack.heights) * k0
        reach = np.ptp(heights) + 4 * np.pi
        widths = np.log(index * np.geomspace(0.01, 2, 16))
        foci = np.linspace(heights.min() - reach, heights.max() + reach, int(3 * reach * index))
        grid = power(
            np.vstack([trial([w, 0]).mode(here, angles) for w in widths]),
            np.vstack([trial([0, f]).delay(here, angles) for f in foci]),
        )
        i, j = np.unravel_index(grid.argmax(), grid.shape)
        return trial(minimize(cost, [widths[i], foci[j]], tol=1e-7).x)
