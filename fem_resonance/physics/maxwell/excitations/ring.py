"""One azimuthal order of a dipole off the axis: its ball, swept round into a ring."""

from functools import lru_cache
from math import gamma

import numpy as np

from fem_resonance.fem.space import Frame
from fem_resonance.physics.maxwell.excitations.ball import Ball
from fem_resonance.physics.maxwell.excitations.dipole_drive import DipoleDrive

SMOOTHNESS = 3  # the ball's power. A uniform one would leave a square root at the ring's surface
_ACROSS = np.polynomial.legendre.leggauss(24)  # over the angles at which a circle meets the ball
_REACH = 60  # K times the radius, beyond which the ball's spectrum holds nothing
_FADING_ORDERS = 9  # per radius of the ball in its distance from the axis: then three radii will do
_FEWEST_FADING, _MOST_FADING = 24, 120
_KAISER = 11  # the ringing falls to about exp(−this) of the field in the ball


def fading_weights(ball: Ball) -> np.ndarray:
    """Returns weights (orders, 2) that fall smoothly from 1 to 0, the second ones sooner.

    So filtered, a Fourier series converges fast everywhere but beside its singular point.
    """
    count = int(
        np.clip(_FADING_ORDERS * ball.center.real / ball.radius, _FEWEST_FADING, _MOST_FADING)
    )
    weights = np.zeros((count, 2))
    for k, length in enumerate((count, 4 * count // 5)):
        window = np.kaiser(length + 1, _KAISER)
        weights[:length, k] = 1 - np.cumsum(window)[:-1] / window.sum()
    return weights


class RingDrive(DipoleDrive):
    degree = 31
    negligible = 0.01  # of a Purcell factor: a fainter order needs no accuracy of its own

    @property
    def _m(self) -> int:
        return self.m or 0

    def density(self, frame: Frame) -> np.ndarray:
        ball, (x, y, z), r = self.ball, self.amplitude, frame.x[..., None]
        within = ball.radius**2 - np.abs(r + 1j * frame.y[..., None] - ball.center) ** 2
        chords = 4 * r * ball.center.real  # the squared distance grows by this times sin²(φ/2)
        widest = 2 * np.arcsin(np.sqrt(np.clip(within / chords, 0, 1)))
        phi = widest * (_ACROSS[0] + 1) / 2
        inside = np.maximum(within - chords * np.sin(phi / 2) ** 2, 0) / ball.radius**2
        weights = ball.profile(inside, 3) * widest * _ACROSS[1]
        weights /= np.pi * (1 if self._m else 2)
        even, odd = np.cos(self._m * phi), np.sin(self._m * phi)
        like, axial, unlike = (
            np.sum(weights * one, axis=2) for one in (even * np.cos(phi), even, odd * np.sin(phi))
        )
        return np.array([x * like + z * unlike, y * axial, x * unlike + z * like])

    def in_a_clear_host(self, omega: np.ndarray, k: np.ndarray, mu: np.ndarray) -> np.ndarray:
        return self.own_part(omega, k.real + 0j, (k * mu).real / k.real)

    def own_field(self, k: np.ndarray) -> np.ndarray:
        """This order's part is that of the ball's copies, turned about the axis."""
        r, a, (x, y, z) = self.ball.center.real, self.ball.radius, self.amplitude
        count = 2 ** int(16 + 2 * (self._m + np.abs(k).max() * r) + 20 * r / a).bit_length()
        psi = np.pi * (np.arange(count) + 0.5) / count
        distance = 2 * r * np.sin(psi / 2)
        along = (x**2 + z**2) * np.cos(psi) + y**2
        across = (z * np.cos(psi / 2)) ** 2 - (x * np.sin(psi / 2)) ** 2
        near, phase = distance < 2 * a, np.outer(k, distance)
        point = (
            np.exp(1j * phase) / (4 * np.pi * distance) * self.ball.mean_of_wave(k, 3)[:, None] ** 2
        )
        field = point * (
            along * (1 + 1j / phase - 1 / phase**2) + across * (3 / phase**2 - 3j / phase - 1)
        )
        wavenumbers, (scalar, plain, turned) = _overlapping(self.ball, tuple(distance[near]))
        order = np.cos(self._m * psi) * (2 if self._m else 1) / count
        along, across = (along * order)[near], (across * order)[near]
        poles = 1 / (wavenumbers**2 - k[:, None] ** 2)
        within = poles @ (scalar @ along) + poles @ (turned @ across - plain @ along) / k**2
        return within + field[:, ~near] @ order[~near]


@lru_cache(maxsize=4)
def _overlapping(ball: Ball, distances: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The field between two balls is an integral over K, on a path below the pole at k.

    Gives the K, and the weights (3, K, distances) of its scalar part and of its two tensors.
    """
    from scipy.special import jv, spherical_jn

    nodes, weights = np.polynomial.legendre.leggauss(12)
    ends = np.concatenate([[0], np.geomspace(1e-5, 2, 18), np.arange(4, _REACH, 2)])
    ends = ends - 0.5j * np.minimum(ends, 2) * (ends < 8)
    t = (ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2).ravel()
    wavenumbers = t / ball.radius
    transform = sum(
        share * gamma(power + 2.5) * (2 / t) ** (power + 1.5) * jv(power + 1.5, t)
        for share, power in ball.mixture(3)
    )
    steps = np.outer(np.diff(ends) / 2, weights).ravel() / ball.radius
    x, squares = np.outer(wavenumbers, distances), wavenumbers[:, None] ** 2
    parts = [spherical_jn(0, x), squares * spherical_jn(1, x) / x, squares * spherical_jn(2, x)]
    return wavenumbers, np.array(parts) * (steps * transform**2)[:, None] * squares / (2 * np.pi**2)
