"""One azimuthal order of a dipole off the axis: its ball, swept round into a ring."""

import numpy as np

from fem_resonance.fem.space import Frame
from fem_resonance.physics.maxwell.excitations.ball import Ball
from fem_resonance.physics.maxwell.excitations.dipole_drive import DipoleDrive
from fem_resonance.physics.maxwell.excitations.green import round_the_axis

SMOOTHNESS = 3  # the ball's power. A uniform one would leave a square root at the ring's surface
_ACROSS = np.polynomial.legendre.leggauss(24)  # over the angles at which a circle meets the ball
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


def swept(ball: Ball, m: int, frame: Frame) -> np.ndarray:
    """Returns the matrix (3, 3, cells, points) that takes a ball's moment to its order m."""
    within = ball.radius**2 - np.abs(frame.x.real + 1j * frame.y.real - ball.center) ** 2
    meets, matrix = within > 0, np.zeros((3, 3, *within.shape))
    r, within = frame.x.real[meets, None], within[meets, None]
    chords = 4 * r * ball.center.real + 1e-300  # the squared distance grows by this times sin²(φ/2)
    widest = 2 * np.arcsin(np.sqrt(np.clip(within, 0, chords) / chords))
    phi = widest * (_ACROSS[0] + 1) / 2
    inside = np.maximum(within - chords * np.sin(phi / 2) ** 2, 0) / ball.radius**2
    weights = ball.profile(inside, 3) * widest * _ACROSS[1] / (np.pi * (1 if m else 2))
    even, odd = np.cos(m * phi), np.sin(m * phi)
    like, axial, unlike = (
        np.sum(weights * one, axis=1) for one in (even * np.cos(phi), even, odd * np.sin(phi))
    )
    none = 0 * like
    matrix[:, :, meets] = [[like, none, unlike], [none, axial, none], [unlike, none, like]]
    return matrix


class RingDrive(DipoleDrive):
    degree = 31
    negligible = 0.01  # of a Purcell factor: a fainter order needs no accuracy of its own

    def density(self, frame: Frame) -> np.ndarray:
        return np.tensordot(self.amplitude, swept(self.ball, self.m or 0, frame), 1)

    def in_a_clear_host(self, omega: np.ndarray, k: np.ndarray, mu: np.ndarray) -> np.ndarray:
        return self.own_part(omega, k.real + 0j, (k * mu).real / k.real)

    def own_field(self, k: np.ndarray) -> np.ndarray:
        """This order's part is that of the ball's copies, turned about the axis."""
        m, directions = self.m or 0, (self.amplitude, self.amplitude.conj())
        psi, field = round_the_axis((self.ball, self.ball), directions, k, m)
        return field @ np.cos(m * psi) * (2 if m else 1) / len(psi)
